"""What an estimator's page says of it. All comes from its declarations or from measured results."""

import shlex
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from rtbench.presenting import formats
from rtbench.reading.notes import plural
from rtbench.reporting.record import RunRecord
from rtbench.reporting.standings import Leaderboard, Row, Standing
from rtbench.scoring.seen import MORE_DATA
from rtbench.storing.outcomes import OK

FEATURES = {
    "tests": "test counts",
    "delay": "reporting delays",
    "daily": "daily counts",
    "overdispersion": "overdispersion",
    "missing": "missing counts",
    "aggregated": "weekly totals",
    "imports": "imported cases",
    "weekday": "weekday effects",
    "truncation": "incomplete last days",
    "revisions": "revisions",
    "nowcast": "a nowcast of cases",
    "intervals": "intervals",
    "expected_cases": "expected cases",
    "infections": "infections",
    "forecast": "a forecast of cases",
    **MORE_DATA,
}
_EXTREMES = 4


@dataclass(frozen=True)
class Trouble:
    """Tasks that gave no estimate, for one reason."""

    status: str
    reason: str
    tasks: int
    scenarios: list[str]


def troubles(tasks: pl.DataFrame) -> dict[str, list[Trouble]]:
    """By estimator, the commonest first."""
    groups = (
        tasks.filter(pl.col("status") != OK)
        .group_by("estimator", "status", pl.col("reason").fill_null(""), maintain_order=True)
        .agg(pl.len(), pl.col("scenario").unique().sort())
        .sort("len", descending=True, maintain_order=True)
    )
    found: dict[str, list[Trouble]] = {}
    for estimator, *rest in groups.iter_rows():
        found.setdefault(estimator, []).append(Trouble(*rest))
    return found


def extremes(board: Leaderboard, label: str, track: str) -> tuple[list[tuple[Standing, Row]], ...]:
    """The scenarios on which a method came nearest to the best, and those on which it fell furthest behind."""
    standings = filter(None, (board.standing(track, name) for name in board.run.scenarios))
    results = [(standing, row) for standing in standings if (row := standing.row(label))]
    results.sort(key=lambda result: (result[0].behind_best(result[1]), result[1][result[0].score]))
    strongest = results[: min(_EXTREMES, (len(results) + 1) // 2)]
    return strongest, results[len(strongest) :][::-1][:_EXTREMES]


def better_form(board: Leaderboard, label: str, track: str) -> tuple[Standing, Row, Row] | None:
    """The ranking that pages open on, the entry's row, and that of another form of it that holds a better rank."""
    standing = board.own_standing(track, label, board.leading.scenarios)
    if standing is None or (row := standing.row(label)) is None:
        return None
    forms = board.forms(label)
    best = next(other for other in standing.rows if other["estimator"] in forms and other.get("saw") == row.get("saw"))
    return (standing, row, best) if best["rank"] < row["rank"] else None


def command(run: RunRecord, label: str, scenarios: Collection[str], delayed: bool = False) -> str:
    """The command that runs an entry on a reader's file, if that is like these scenarios, or is `delayed` too."""
    method, tags = run.estimators[label], {tag for name in scenarios for tag in run.scenarios[name].tags}
    all_have_signals = bool(scenarios) and all("signals" in run.scenarios[name].tags for name in scenarios)
    words = ["rtbench", "estimate", "cases.csv", "--estimator", label, "--generation-interval", "gamma:mean=4.8,sd=2.3"]
    # One that runs other estimators hands them the delay.
    if "delay" in method.needs or ((delayed or "delay" in tags) and ("delay" in method.models or method.uses)):
        words += ["--delay", "gamma:mean=6,sd=3.5"]
    if "signals" in method.needs or ("signals" in method.models and all_have_signals):
        words += ["--signal", "admissions=gamma:mean=10,sd=4"]
    return shlex.join([*words, "--plot", "rt.png"])


def rubric(board: Leaderboard, label: str) -> list[tuple[str, str, str]]:
    """The criteria of the practitioners' guide: (criterion, what is declared, what was measured)."""
    method = board.run.estimators[label]
    mains = filter(None, (board.main_standing(track, label) for track in board.run.tracks))
    standings = {one.track: one for one in mains}
    rows = {track: row for track, one in standings.items() if (row := one.row(label))}
    delayed = next((kind.scenarios for kind in board.kinds if kind.tag == "delay"), ())

    def declared(word: str, words: list[str]) -> str:
        return "Yes" if word in words else "No"

    def by_track(what: str, figures: dict[str, str]) -> str:
        return f"{what}: {'; '.join(f'{text} ({track})' for track, text in figures.items())}." if figures else ""

    def places(scenarios: tuple[str, ...], tracks: list[str]) -> dict[str, str]:
        standings = filter(None, (board.own_standing(track, label, scenarios) for track in tracks))
        return {
            one.track: f"{row['rank']} of {len(one.rows)} on {plural(len(one.scenarios), 'scenario')}"
            for one in standings
            if (row := one.row(label))
        }

    forecast = board.mean(standings["real-time"], label, "forecast_coverage_95") if "real-time" in rows else None
    nowcast = by_track("Rank", places(board.headline.scenarios, [track for track in rows if track == "real-time"]))
    if forecast is not None and "intervals" in method.provides:
        nowcast += f" Its 95% forecast interval held {formats.percent(forecast)} of the next week’s counts."
    needs = " and ".join(FEATURES.get(word, word) for word in method.needs) or "only cases and a generation interval"
    outputs = ["Rt", *(FEATURES.get(word, word) for word in method.provides)]
    explained = sum(bool(setting.description) for setting in method.settings.values())
    coverage: dict[str, str] = {track: formats.percent(row["coverage_95"]) for track, row in rows.items()}
    return [
        ("Installation", f"Comes from {method.plugin}." if method.plugin else "", ""),
        (
            "Ease of use",
            f"Needs {needs}.",
            by_track("Failed tasks", {track: f"{row['failed']:,}" for track, row in rows.items()}),
        ),
        ("Output", f"{', '.join(outputs)}.", ""),
        (
            "Run time",
            "",
            by_track("CPU time a task", {track: formats.duration(row["seconds"]) for track, row in rows.items()}),
        ),
        ("Nowcasts and forecasts", f"Forecasts cases: {declared('forecast', method.provides).lower()}.", nowcast),
        (
            "Delay distributions",
            f"{declared('delay', method.models)}.",
            by_track("Rank on delayed reports", places(delayed, list(rows))),
        ),
        ("Expected cases", f"{declared('expected_cases', method.provides)}.", ""),
        (
            "Uncertainty",
            f"Gives intervals. {board.coverage_warning(board.run.scenarios)}".strip()
            if "intervals" in method.provides
            else "Declares no intervals.",
            by_track("Coverage of the 95% interval", coverage) if any(row["mciw"] for row in rows.values()) else "",
        ),
        (
            "Validation",
            "Cites a source." if method.citation else "Cites no source.",
            by_track("Ranked on", {track: plural(row["scenarios"], "scenario") for track, row in rows.items()}),
        ),
        (
            "Documentation",
            f"Describes {explained} of its {plural(len(method.settings), 'setting')}."
            if method.settings
            else "Has no settings.",
            "",
        ),
        ("Interpretation", f"Estimates the {method.target} reproduction number.", ""),
    ]
