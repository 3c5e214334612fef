"""The usual names of columns, and the usual words in cells."""

import re
import unicodedata
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


WEEK = _set(
    "week weeks wk epiweek isoweek mmwrweek yearweek yearwk weekending woche kw kalenderwoche meldewoche semaine "
    "semana settimana"
)
MMWR = _set("mmwr mmwrweek epiweek epi cdc epidemiological epidemiologica")
YEAR = _set("year yr epiyear isoyear mmwryear jahr meldejahr annee ano anno jaar")
MONTH = _set("month months monat mois mes mese maand")
DAY = _set("day days tag jour dia giorno dag")
DATE = _set("date dates datum meldedatum fecha data time timestamp datetime onset")
CUMULATIVE = _set(
    "cumulative cumulated cumul cum cumsum running accumulated kumuliert kumulativ kumulierte cumule cumules "
    "acumulado acumulados ytd"
)
TOTAL = _set("total totals totale totaal totaux sum summe gesamt insgesamt somme suma subtotal overall")
RATE = _set(
    "rate rates per per100k 100k 100000 percent percentage pct prop proportion positivity inzidenz taux tasa "
    "average avg smoothed rolling moving"
)
NEW = _set("new daily neue nouveaux nuevos novos nuovi")
CODE = _set("code id codice codigo fips geoid")
_NAME = _set("name nom nome nombre denominazione")
_FILLER = CUMULATIVE | TOTAL | NEW | _NAME | (CODE - {"fips", "geoid"})
_FILLER |= _set("weekly reported number of and no num nb nr covid de")
_CASES = _set(
    "cases case confirm confirmed positive positives incidence infections infected onsets notifications local "
    "falle faelle fallzahl fallzahlen fall casos confirmados cas confirmes casi positivi gevallen newcases"
)
_COUNT = _set("count counts n i y value values freq frequency anzahl aantal observed observation")
_TESTS = _set("tests test tested testing specimens pruebas testes tamponi")
_IMPORTED = _set("imported imports import importations")
_LOCATION = _set(
    "location locations region county state country province district area city municipality borough place site "
    "jurisdiction territory nation prefecture canton fips geo geography land bundesland landkreis kreis ort "
    "departement pays pais provincia regione estado municipio gemeente replicate countries territories "
    "countryname geoid"
)
_LEVELS = _set("health reporting sub")
_OTHER_MEASURES = RATE | _set(
    "deaths death dead died fatalities recovered recoveries active hospitalised hospitalized hospitalisations "
    "hospitalizations hospital hosp admissions icu population pop vaccinated doses negative negatives age "
    "mean rt lat long latitude longitude todesfalle tote deces muertes obitos"
)
_STOCKS = _set(
    "active current currently prevalence prevalent occupancy occupied census inpatients beds aktive aktiv aktuell "
    "activos ativos actifs attualmente attivi actieve"
)
_TRAITS = CODE | _set("age alter edad idade eta years yrs population pop lat long latitude longitude zip postcode")
_CLASSES = _set(
    "probable probables suspected suspect suspects possible presumptive symptomatic asymptomatic severe mild pending "
    "discarded sospechosos suspeitos provaveis verdacht"
)
_BOUNDS = _set("lower upper low high lo hi lb ub lwr upr lcl ucl min max ug og ci cri pi bound limit interval")
_STRATA = _set(
    "age ages agegroup ageband altersgruppe edad idade eta sex gender geschlecht sexo sexe race ethnicity target "
    "pathogen virus disease variant serotype subtype indicator measure metric variable outcome classification stratum "
    "version vintage"
)
_SUMMED = TOTAL | _set("last past previous rolling")
_SOURCES = _set("hospitals facilities sites labs laboratories providers practices clinics sources districts")
_SHARES = _set("share percent percentage pct proportion prop fraction coverage completeness")
_ENDS = _set("end ending ended weekending weekendingdate ende fin")
_STARTS = _set("start starting beginning commencing begin of inicio ini debut")
_SNAPSHOT = _set("asof version vintage issue issued snapshot release released datenstand stand pull")
_REPORT = _set(
    "report reported reporting rep notification notified publication published publish confirmation received entry "
    "entered meldedatum notificacion notificacao digitacao"
)
MISSING = frozenset(
    [
        *_set("na n/a n.a. n.a nan nat null none nil missing unknown unk nd n.d. n/d nr k.a. s/d suppressed x"),
        *_set(r"- -- --- – — . .. ... ? * ** : <na> \n #n/a #na #nv #n/d #value! #ref! #div/0! #num! #null!"),
        *("", "no data", "not available", "not reported", "not known", "(blank)", "[x]", "[c]"),
    ]
)


def plain(text: str) -> str:
    """In lower case, with no accents, and with full-width digits and odd spaces made ordinary."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    """`newCasesByDate`, `New cases` and `new_cases` all fall into words."""
    spaced = plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
    return frozenset(re.findall(r"[^\W_]+", re.sub(r"per[ _](day|week)", "", spaced)))


@lru_cache(maxsize=4096)
def role(name: str) -> str | None:
    """What a column of this name usually holds. `count` is cases only if nothing else could be."""
    every = words(name)
    core = {word for word in every - _FILLER if not word.isdigit()}
    if name.startswith("column ") or not core:
        return None
    if every & _OTHER_MEASURES or _is_derived(every):
        return "other"
    if core & _CLASSES:
        return "class"
    if every & CODE and core <= _CASES | _TESTS | _COUNT:
        return None  # `case_id` tells cases apart, and counts none.
    if core & _IMPORTED and core <= _IMPORTED | _CASES | _COUNT:
        return "imported"
    if core & _CASES and core <= _CASES | _COUNT | _TESTS and (not core & _TESTS or core & {"positive"}):
        return "cases"
    if core & _TESTS and core <= _TESTS | _COUNT | {"performed", "done", "people", "results"}:
        return "tests"
    if core <= _COUNT:
        return "count"
    # A letter may tell the language, as in `name_e`.
    if core & _LOCATION and all(word in _LOCATION or word in _LEVELS or len(word) == 1 for word in core):
        return "location"
    if core & {"cases", "case"} and "by" in core:
        return "cases"
    if (core & (DATE | DAY | WEEK | YEAR | MONTH) and "cases" not in core) or core in ({"t"}, {"step"}, {"ds"}):
        return "time"
    return None


def vintage_kind(name: str) -> str | None:
    """What a column of this name would date, beside a count's own date: a `snapshot`, a `report` or its `delay`."""
    every = words(name)
    if every & _SNAPSHOT or {"as", "of"} <= every:
        return "snapshot"
    if every & {"delay", "lag"}:
        return "delay"
    return "report" if every & _REPORT else None


def _is_derived(every: frozenset[str]) -> bool:
    """A bound, a moving average or an R value. `Upper Austria`, `HI` and `UG` are places."""
    rest = {word for word in every - _BOUNDS if not word.isdigit()}
    if every & _BOUNDS and (rest & (_CASES | _COUNT) or (not rest and (len(every) > 1 or every & {"lower", "upper"}))):
        return True
    if every & {"r", "reff", "r0"} and rest <= {
        "r",
        "reff",
        "r0",
        "e",
        "t",
        "eff",
        "value",
        "wert",
        "ps",
        "tage",
        "day",
    }:
        return True
    return any(re.fullmatch(r"ma\d+|\d+d?ma|q\d+|sd|median|quantile|reproduction", word) for word in every) and (
        len(every) > 1 or every != {"sd"}
    )


def end_of_week(name: str) -> str | None:
    """Whether a column of this name holds the `first` or the `last` day of each week, if it says."""
    return "last" if words(name) & _ENDS else "first" if words(name) & _STARTS else None


def is_cumulative(name: str) -> bool:
    return bool(words(name) & CUMULATIVE) or {"to", "date"} <= words(name)


def is_stock(name: str) -> bool:
    """Whether it counts the people who are ill or in care at present, each on many days."""
    every = words(name)
    in_care = "in" in every and every & {"hospital", "hospitals", "icu", "care", "isolation", "treatment"}
    return bool(every & _STOCKS or in_care) and not every & (NEW - {"daily"} | {"admissions", "admitted"})


def days_summed(name: str) -> int | None:
    """The days that each value covers, if the name says so, as `cases_last_7_days` does."""
    text = " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))
    for word, number in (("seven", "7"), ("fourteen", "14"), ("last week", "7 d"), ("past week", "7 d")):
        text = text.replace(word, number)
    found = re.search(r"(?<!\d)(\d\d?) ?(d|days?|tagen?|jours|j|dias|giorni|dagen|(weeks?))\b", text)
    if found and found[1] in ("28", "30", "60") and "deaths" in words(name) and not words(name) & _SUMMED:
        return None  # Deaths within so many days of a positive test.
    return int(found[1]) * (7 if found[3] else 1) if found and not words(name) & {"within", "lag", "delay"} else None


def counts_cases(name: str) -> bool:
    return bool(words(name) & _CASES)


def is_trait(name: str) -> bool:
    """Whether its numbers describe a person or a place, as an age or a code does, and count nothing."""
    every = words(name)
    rest = every - _TRAITS - _LOCATION - {"patient", "case", "record", "in", "iso", "at", "onset"}
    return bool(every & _TRAITS) and not rest


def is_coverage(name: str) -> bool:
    """Whether it says how many of the sources reported, as `hospitals_reporting` does."""
    every = words(name)
    if every & {"reporting", "reported"}:
        return bool(every & _SOURCES or (every & _SHARES and "reporting" in every)) and not counts_cases(name)
    return "coverage" in every and every <= _SOURCES | _SHARES | {"coverage"}


def is_stratum(name: str) -> bool:
    return bool(words(name) & _STRATA)
