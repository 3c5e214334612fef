"""The questions that the forecasts answered: when each was asked, and what was observed in the end."""

import datetime as dt
from collections.abc import Callable
from itertools import pairwise

import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone
from rtbench.hubs.counts import latest, read_series
from rtbench.hubs.forecasts import QUESTION
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import Options
from rtbench.reading.notes import plural


def step_days(counts: pl.DataFrame, hub: Hub) -> int:
    """The days that a count covers: the usual gap between a location's dates, in the first vintage and the last."""
    first = counts.filter(pl.col("as_of") == pl.col("as_of").min()) if "as_of" in counts.columns else counts
    gap = pl.col("date").diff().over("location").dt.total_days().drop_nulls()
    usual = (vintage.drop_nulls().sort("date").select(gap.mode().min()).item() for vintage in (first, latest(counts)))
    step, *later = list(dict.fromkeys(filter(None, usual))) or [hub.span]
    if later:
        raise InputError(
            f"The counts were {plural(step, 'day')} apart at first, and {later[0]} in the end. "
            "Keep the vintages of one kind with --as-of."
        )
    if step not in (1, hub.span):
        raise InputError(
            f"The counts are {step} days apart, and the target covers {hub.span}. Check --counts and --dates."
        )
    return step


def find_questions(
    clone: Clone, hub: Hub, counts: pl.DataFrame, forecasts: pl.DataFrame, options: Options, note: Callable[[str], None]
) -> pl.DataFrame:
    """The columns of a question, `origin`, `first_date`, `last_date` and `observed`, for those that can be scored."""
    # A team may misdate its target. The date that most gave is the question's.
    questions = forecasts.group_by(QUESTION).agg(pl.col("last_date").mode().min())
    questions = questions.with_columns(first_date=pl.col("last_date") - dt.timedelta(hub.span - 1))
    if "as_of" not in counts.columns:
        counts = counts.with_columns(as_of="date")
        questions = questions.with_columns(origin="due")
    else:
        questions = questions.with_columns(origin=pl.col("due").replace(_origins(questions, counts, options.grace)))
    truth = _oracle(clone, hub) if options.observed == "oracle" else counts
    questions = _with_observed(questions, truth, step_days(truth, hub), options)
    newest = (
        counts.drop_nulls().sort("as_of").select("location", "as_of", newest=pl.col("date").cum_max().over("location"))
    )
    questions = questions.sort("origin").join_asof(
        newest, left_on="origin", right_on="as_of", by="location", check_sortedness=False
    )
    is_fresh = pl.col("origin") - pl.col("newest") <= dt.timedelta(options.max_age)
    remedy = "If the hub kept no earlier versions of its counts, give --vintages none"
    if clone.shallow:
        remedy = "The clone is shallow: for its history, run `git fetch --unshallow` in it"
    for passes, why in (
        (
            is_fresh,
            f"had no count of the last {options.max_age} days at the origin. See --grace and --max-age. {remedy}",
        ),
        (pl.col("observed").is_not_null(), "had no observed total. See --observed and --dates"),
        (pl.col("observed") >= 0, "had a negative total"),
        (
            ~_flagged(clone, hub, options.anomalies),
            "fell on or just after an anomaly that the hub flagged. See --anomalies",
        ),
    ):
        kept = questions.filter(passes)
        if kept.is_empty():
            raise InputError(f"No question is left: all {questions.height:,} {why}.")
        if kept.height < questions.height:
            note(f"Left out {questions.height - kept.height:,} of {plural(questions.height, 'question')}, which {why}.")
        questions = kept
    return questions.select(*QUESTION, "origin", "first_date", "last_date", "observed")


def _origins(questions: pl.DataFrame, counts: pl.DataFrame, grace: int) -> dict[dt.date, dt.date]:
    """Each deadline, or the last day within its grace, and before the next deadline, on which counts were published."""
    published, deadlines = set(counts["as_of"].unique()), sorted(questions["due"].unique())
    return {
        due: max([due, *(day for day in published if (day - due).days <= grace and day < following)])
        for due, following in pairwise([*deadlines, dt.date.max])
    }


def _oracle(clone: Clone, hub: Hub) -> pl.DataFrame:
    if not hub.oracle:
        raise InputError("--observed oracle: the hub has no target-data/oracle-output.")
    return latest(read_series(clone, hub, hub.oracle)).with_columns(as_of="date")


def _with_observed(questions: pl.DataFrame, counts: pl.DataFrame, step: int, options: Options) -> pl.DataFrame:
    """Sum each target's counts as they stood on the day that settles it. With any of them unknown, so is the sum."""
    if isinstance(options.observed, str):
        settled = pl.lit(dt.date.max)
    elif isinstance(options.observed, int):
        settled = pl.col("last_date") + dt.timedelta(options.observed)
        settled = pl.when(settled <= counts["as_of"].max()).then(settled)
    else:
        settled = pl.coalesce(pl.when(pl.col("origin") <= day).then(day) for day in sorted(options.observed))
    dates = pl.date_ranges(pl.col("first_date") + dt.timedelta(step - 1), "last_date", f"{step}d")
    steps = questions.with_columns(settled=settled, date=dates).drop_nulls("settled").explode("date").sort("settled")
    known = steps.join_asof(
        counts.sort("as_of"), left_on="settled", right_on="as_of", by=["location", "date"], check_sortedness=False
    )
    totals = known.group_by(QUESTION).agg(observed=pl.when(~pl.col("cases").has_nulls()).then(pl.col("cases").sum()))
    return questions.join(totals, on=QUESTION, how="left")


def _flagged(clone: Clone, hub: Hub, day: dt.date | None) -> pl.Expr:
    """Whether the hub's own evaluation on that day left a question out, for an anomaly in the data."""
    if day is None or not (path := hub.anomalies_file):
        return pl.lit(False)
    commits = [commit for changed, commit in clone.history(path) if changed <= day]
    if not commits or not (blob := clone.files(path, commits[-1]).get(path)):
        return pl.lit(False)
    table = tables.matching(tables.read_table(clone, path, blob), hub.wanted)
    flags = table.select(pl.struct(location=tables.locations(table), day=tables.dates(table, path, "target_end_date")))
    days_since_week_ended = (pl.col("due") - pl.col("last_date")).dt.total_days() % hub.span
    weeks = pl.col("last_date"), pl.col("due") - pl.duration(days=days_since_week_ended)
    return pl.any_horizontal(pl.struct("location", day=week).is_in(flags.to_series().implode()) for week in weeks)
