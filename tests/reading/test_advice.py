"""Every option that a message advises works on the input that drew the message."""

import dataclasses
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import rtbench.reading
from rtbench.reading.options import EpidemicOptions, ReadOptions
from tests.reading.advice import follow, outcome
from tests.reading.samples import CASES, day, rows, write
from tests.reading.test_reports import noisy
from tests.reading.test_strata import OLD, STRATA_IN_ONE_PLACE, YOUNG, layered
from tests.support import shared

WAVE = noisy(days=70).astype(int).tolist()
TOTALS = np.cumsum(WAVE).tolist()
VALUES = {"date_column": "1", "cases_column": "2", "tests_column": "tests", "as_of": "2021-03-05", "encoding": "cp1250"}


def counts(cases, name="cases", **spacing):
    return [f"date,{name}", *rows(cases=cases, **spacing)]


def revised(column, *values):
    return [f"date,{column},cases", *(f"{day(t)},{day(t + d)},{n}" for t in range(20) for d, n in enumerate(values))]


INPUTS = {
    "running total": (counts(TOTALS), {}),
    "growth or a total": (counts(np.round(10 * 1.1 ** np.arange(40))), {}),
    "no total, by name": (counts(WAVE, "cumulative"), {}),
    "total of tests": (
        ["date,cases,tests", *(f"{line},{50 * n}" for line, n in zip(rows(cases=WAVE), TOTALS, strict=True))],
        {},
    ),
    "two totals": (["date,cases,tests", *rows("{date},{cases},{cases}0", TOTALS)], {}),
    "gaps": (counts([*CASES[:5], "", *CASES[6:]]), {}),
    "gaps at the end": (counts([*CASES, "", ""]), {}),
    "gaps in a total, at its start": (counts(["", *TOTALS]), {}),
    "mostly gaps": (["date,cases", *(f"{day(t)},3" for t in (0, 1, 30, 31, 70, 71, 120))], {}),
    "a stray date": ([*counts(CASES), f"{day(400)},4"], {}),
    "padded weeks": (counts([n for total in CASES for n in [0] * 6 + [total]]), {}),
    "weekends": (counts([0 if t % 7 > 4 else n for t, n in enumerate(WAVE)]), {}),
    "zeros at the end": (counts([*WAVE, 0, 0]), {}),
    "twice a week": (["date,cases", *(f"{day(t)},{n}" for t, n in enumerate(WAVE) if t % 7 in (0, 3))], {}),
    "every other week": (counts([n * (t % 2 or t < 9) for t, n in enumerate(CASES)], step=7), {}),
    "Saturdays": (counts(CASES, step=7), {}),
    "Mondays": (counts(CASES, step=7, start=day(2)), {}),
    "numbered weeks": (["week,cases", *(f"2021-W{t + 1:02},{n}" for t, n in enumerate(CASES))], {}),
    "weeks or months": (["date,cases", *(f"2021-{t + 1:02},{n}" for t, n in enumerate(CASES[:12]))], {}),
    "day or month": (["date,cases", "01/02/2021,4", "02/02/2021,5", "03/02/2021,3"], {}),
    "a repeat": ([*counts(CASES), f"{day(3)},1"], {}),
    "a copy": ([*counts(CASES), rows()[3]], {}),
    "many repeats": (["date,cases", *rows(), *rows(cases=OLD), *rows(cases=OLD)], {}),
    "strata with a total": (layered("age group", young=YOUNG, old=OLD, **{"all ages": CASES}), {}),
    "strata": (layered("sex", F=YOUNG, M=OLD), {}),
    "strata in one place": (STRATA_IN_ONE_PLACE, {}),
    "a total summed": (layered("sex", F=YOUNG, M=OLD, both=CASES), {"duplicates": "sum"}),
    "measures": (["date,probable,suspected", *rows("{date},{cases},4")], {}),
    "measures by place": (["date,admissions,deaths,region", *rows("{date},{cases},4,A"), *rows("{date},7,4,B")], {}),
    "wide": (["date,North,South", *rows("{date},{cases},4")], {}),
    "two dates": (["onset,death_date,cases", *rows("{date},{date},{cases}")], {}),
    "two tests": (["date,cases,tests,tested", *rows("{date},{cases},9000,8000")], {}),
    "imports": (["date,cases,imported", *rows("{date},{cases},2")], {}),
    "imports among the cases": (["date,cases,imported", *rows("{date},{cases},60")], {}),
    "a stock": (counts(WAVE, "active_cases"), {}),
    "a mistyped month": ([*counts(CASES), "2021-04-14,300"], {}),
    "thousands": (["date;cases", *rows("{date};{cases}", [980, "1.234", 870])], {}),
    "thousands or a fraction": (["date;cases", *rows("{date};{cases}", [30, "33.333", 35])], {}),
    "reports so far": (revised("report_date", 2, 9, 12), {}),
    "reports that add": (revised("report_date", 9, 4, 1), {}),
    "reports of either kind": (revised("report_date", 5, 5), {}),
    "a total of reports": (revised("as_of", 9, 4, 1), {}),
}


@pytest.mark.parametrize("name", INPUTS)
def test_each_option_that_is_advised_works(tmp_path, name):
    lines, options = INPUTS[name]
    assert follow(write(tmp_path, *lines), options, VALUES) > 0


def test_the_advice_on_the_awkward_files_works():
    values = {**VALUES, "as_of": "2023-02-01", "sheet": ["2023-01", "2023-02"]}
    paths = [path for path in shared("awkward").iterdir() if path.suffix != ".md" and ".si." not in path.name]
    assert sum(follow(path, {"line_list": path.name == "line-list.csv"}, values) for path in paths) > 15


def test_a_total_that_was_insisted_on_in_error_is_not_turned_into_another_error(tmp_path):
    path = write(tmp_path, *INPUTS["total of tests"][0])
    assert "Leave out --cumulative" in outcome(path, {"cumulative": True})[1][0]
    np.testing.assert_array_equal(outcome(path, {})[0].series[0].tests, np.multiply(WAVE, 50))


def test_every_option_that_the_reader_names_exists():
    source = "".join(path.read_text(encoding="utf-8") for path in Path(rtbench.reading.__file__).parent.rglob("*.py"))
    named = {
        flag.removeprefix("no-").replace("-", "_") for flag in re.findall(r"(?<![\w-])--([a-z][a-z-]+[a-z])\b", source)
    }
    assert len(named) > 15
    declared = {field.name for group in (ReadOptions, EpidemicOptions) for field in dataclasses.fields(group)}
    assert named <= {*declared, "since"} <= set(inspect.signature(rtbench.estimate).parameters)
