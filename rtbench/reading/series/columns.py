"""Which column is which. Between two candidates the user chooses, never the reader."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.reading.notes import Note, as_options, quoted, some
from rtbench.reading.options import ReadOptions, as_names
from rtbench.reading.series.measures import if_a_level
from rtbench.reading.tables import names
from rtbench.reading.tables.date_text import looks_like_date
from rtbench.reading.tables.dates import EXCEL_SERIALS
from rtbench.reading.tables.numbers import is_missing, looks_like_number
from rtbench.reading.tables.table import Table, as_labels

_SAMPLE = 24


@dataclass
class Roles:
    time: str | None = None
    cases: list[str] = field(default_factory=list)
    """One column; one for each location in a wide table; none in a line list."""
    tests: str | None = None
    imported: str | None = None
    location: list[str] = field(default_factory=list)
    wide: bool = False
    as_of: str | None = None
    """The column of vintages, or of delays from the date to the vintage."""


def find_column(table: Table, name: object, option: str) -> str:
    """The column that the user named, in any letter case, or by its position from 1."""
    text, known = " ".join(str(name).split()), list(table.columns)
    for same in (str, str.casefold, names.words):
        if len(found := [column for column in known if same(column) == same(text)]) == 1:
            return found[0]
    if text.isdecimal() and f"column {text}" in known:
        return f"column {text}"
    if text.isdecimal() and 1 <= int(text) <= len(known):
        return known[int(text) - 1]
    raise InputError(f"{table.source}, {option}: {unknown('column', text, known[:60])}")


def content(values: pl.Series) -> str:
    """`date`, `number`, `text` or `empty`, by most of a sample from all down the column."""
    if values.dtype != pl.String:
        return "date" if values.dtype == pl.Date else "number"
    values = values.drop_nulls()
    cells = [cell for cell in values.gather_every(len(values) // _SAMPLE + 1) if not is_missing(cell)]
    cells = cells or [cell for cell in values.unique(maintain_order=True).head(_SAMPLE) if not is_missing(cell)]
    kinds = ["number" if looks_like_number(cell) else "date" if looks_like_date(cell) else "text" for cell in cells]
    return max(("date", "number", "text"), key=kinds.count) if kinds else "empty"


def assign_roles(
    table: Table, options: ReadOptions, notes: list[Note], reserved: Collection[str] = ()
) -> tuple[Table, Roles]:
    """The roles, and the table with any date that is spread over columns put into one. The `reserved` get no role."""
    roles = Roles(wide=options.wide)
    free = {name: content(values) for name, values in table.columns.items() if name not in reserved}

    free |= {table.sheets: "text"} if table.sheets else {}

    def take(name: object, option: str) -> str | None:
        if name is None or (str(name).lower() == "none" and "none" not in table.columns):
            return None
        column = find_column(table, name, option)
        if free.pop(column, None) is None:
            raise InputError(f"{option} names {quoted(column)}, which another option names too.")
        return column

    roles.time = take(options.date_column, "--date-column")
    roles.cases = as_names(take(options.cases_column, "--cases-column"))
    roles.tests = take(options.tests_column, "--tests-column")
    roles.imported = take(options.imported_column, "--imported-column")
    roles.location = [
        column for name in as_names(options.location_column) if (column := take(name, "--location-column"))
    ]
    roles.as_of = take(options.as_of_column, "--as-of-column")
    if options.as_of_column is None and (found_as_of := _as_of(table, free, roles, options)):
        roles.as_of = take(found_as_of, "--as-of-column")
    if options.date_column is None or (roles.time and content(table.columns[roles.time]) == "number"):
        table, roles.time = _time(table, free, roles.time, options)
    for name in [name for name in free if is_row_number(name, table.columns[name]) or _is_day_code(table, name)]:
        del free[name]
    if options.location_column is None and not options.wide:
        roles.location = _location(table, free, roles, options, notes)
    if options.line_list:
        roles.tests = roles.imported = None
        if roles.time is None:
            raise InputError(f"{table.source} has no column of dates. Name it with --date-column.")
        return table, roles
    numeric = [name for name, kind in free.items() if kind in ("number", "empty") and name not in roles.location]
    if not options.wide:
        for role in ("tests", "imported"):
            found = _preferring_new([name for name in numeric if names.role(name) == role], options)
            if getattr(options, f"{role}_column") is None and found:
                setattr(roles, role, _only(found, table, f"the {role.replace('imported', 'imported cases')}", role))
        numeric = [name for name in numeric if names.role(name) not in ("tests", "imported")]
    if not roles.cases and "cases" in numeric and (reserved or "true_rt" in numeric):
        roles.cases = ["cases"]  # From a simulator, whose other counts are the hidden truth.
    if not roles.cases:
        roles.cases, roles.wide = _cases(table, free, numeric, roles, options, notes)
    if roles.wide:
        roles.tests = roles.imported = None
    return table, roles


def _only(found: list[str], table: Table, what: str, option: str) -> str:
    if len(found) > 1:
        raise InputError(
            f"{table.source}: {some([*map(quoted, found)], shown=8)} could each be {what}. "
            f"Say which with --{option}-column."
        )
    return found[0]


def _preferring_new(found: list[str], options: ReadOptions) -> list[str]:
    """New counts and their own running total are one series, so either will do."""
    totals = [name for name in found if names.words(name) & names.CUMULATIVE]
    if any(names.words(name) & names.NEW for name in found):
        totals += [name for name in found if names.words(name) & names.TOTAL and name not in totals]
    return (totals if options.cumulative else [name for name in found if name not in totals]) or found


def _integers(values: pl.Series) -> np.ndarray:
    numbers = values.cast(pl.Float64, strict=False).drop_nulls().to_numpy()
    return numbers[np.isfinite(numbers)]


def is_row_number(name: str, values: pl.Series) -> bool:
    if not re.fullmatch(
        r"column 1|unnamed: 0|\.\.\.1|x|#|id|_id|row|index|no\.?|nr\.?|__index_level_0__", name.lower()
    ):
        return False
    numbers = _integers(values)
    return 1 < len(numbers) == len(set(numbers)) and bool(np.median(np.diff(np.sort(numbers))) == 1)


def _is_day_code(table: Table, name: str) -> bool:
    """A second copy of the dates, written as 20210220."""
    first = table.columns[name].head(_SAMPLE).drop_nulls().cast(pl.String)
    return len(first) > 2 and bool(first.str.contains(r"^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$").all())


def _as_of(table: Table, free: dict[str, str], roles: Roles, options: ReadOptions) -> str | None:
    """A second date, or a delay, whose name says that it tells when the counts were known."""
    dates = [name for name, kind in free.items() if kind == "date"]
    kinds = {name: names.vintage_kind(name) for name in free}
    own = [roles.time] if roles.time else [name for name in dates if not kinds[name]]
    own = own or [name for name in dates if kinds[name] == "report" and "snapshot" in map(kinds.get, dates)]
    own = own or [name for name in free if names.role(name) == "time" and not kinds[name]][-1:]
    if len(own) != 1:
        return None
    # A number can be a day's, or Excel's for a date, but a version's own number says nothing of when it came.
    numbered = content(table.columns[own[0]]) == "number"
    numbers = [name for name in free if free[name] == "number" and kinds[name]]
    days = [name for name in numbers if names.role(name) in (None, "time")]
    days = dates + [name for name in days if numbered or _spans(table.columns[name], EXCEL_SERIALS)]
    # Beside the number of its week or its weekday, a date of report is the count's own.
    part_of_a_date = numbered and not _spans(table.columns[own[0]], (EXCEL_SERIALS[0], 10**13))
    reports = [name for name in days if not (part_of_a_date and name in dates)]
    places = [own[0], *roles.location, *(name for name in free if names.role(name) == "location")]
    for kind, fitting in (("snapshot", days), ("report", reports), ("delay", numbers)):
        found = [name for name in fitting if kinds[name] == kind and name not in own]
        # One vintage throughout is the day of the export, and one report for each date is no revision.
        found = [name for name in found if table.columns[name].drop_nulls().n_unique() > 1]
        if kind != "snapshot" and not options.line_list:
            found = [name for name in found if table.kinds(own[0], name) > table.kinds(own[0])]
        if kind == "report" and not options.line_list:
            # A number such as that of reporting sites differs between places too, but not within one.
            found = [name for name in found if name in dates or table.kinds(*places, name) > table.kinds(*places)]
        if len(found) == 1 or (found and kind == "snapshot"):
            return _only(found, table, "the date on which the counts were known", "as-of")
    return None


def _time(table: Table, free: dict[str, str], given: str | None, options: ReadOptions) -> tuple[Table, str | None]:
    named = [name for name, kind in free.items() if names.role(name) == "time" and kind == "number"]
    dated = [name for name, kind in free.items() if kind == "date"]
    if len(dated) > 1:  # One date throughout is the day of the export.
        dated = [name for name in dated if table.columns[name].drop_nulls().n_unique() > 1] or dated
    for name in named + dated:
        del free[name]
    if len(dated) == 2 and {names.end_of_week(name) for name in dated} == {"first", "last"}:
        dated = [name for name in dated if names.end_of_week(name) == "last"]  # They say the same.
    if dated and given is None:
        return table, _only(dated, table, "the date", "date")
    parts = [
        [name for name in [*as_names(given), *named] if names.words(name) & kind and _spans(table.columns[name], span)]
        for kind, span in (
            (names.YEAR, (1800, 2200)),
            (names.MONTH, (1, 12)),
            (names.DAY | {"date"}, (1, 31)),
            (names.WEEK, (1, 53)),
        )
    ]
    year, month, day, week = (found[0] if len(found) == 1 else None for found in parts)
    for pieces, pattern in (((year, month, day), "{}-{}-{}"), ((year, week), "{}-W{}")):
        if all(pieces) and given in (None, pieces[-1]):
            frame = pl.DataFrame([table.columns[str(piece)].alias(str(i)) for i, piece in enumerate(pieces)])
            whole = [pl.col(name).cast(pl.String).str.strip_suffix(".0") for name in frame.columns]
            name = " ".join(map(str, pieces))
            joined = frame.select(pl.format(pattern, *whole)).to_series()
            return replace(table, columns={**table.columns, name: joined}), name
    if given is not None:
        return table, given
    if named:
        return table, _only([name for name in named if name not in (year, month)] or named, table, "the date", "date")
    odd = [name for name, kind in free.items() if kind == "text" and names.role(name) == "time"]
    if options.date_format and not odd:
        odd = [name for name, kind in free.items() if kind == "text" and names.role(name) is None]
    numeric = [name for name, kind in free.items() if kind == "number"]
    if (
        not odd
        and len(numeric) > 1 - bool(options.cases_column or options.line_list)
        and names.role(numeric[0]) is None
    ):
        steps = np.diff(np.unique(numbers := _integers(table.columns[numeric[0]])))
        if (
            len(steps)
            and np.isin(steps, (1, 7)).mean() > 0.7
            and (len(set(numbers)) == len(numbers) or "text" in free.values())
        ):
            odd = numeric[:1]
    if odd:
        del free[_only(odd, table, "the date", "date")]
    return table, next(iter(odd), None)


def _spans(values: pl.Series, span: tuple[int, int]) -> bool:
    numbers = _integers(values)
    return bool(len(numbers)) and span[0] <= np.quantile(numbers, 0.05) and np.quantile(numbers, 0.95) <= span[1]


def _unlike_a_name(table: Table, column: str) -> tuple[bool, bool, float]:
    """Sorts a column of names before one of codes."""
    values = table.columns[column].drop_nulls().unique(maintain_order=True).head(_SAMPLE).cast(pl.String)
    letters = values.str.count_matches(r"\pL").to_numpy()
    return content(values) != "text", bool(names.words(column) & names.CODE), -min(float(letters.mean()), 5)


def _location(table: Table, free: dict[str, str], roles: Roles, options: ReadOptions, notes: list[Note]) -> list[str]:
    kinds = table.kinds
    named = [name for name in free if names.role(name) == "location" and free[name] != "empty"]
    # Columns of numbers headed "Region 1" and "Region 2" are counts.
    named = [name for name in named if free[name] == "text" or not re.search(r"\d", name)]
    named.sort(key=lambda name: _unlike_a_name(table, name))
    for name in named:
        del free[name]
    varying = [name for name in named if table.columns[name].drop_nulls().n_unique() > 1]
    # A code may be shared by places that lack one of their own, so long as each name has only one.
    rivals = [
        name
        for name in varying[1:]
        if not table.stands_for(name, varying[0])
        and not (names.words(name) & names.CODE and kinds(name, varying[0]) == kinds(varying[0]))
    ]
    if rivals:
        joined = [varying[0], *([name for name in rivals if not names.words(name) & names.CODE] or rivals)]
        joined.sort(key=list(table.columns).index)
        raise InputError(
            f"{table.source}: {some([*map(quoted, varying)], shown=8)} could each be the location. Name one, or join "
            f"them with {as_options('location-column', joined)}."
        )
    if not varying and (holding := _holding_the_location(table, free, options)):
        del free[holding]
        notes.append(Note(f"Found the location in {quoted(holding)}. For another column, give --location-column."))
        return [holding]
    if varying or options.line_list or roles.time is None:
        return (varying or named)[:1]
    labels = [name for name, kind in free.items() if kind == "text" and not names.is_stratum(name)]
    codes = _could_be_codes(free) if sum(kind == "number" for kind in free.values()) + len(roles.cases) > 1 else []
    when = [roles.time, *as_names(roles.as_of)]
    if (labels or codes) and (times := kinds(*when)) < 0.75 * len(table):
        # Counts tell rows apart too, but only a code comes again on nearly every date.
        labels += [name for name in codes if kinds(name) * times <= 1.25 * len(table)]
        apart = [name for name in labels if kinds(name, *when) > 0.98 * len(table) and kinds(name) < len(table) / 2]
        if apart:
            apart.sort(key=lambda name: _unlike_a_name(table, name))
            column = apart[0] if kinds(*apart) == kinds(apart[0]) else _only(apart, table, "the location", "location")
            notes.append(Note(f"The dates repeat, so each value of {quoted(column)} is taken as a location."))
            return [column]
    return named[:1]


def _could_be_codes(free: dict[str, str]) -> list[str]:
    return [
        name for name, kind in free.items() if kind == "number" and not (names.role(name) or names.is_stratum(name))
    ]


def _holding_the_location(table: Table, free: dict[str, str], options: ReadOptions) -> str | None:
    """In a line list, whose dates repeat anyway, the one column of labels that has what `--location` asks for."""
    wanted = {names.plain(name).lstrip("0") for name in as_names(options.location)}
    if not (wanted and options.line_list):
        return None
    labels = [*_could_be_codes(free), *(name for name, kind in free.items() if kind == "text")]
    values = {name: as_labels(table.columns[name]).drop_nulls().unique() for name in labels}
    found = [
        name
        for name, there in values.items()
        if len(there) < len(table) / 2 and wanted <= {names.plain(value).lstrip("0") for value in there}
    ]
    return _only(found, table, "the location", "location") if found else None


def _cases(
    table: Table, free: dict[str, str], numeric: list[str], roles: Roles, options: ReadOptions, notes: list[Note]
) -> tuple[list[str], bool]:
    """The columns of cases, and whether each is a location."""
    named = _preferring_new([name for name in free if names.role(name) == "cases"], options)
    named = [name for name in named if name in numeric] or named
    if named and not options.wide:
        column = _only(named, table, "the cases", "cases")
        if classes := [name for name in numeric if names.role(name) == "class"]:
            said = f"Took {quoted(column)} as the cases, and left out {some([*map(quoted, classes)])}."
            notes.append(Note(f"{said} For another column, give --cases-column."))
        return [column], False
    filled = [name for name in numeric if free[name] == "number"]
    # Among a table's locations, "ID" is Idaho and "Long" a county.
    could_be_places = len(filled) >= 4 or (len(filled) > 1 and all(len(name) == 2 for name in filled))
    if not options.wide and (roles.location or not could_be_places):
        filled = [name for name in filled if not names.is_trait(name)]
    if not filled:
        raise InputError(
            f"{table.source} has no column of counts among {some([*map(quoted, table.columns)], shown=8)}. "
            "If each row is one case, give --line-list. Otherwise name the column with --cases-column."
        )
    if options.wide:
        return _without_other_measures(numeric, notes), True
    # A column that holds one number is a sum, written beside the last row.
    counts = [name for name in filled if names.role(name) != "other"]
    counts = [name for name in counts if not (names.words(name) <= names.TOTAL and table.columns[name].count() == 1)]
    if len(counts) == 1 and (names.role(counts[0]) == "count" or names.counts_cases(counts[0])):
        return counts, False
    if len(filled) == 1:
        if names.words(filled[0]) & names.RATE:
            raise InputError(
                f"{table.source}: {quoted(filled[0])} holds rates or averages, by its name, and the intervals "
                f"of Rt need counts. {if_a_level(filled[0])} Otherwise give counts, or insist with --cases-column."
            )
        if table.has_header:
            notes.append(Note(f"Took {quoted(filled[0])}, the only column of numbers, as the cases."))
        return filled, False
    measures = any(names.role(name) not in (None, "location") for name in filled)
    # Locations hold one kind of number. Whole ones beside fractions are counts beside what was worked out from them.
    measures |= len({np.count_nonzero(_integers(table.columns[name]) % 1) > len(table) / 2 for name in filled[:50]}) > 1
    unnamed = any(name.startswith("column ") for name in filled)
    likely = sorted(filled, key=lambda name: (name not in counts, not names.counts_cases(name)))
    if unnamed or roles.location or roles.tests or roles.time is None or measures:
        raise InputError(
            f"{table.source}: {some([*map(quoted, likely)], shown=8)} could each be the cases. Say which with "
            f"--cases-column{'' if roles.location else ', or give --wide if each is a location'}."
        )
    said = f"Took each column of numbers as a location: {some(filled)}."
    notes.append(Note(f"{said} If only one holds the cases, name it with --cases-column."))
    return [name for name in numeric if name in filled or free[name] == "empty"], True


def _without_other_measures(columns: list[str], notes: list[Note]) -> list[str]:
    """Where some locations' columns say that they count cases, those of deaths and the like are not locations."""
    others = [name for name in columns if names.role(name) == "other"]
    kept = [name for name in columns if name not in others]
    if not (others and kept and all(map(names.counts_cases, kept))):
        return columns
    notes.append(Note(f"Left out the columns that do not count cases: {some([*map(quoted, others)])}."))
    return kept
