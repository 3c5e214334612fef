"""Whatever is done to a file, the reader gives a series or a clear error. RTBENCH_FUZZ_SEEDS=30 tries more."""

import os
import random
import warnings

import polars as pl
import pytest

from rtbench import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import cut, infer, load, read
from rtbench.reading.pinning import statements
from tests.reading.samples import day
from tests.reading.test_advice import INPUTS
from tests.reading.test_misleading import by_calendar_year
from tests.reading.test_vintages import FORMS, arrivals, triangle

CELLS = [
    *[
        "",
        "NA",
        "0",
        "-1",
        "-999",
        "1e30",
        "inf",
        "0.5",
        "1,5",
        "<5",
        "53",
        "10+",
        "99999999999999999999",
        "Total",
        "x",
    ],
    *["2021-02-20", "2021-12-31", "2022-01-01", "0001-01-01", "9999-12-31", "03/04/2021", "2021-W53", "2021-W01"],
    *[
        "date",
        "cases",
        "imported",
        "tests",
        "region",
        "as_of",
        "report_date",
        "delay",
        "week",
        "cumulative",
        "d-1",
        "d9+",
    ],
]
OPTIONS = [
    *({name: True} for name in ("line_list", "wide", "cumulative", "week_starting", "week_ending", "imports_included")),
    *({"missing": rule} for rule in ("zero", "accumulate", "unknown")),
    *({"as_of": str(day(number))} for number in (-5, 0, 12, 25, 400)),
    *({"vintage_counts": kind} for kind in ("totals", "increments")),
    *[{"duplicates": "sum"}, {"step_days": 7}, {"location": "1"}, {"location_column": "3"}, {"holidays": [day(3)]}],
    *[{"as_of_column": "2"}, {"date_format": "iso-week"}, {"as_of": "9999-12-31"}, {"imported_column": "3"}],
]


def originals():
    table = arrivals(4, days=24)
    overflowing = triangle(table)
    overflowing["d5+"] = overflowing.pop("d5")
    files = [(pl.DataFrame(write(table)), {"line_list": name == "line list"}) for name, write in FORMS.items()]
    files += [(pl.DataFrame(overflowing), {}), (by_calendar_year(day(-75), 70), {})]
    files += [(frame.with_columns(region=pl.int_range(pl.len()) % 3), options) for frame, options in files]
    files += [(frame, options) for frame, options in files if options.get("line_list")] * 4
    return [*INPUTS.values(), *((frame.write_csv().splitlines(), options) for frame, options in files)]


def spoilt(lines, rng):
    grid = [line.split(",") for line in lines]
    for _ in range(rng.randrange(4)):
        row = rng.choice([0, len(grid) - 1, *(rng.randrange(len(grid)) for _ in range(3))])
        column, cell = rng.randrange(len(grid[row])), rng.choice(CELLS)
        match rng.randrange(8):
            case 0:
                del grid[max(row, 1) : row + rng.choice([1, 10, 1000])]
            case 1:
                grid.insert(row, list(rng.choice(grid)))
            case 2:
                for cells in grid[max(row, 1) :: rng.choice([1, 2, 7])]:
                    cells[column % len(cells)] = cell
            case 3:
                grid = [[*cells, cells[column % len(cells)] if place else cell] for place, cells in enumerate(grid)]
            case _:
                grid[row][column] = cell
    return "\n".join(map(",".join, grid))


@pytest.mark.parametrize("seed", range(int(os.environ.get("RTBENCH_FUZZ_SEEDS", "1"))))
def test_a_spoilt_file_gives_a_series_or_a_clear_error(tmp_path, seed):
    rng, files, path, readable = random.Random(seed), originals(), tmp_path / "cases.csv", 0
    for _ in range(150):
        lines, options = rng.choice(files)
        for more in rng.sample(OPTIONS, rng.choice([0, 0, 1, 2])):
            options = options | more
        path.write_text(spoilt(lines, rng), encoding="utf-8")
        history = rng.choice([None, None, 14])
        try:
            with warnings.catch_warnings(action="error"):
                dataset = load(path, ReadOptions(**options), history)
                statements(dataset.schema, dataset.series)
                dataset.series[0].observations("gamma:mean=4,sd=2")
                readable += 1
                file = read(path, ReadOptions(**options))
                then = file.histories[0].records.when(rng.choice(file.histories[0].dates))
                cut(file.histories[-1], then, history, infer(file, then, history)[0])
        except InputError:
            pass
        except Exception as error:
            error.add_note(f"{options}, history {history}\n{path.read_text(encoding='utf-8')[:500]}")
            raise
    assert 30 < readable < 140
