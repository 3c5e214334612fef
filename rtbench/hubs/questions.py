"""The questions that the forecasts answered: when each was asked, and what was observed in the end."""

import datetime as dt
from collections.abc import Callable, Sequence
from itertools import pairwise

import polars as pl

from rtbench.core.errors import InputError
from rtbench.hubs import tables
from rtbench.hubs.clone import Clone
from rtbench.hubs.counts import latest, read_series
from rtbench.hubs.forecasts import QUESTION
from rtbench.hubs.layouts import Hub
from rtbench.hubs.options import Options
from rtbench.hubs.series import new_counts
from rtbench.hubs.submissions import Submission
from rtbench.reading.notes import Note, gathered, plural, some

_IS_PUBLISHED = (pl.col("published") <= pl.col("origin")).fill_null(False)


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
    clone: Clone,
    hub: Hub,
    counts: pl.DataFrame,
    submissions: Sequence[Submission],
    forecasts: pl.DataFrame,
    options: Options,
    note: Callable[[str], None],
) -> pl.DataFrame:
    """The columns of a question, `origin`, `first_date`, `last_date` and `observed`, for those that can be scored."""
    rounds = pl.DataFrame(
        [(*one.round, one.usually_filed) for one in submissions], ["reference", "due", "filed"], orient="row"
    )
    central = pl.col("value").list.median().median()
    questions = forecasts.group_by(*QUESTION, "last_date").agg(forecast=central)
    questions = questions.join(rounds.group_by("due").agg(pl.all().max()), on="due")
    questions = questions.with_columns(first_date=pl.col("last_date") - dt.timedelta(hub.span - 1))
    as_written, has_vintages = counts, "as_of" in counts.columns
    if not has_vintages:
        counts = counts.with_columns(as_of="date")
        questions = questions.with_columns(origin="due")
    else:
        questions = questions.with_columns(origin=pl.col("due").replace(_origins(questions, counts, options.grace)))
    questions = _with_publication(questions, counts)
    _refuse_answers(questions, options)
    if options.observed == "oracle":
        truth = _oracle(clone, hub, note)
        questions = _with_observed(questions, truth, step_days(truth, hub), options)
        new_counts(as_written, step_days(counts, hub), note)
    else:
        step = step_days(counts, hub)
        asked, questions = questions, _with_observed(questions, counts, step, options)
        if (converted := new_counts(as_written, step, note)) is not None:
            questions = _as_the_teams_meant(questions, _with_observed(asked, converted, step, options), note)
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
    # A deadline from the hub's files may be only the end of a window, which the teams did not wait for.
    teams_stopped = pl.max_horizontal("filed", "reference") if options.due is None else pl.col("origin")
    was_ahead = (pl.col("horizon") > 0) | (pl.col("published") > teams_stopped)
    for passes, why in (
        (
            ~(_IS_PUBLISHED & (was_ahead | (not has_vintages))),
            "had been published by the origin, so that an estimator would be shown the answer. See --due and --grace",
        ),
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
    if origins := questions.filter(has_vintages, pl.col("as_of") > teams_stopped)["origin"].unique().sort().to_list():
        note(f"By {some(origins)}, estimators see counts that came after half of the teams had filed. See --due.")
    if nowcasts := questions.filter(pl.col("newest") >= pl.col("first_date")).height:
        note(f"In {nowcasts:,} of {plural(questions.height, 'question')}, the target was partly published: a nowcast.")
    return questions.select(*QUESTION, "origin", "first_date", "last_date", "observed")


def _with_publication(questions: pl.DataFrame, counts: pl.DataFrame) -> pl.DataFrame:
    """With the day on which each target's last count was first `published`."""
    first = counts.drop_nulls().group_by("location", last_date="date").agg(published=pl.col("as_of").min())
    return questions.join(first, on=["location", "last_date"], how="left")


def _refuse_answers(questions: pl.DataFrame, options: Options) -> None:
    """A hub does not ask about a later week whose count is out already, so such an origin cannot be the deadline."""
    answered = questions.filter(_IS_PUBLISHED, pl.col("last_date") > pl.col("reference"), pl.col("horizon") > 0)
    if answered.height:
        first = answered.sort("origin", "last_date").row(0, named=True)
        advice = "Give" if options.due is None else "Give an earlier"
        raise InputError(
            f"The round of {first['reference']} cannot have closed on {first['origin']}: its target that ends on "
            f"{first['last_date']} had been published on {first['published']}. Estimators would be shown the answers "
            f"to {plural(answered.height, 'question')}. {advice} --due, the deadline in days from a round's reference "
            "date, or leave such rounds out of --origins."
        )


def _as_the_teams_meant(written: pl.DataFrame, converted: pl.DataFrame, note: Callable[[str], None]) -> pl.DataFrame:
    """The reader's new counts are what was observed, unless the teams' forecasts are nearer to those written."""
    error = (pl.col("observed").clip(0).log1p() - pl.col("forecast").log1p()).abs().median().fill_null(float("inf"))
    if written.select(error).item() < converted.select(error).item():
        note(
            "The teams forecast the counts as they are written, so the observed totals are sums of those. "
            "Give backtest the option that the note above names."
        )
        return written
    note("The observed totals are sums of those new counts.")
    return converted


def _origins(questions: pl.DataFrame, counts: pl.DataFrame, grace: int) -> dict[dt.date, dt.date]:
    """Each deadline, or the last day within its grace, and before the next deadline, on which counts were published."""
    published, deadlines = set(counts["as_of"].unique()), sorted(questions["due"].unique())
    return {
        due: max([due, *(day for day in published if (day - due).days <= grace and day < following)])
        for due, following in pairwise([*deadlines, dt.date.max])
    }


def _oracle(clone: Clone, hub: Hub, note: Callable[[str], None]) -> pl.DataFrame:
    if not hub.oracle:
        raise InputError("--observed oracle: the hub has no target-data/oracle-output.")
    notes: list[Note] = []
    truth = latest(read_series(clone, hub, hub.oracle, notes))
    for line in gathered(notes):
        note(line)
    return truth.with_columns(as_of="date")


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
