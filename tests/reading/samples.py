"""One small outbreak, and ways to write it down."""

import datetime as dt

import numpy as np

from rtbench.reading import ReadOptions
from rtbench.reading.loader import load

START = dt.date(2021, 2, 20)
CASES = [
    93,
    116,
    121,
    163,
    202,
    310,
    298,
    455,
    610,
    802,
    977,
    1090,
    1340,
    1234,
    1502,
    1411,
    1180,
    1003,
    870,
    905,
    640,
    412,
]
DATES = [START + dt.timedelta(day) for day in range(len(CASES))]


def rows(form="{date},{cases}", cases=CASES, step=1, start=START):
    return [form.format(date=start + dt.timedelta(i * step), cases=count, i=i) for i, count in enumerate(cases)]


def write(folder, *lines, name="cases.csv", encoding="utf-8", newline="\n"):
    path = folder / name
    path.write_bytes((newline.join(lines) + newline).encode(encoding))
    return path


def read(folder, *lines, **options):
    return load(write(folder, *lines), ReadOptions(**options))


def notes(dataset):
    return "\n".join(map(str, dataset.notes))


def assert_series(dataset, cases=CASES, start=START, step_days=1):
    (series,) = dataset.series
    assert (series.start, series.step_days) == (start, step_days)
    np.testing.assert_allclose(series.cases, cases)


def day(number):
    return START + dt.timedelta(int(number))
