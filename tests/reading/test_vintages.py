"""Counts that are revised, in each form that people hold them, and as they stood on a day."""

import datetime as dt
import pickle

import numpy as np
import polars as pl
import pytest

from rtbench import InputError
from rtbench.reading import ReadOptions
from rtbench.reading.loader import cut, load, read
from rtbench.reading.series import rules
from tests.reading.samples import assert_series, day, notes
from tests.support import shared

DAYS = 60
SHARES = np.array([0.1, 0.3, 0.25, 0.2, 0.1, 0.05])


def arrivals(level=300, seed=0, shares=SHARES, days=DAYS):
    """The cases of each day that are reported at each delay."""
    return np.random.default_rng(seed).poisson(level * np.tile(shares, (days, 1)))


def known(table, today):
    return np.array([row[: today - date + 1].sum() for date, row in enumerate(table[: today + 1])], float)


def cells(table):
    return [(date, delay, count) for (date, delay), count in np.ndenumerate(table) if date + delay < len(table)]


def frame(rows, *columns):
    return pl.DataFrame(rows, schema=columns, orient="row").sample(fraction=1, shuffle=True, seed=1)


def whole(table, name="as_of"):
    rows = [(day(date), day(now), n) for now in range(len(table)) for date, n in enumerate(known(table, now))]
    return frame(rows, "date", name, "cases")


def changes(table, name="issue"):
    rows = [(day(t), day(t + d), table[t, : d + 1].sum()) for t, d, n in cells(table) if n]
    return frame(rows, "date", name, "cases")


def increments(table):
    return frame([(day(t), day(t + d), n) for t, d, n in cells(table)], "reference_date", "report_date", "count")


def delays(table):
    return frame([(day(t), d, n) for t, d, n in cells(table)], "date", "delay", "count")


def triangle(table, so_far=False, padding=None):
    values = np.cumsum(table, axis=1) if so_far else table
    columns = {
        f"d{d}": [int(n) if t + d < len(table) else padding for t, n in enumerate(values[:, d])]
        for d in range(table.shape[1])
    }
    return {"date": [day(t) for t in range(len(table))], **columns}


def by_vintage(table):
    columns = {str(day(now)): [*known(table, now), *[None] * (len(table) - now - 1)] for now in range(len(table))}
    return pl.DataFrame({"date": [day(t) for t in range(len(table))], **columns})


def line_list(table):
    return frame([(day(t), day(t + d)) for t, d, n in cells(table) for _ in range(n)], "onset", "reported")


FORMS = {
    "whole": whole,
    "whole, by report date": lambda table: whole(table, "report_date"),
    "changes": changes,
    "increments": increments,
    "delays": delays,
    "triangle": triangle,
    "triangle of totals": lambda table: triangle(table, so_far=True),
    "triangle padded with zeros": lambda table: triangle(table, padding=0),
    "triangle in another order": lambda table: dict(reversed(triangle(table).items())),
    "a column for each vintage": by_vintage,
    "a column for each vintage, from R": lambda table: by_vintage(table).cast(pl.String).fill_null("NA"),
    "vintages as Excel's numbers": lambda table: whole(table).with_columns(pl.col("as_of").cast(int) + 25_569),
    "line list": line_list,
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("today", [None, 40])
def test_each_form_gives_the_counts_and_their_revisions_as_they_stood(form, today):
    table = arrivals(100)
    dataset = load(FORMS[form](table), ReadOptions(as_of=today and day(today), line_list=form == "line list"))
    today = today or DAYS - 1
    assert_series(dataset, known(table, today))
    data = dataset.series[0].observations("gamma:mean=4,sd=2")
    np.testing.assert_array_equal(data.revisions[20, :6], np.cumsum(table[20]))
    np.testing.assert_array_equal(data.revisions[-2, :3], [*np.cumsum(table[today - 1, :2]), np.nan])
    np.testing.assert_allclose(data.completeness[::-1][:7], [*np.cumsum(SHARES), 1], atol=0.03)
    assert "used as the truncation" in notes(dataset)


def test_a_hole_in_a_triangle_or_an_empty_report_is_told():
    holed = triangle(arrivals())
    holed["d1"][10] = None
    assert "empty cells inside the triangle as no report: row 10" in notes(load(holed))
    emptied = increments(arrivals()).with_columns(pl.when(pl.int_range(pl.len()) != 5).then("count").alias("count"))
    assert "may leave it too low: row 5" in notes(load(emptied))


def test_numbered_days_have_numbered_vintages():
    table = arrivals()
    numbered = changes(table).with_columns((pl.col("date", "issue") - day(0)).dt.total_days()).rename({"date": "time"})
    assert_series(load(numbered, ReadOptions(as_of=30)), known(table, 30), start=0)


def test_a_truncation_that_is_given_stands():
    data = load(changes(arrivals())).series[0].observations("gamma:mean=4,sd=2", truncation="gamma:mean=9,sd=2")
    assert data.truncation.mean == 9


def test_the_reader_asks_where_increments_and_totals_cannot_be_told_apart():
    table = frame([(day(t), day(t + d), 5 + d) for t in range(4) for d in (0, 1)], "date", "report_date", "cases")
    with pytest.raises(InputError, match=r"--vintage-counts totals.*--vintage-counts increments"):
        load(table)
    assert_series(load(table, ReadOptions(vintage_counts="totals")), [6] * 4)
    assert_series(load(table, ReadOptions(vintage_counts="increments")), [11] * 4)
    with pytest.raises(InputError, match="--vintage-counts"):
        load(increments(arrivals()).rename({"report_date": "as_of"}))


def test_an_empty_count_is_withdrawn_until_it_is_given_again():
    rows = [(day(t), day(5), 10.0 + t) for t in range(4)] + [(day(1), day(6), None), (day(1), day(8), 7.0)]
    table = frame(rows, "date", "version", "cases")
    for today, count in ((5, 11), (6, np.nan), (7, np.nan), (8, 7), (99, 7)):
        assert_series(load(table, ReadOptions(as_of=str(day(today)))), [10, count, 12, 13])
    with pytest.raises(InputError, match=r"no counts as of 2021-02-21\. Its first are from 2021-02-25"):
        load(table, ReadOptions(as_of="2021-02-21"))
    with pytest.raises(InputError, match="--as-of must be a date"):
        load(table, ReadOptions(as_of="3/4/21"))


def test_a_count_known_before_its_date_is_noted_or_refused():
    table = whole(arrivals(days=12))
    early = pl.concat([table, frame([(day(9), day(2), 5000.0)], *table.columns)])
    assert "known before that date: row 78 (2021-03-01)" in notes(load(early))
    assert_series(load(early), load(table).series[0].cases)
    with pytest.raises(InputError, match="wrong way round"):
        load(table, ReadOptions(date_column="as_of", as_of_column="date"))


def test_a_date_with_no_row_yet_is_zero_only_where_rows_wait_for_a_case():
    table = arrivals(2, seed=3)
    table[38:41] = 0
    assert_series(load(changes(table), ReadOptions(as_of=day(40))), known(table, 40))
    late = [(day(t), day(t + 2 + 3 * (t % 9 == 0)), 200 + 7 * t % 31) for t in range(30)]
    series = load(frame(late, "date", "as_of", "cases"), ReadOptions(as_of=day(20))).series[0]
    assert (len(series.cases), series.age, series.truncation) == (18, 2, None)


@pytest.mark.parametrize("rewritten", [20, 55, 59])
def test_a_rewrite_of_history_is_not_truncation(rewritten):
    counts = arrivals().sum(axis=1)
    rows = [(day(t), day(t + 1), n) for t, n in enumerate(counts)]
    rows += [(day(t), day(rewritten), round(1.3 * n)) for t, n in enumerate(counts[: rewritten - 1])]
    assert load(frame(rows, "date", "as_of", "cases")).series[0].truncation is None


def test_a_rewrite_of_history_does_not_change_a_real_truncation():
    table = whole(arrivals())
    later = pl.col("as_of") >= day(50)
    rewritten = table.with_columns(pl.when(later).then(pl.col("cases") * 2).otherwise("cases").alias("cases"))
    data = load(rewritten).series[0].observations("gamma:mean=4,sd=2")
    np.testing.assert_allclose(data.completeness[::-1][:7], [*np.cumsum(SHARES), 1], atol=0.03)


@pytest.mark.parametrize("today", range(77, 84))
def test_the_shares_follow_the_weekday_where_no_one_revises_at_weekends(today):
    table = arrivals(5000, days=100)
    rows = [(t, t + d + [0, 0, 0, 0, 0, 2, 1][(t + d) % 7], n) for (t, d), n in np.ndenumerate(table)]
    rows = [(day(t), day(known), n) for t, known, n in [*rows, *((t, t, 0) for t in range(100))]]
    totals = frame(rows, "date", "report_date", "cases").group_by("date", "report_date").sum()
    data = (
        load(totals, ReadOptions(as_of=day(today), vintage_counts="increments"))
        .series[0]
        .observations("gamma:mean=4,sd=2")
    )
    np.testing.assert_allclose(data.completeness, data.cases / table[: today + 1].sum(axis=1), atol=0.03)


def test_weekly_counts_get_the_share_that_their_age_has_had():
    rows = [(day(7 * w), day(7 * (w + k) + 4), n) for w in range(20) for k, n in enumerate([60, 90, 100]) if w + k < 20]
    series = load(frame(rows, "week_ending", "as_of", "cases")).series[0]
    data = series.observations("gamma:mean=4,sd=2")
    assert data.age == 4
    np.testing.assert_allclose(data.completeness[-4:], [1, 1, 0.9, 0.6])
    np.testing.assert_array_equal(data.revisions[5, [3, 4, 10, 11]], [np.nan, 60, 60, 90])


def test_the_revisions_of_running_totals_are_those_of_their_rises():
    table = arrivals()
    totals = whole(table).sort("date").with_columns(pl.col("cases").cum_sum().over("as_of").alias("cases"))
    dataset = load(totals.rename({"cases": "cumulative_cases"}))
    assert_series(dataset, known(table, DAYS - 1))
    np.testing.assert_array_equal(dataset.series[0].revisions[20, :6], np.cumsum(table[20]))


def test_revisions_too_many_to_keep_still_give_their_truncation(monkeypatch):
    table = changes(arrivals(days=400))
    kept = load(table).series[0]
    monkeypatch.setattr(rules, "MAX_REVISED_STEPS", 399)
    dataset = load(table)
    assert (dataset.series[0].revisions, dataset.series[0].truncation) == (None, kept.truncation)
    assert "but not the revisions" in notes(dataset)


def same(one, other):
    for name, value in vars(one).items():
        np.testing.assert_equal(value, getattr(other, name), err_msg=name)


@pytest.mark.parametrize("seed", range(12))
def test_nothing_later_and_no_other_location_changes_a_cut(seed):
    rng = np.random.default_rng(seed)
    today, table = day(rng.integers(20, 50)), changes(arrivals(rng.choice([2, 300]), seed), "as_of")
    clock = "as_of"
    if seed % 2:
        table, clock = table.sort("as_of").group_by("date").last().drop("as_of"), "date"
    table = table.with_columns(location=pl.lit("A"), cases=pl.col("cases").cast(float))
    wild = pl.Series(rng.choice([0, -40, 1e6, np.nan], len(table)))
    changed = table.with_columns(cases=pl.when(pl.col(clock) > today).then(wild).otherwise("cases"))
    other = table.with_columns(location=pl.lit("B"), cases=pl.col("cases").cum_sum())
    cuts = [
        cut(pickle.loads(pickle.dumps(read(data, ReadOptions(vintage_counts="totals")).histories[0])), today, 15)[0]
        for data in (pl.concat([changed, other]), pl.concat([table.filter(pl.col(clock) <= today), other[:1]]))
    ]
    same(*cuts)
    assert cuts[0].start == today - dt.timedelta(14)


def test_a_cut_leaves_out_a_week_that_has_not_ended():
    mondays = [dt.date(2021, 3, 1) + dt.timedelta(7 * week) for week in range(6)]
    (history,) = read({"date": mondays, "cases": [5, 9, 4, 8, 6, 7]}).histories
    for today, weeks in ((dt.date(2021, 4, 3), 4), (dt.date(2021, 4, 4), 5)):
        first, last = cut(history, today)[0].days()
        assert first.tolist() == mondays[:weeks]
        assert last.tolist() == [monday + dt.timedelta(6) for monday in mondays[:weeks]]


def test_a_digest_follows_the_counts_and_the_options_but_not_the_order():
    table = changes(arrivals())

    def digest(data, **options):
        return read(data, ReadOptions(**options)).histories[0].digest()

    assert digest(table) == digest(table.reverse())
    assert len({digest(table), digest(table[1:]), digest(table, missing="zero")}) == 3


@pytest.mark.parametrize(
    ("folder", "location", "today", "last", "share"),
    [
        ("germany-covid-admissions", "DE", "2022-03-02", "2022-03-02", (0.15, 0.3)),
        ("us-flu-admissions", "FL", "2025-02-08", "2025-02-01", (0.85, 1)),
        ("europe-covid-cases", "AT", "2022-05-23", "2022-05-22", (1, 1)),
        ("dengue-puerto-rico", "PR", "2005-03-07", "2005-03-07", (0, 0.2)),
        ("mpox-new-york", "NYC", "2022-08-21", "2022-08-21", (0, 0.2)),
    ],
)
def test_real_counts_are_read_as_they_stood(folder, location, today, last, share):
    path = shared(f"real/{folder}/counts.csv.gz")
    (series,) = load(path, ReadOptions(location=location, as_of=today)).series
    rows = pl.read_csv(path).filter(pl.col("as_of") <= today, location=location).sort("as_of")
    stood = dict(zip(rows[:, 1], rows["cases"], strict=True))
    dates = series.days()[1].astype(str)
    assert dates[-1] == last
    expected = np.array([stood.get(date, 0) for date in dates[-30:]], dtype=float)
    if location == "AT":
        # Thousands a day, and then a weekend of zeros: those reports had not come yet.
        assert expected[-3:].tolist() == [3302, 0, 0]
        expected[-2:] = np.nan
    np.testing.assert_array_equal(series.cases[-30:], expected)
    assert share[0] <= series.observations("gamma:mean=4,sd=2").completeness[-1] <= share[1]
