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
    "acumulado acumulados"
)
TOTAL = _set("total totals totale totaal totaux sum summe gesamt insgesamt somme suma subtotal overall")
RATE = _set(
    "rate rates per per100k 100k 100000 percent percentage pct proportion positivity inzidenz taux tasa "
    "average avg smoothed rolling moving"
)
_FILLER = (
    CUMULATIVE
    | TOTAL
    | _set("new daily weekly reported number of no num nb nr covid neue nouveaux nuevos novos nuovi de name code id")
)
_CASES = _set(
    "cases case confirm confirmed positive positives incidence infections infected onsets notifications local "
    "falle faelle fallzahl fallzahlen fall casos confirmados cas confirmes casi positivi gevallen newcases"
)
_COUNT = _set("count counts n i y value values freq frequency anzahl aantal observed")
_TESTS = _set("tests test tested testing specimens pruebas testes tamponi")
_IMPORTED = _set("imported imports import importations")
_LOCATION = _set(
    "location locations region county state country province district area city municipality borough place site "
    "jurisdiction territory nation prefecture canton fips geo geography land bundesland landkreis kreis ort "
    "departement pays pais provincia regione estado municipio gemeente replicate"
)
_OTHER_MEASURES = RATE | _set(
    "deaths death dead died fatalities recovered recoveries active hospitalised hospitalized hospitalisations "
    "hospitalizations hospital hosp admissions icu population pop vaccinated doses negative negatives age "
    "mean rt lat long latitude longitude todesfalle tote deces muertes obitos"
)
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
    if every & _OTHER_MEASURES:
        return "other"
    if core & _IMPORTED and core <= _IMPORTED | _CASES | _COUNT:
        return "imported"
    if core & _CASES and core <= _CASES | _COUNT | _TESTS and (not core & _TESTS or core & {"positive"}):
        return "cases"
    if core & _TESTS and core <= _TESTS | _COUNT | {"performed", "done", "people", "results"}:
        return "tests"
    if core <= _COUNT:
        return "count"
    if core <= _LOCATION | {"health", "reporting", "sub"} and core & _LOCATION:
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
