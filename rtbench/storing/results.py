"""The results of a run."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from rtbench.core.errors import InputError
from rtbench.presenting.fits import stored_fits
from rtbench.presenting.methods import methods_of_a_run
from rtbench.presenting.ranked import Ranked
from rtbench.reading.notes import some
from rtbench.scoring.forecasts import COVERAGE_METRICS
from rtbench.scoring.ranking import mean_scores, needed_to_rank, ranking_metric
from rtbench.scoring.sweeps import sweep_of_a_run
from rtbench.storing import tables
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.folder import EXAMPLES, MEASURED, SCORES, read_manifest
from rtbench.storing.manifests import BACKTEST, MANIFEST, RUN
from rtbench.storing.outcomes import Outcome
from rtbench.storing.run_ranking import rank_a_run
from rtbench.storing.stored import StoredResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results(StoredResults):
    """The tables of one run, as polars frames. `Results(folder)` opens stored ones, and needs none of their plugins."""

    _FORMAT = RUN
    _TABLES = tables.SCHEMAS
    _WITHHELD = (EXAMPLES,)
    _SOURCES = "scenarios"

    def __new__(cls, folder: str | Path | None = None) -> Any:
        """A backtest's folder opens as `BacktestResults`."""
        if cls is Results and folder is not None and read_manifest(Path(folder))["format"] == BACKTEST:
            return BacktestResults(folder)
        return object.__new__(cls)

    def _outcomes(self) -> Iterator[Outcome]:
        return tables.outcomes(self.tasks, self.scores, self.examples, self.manifest["scenarios"])

    def _lendable(self) -> dict[str, pl.DataFrame]:
        return {name: self._read(name) for name in self._TABLES}

    def _losses(self) -> pl.DataFrame:
        return self._read(SCORES, (pl.col("period") == "all") & (pl.col("metric") == "wis"))

    @cached_property
    def scores(self) -> pl.DataFrame:
        """`scenario, estimator, track, period, replicate, metric, value`."""
        return self._read(SCORES)

    @cached_property
    def examples(self) -> pl.DataFrame:
        """Replicate 0, for drawing: `scenario, estimator, track, time, cases, true_rt, median, q0.025, q0.975`."""
        return self._read(EXAMPLES)

    def ranking(
        self,
        track: str | None = None,
        *,
        scenarios: str | Iterable[str] | None = None,
        like: str | None = None,
        metric: str | None = None,
        baseline: str | None = None,
        saw: str | None = None,
    ) -> pl.DataFrame:
        """The estimators by relative WIS, or by what all the scenarios declare, best first. The track is by default
        the first that was run.

        The scenarios are by default all but the papers' own and the independent ones, if that leaves enough.
        `scenarios` gives others, by name or by tag. An entry that did not answer them all has no rank: `like` names
        one, and ranks on those that it did.

        Another `metric` takes the place of WIS. One that must not rank alone, such as "envelope", is given as a mean,
        with no ranks. `baseline` names another entry to measure them against, on the scenarios that it answered.
        `saw` ranks only the entries that saw the same, such as "one series" or "other locations".
        """
        return rank_a_run(self, track, scenarios=scenarios, like=like, metric=metric, baseline=baseline, saw=saw).rows

    def _ranked(self, **choices: Any) -> Ranked:
        return rank_a_run(self, **choices)

    @property
    def _rankings(self) -> list[dict[str, str]]:
        return [{"track": track} for track in self.manifest["tracks"]]

    def _stored_fits(self, track: str, scenarios: Sequence[str]) -> pl.DataFrame:
        return stored_fits(self._read(EXAMPLES, pl.col("scenario").is_in(scenarios)), self.manifest, track)

    def _calibration(self, ranked: Ranked, labels: Sequence[str]) -> "Figure":
        from rtbench.presenting.figures import calibration_figure, errors_before_the_end

        fits = self._stored_fits(ranked.track, ranked.scenarios).filter(pl.col("estimator").is_in(labels))
        coverage = mean_scores(ranked.scores, {name: name for name in COVERAGE_METRICS})
        return calibration_figure(ranked, labels, coverage, errors_before_the_end(fits))

    def _fits(self, ranked: Ranked, labels: Sequence[str]) -> "Figure":
        from rtbench.presenting.figures import fits_figure

        if len(ranked.scenarios) != 1:
            raise InputError(f"A fit is drawn on one scenario. Choose one of {some(ranked.scenarios)}.")
        (name,), track = ranked.scenarios, ranked.track
        if (fits := self._stored_fits(track, [name]).filter(pl.col("estimator").is_in(labels))).is_empty():
            raise InputError("These results hold scores only. `rtbench replay --plot` runs a task again, and draws it.")
        series = self.examples.filter(scenario=name, track=track, estimator=fits["estimator"][0]).sort("time")
        headings = {label: label for label in labels if label in fits["estimator"]}
        entry = self.manifest["scenarios"][name]
        place = f"{entry['locations'][0]} in {name}" if entry.get("locations") else name
        title, observed = f"{place}, {track}, replicate 0", entry.get("series", "cases")
        return fits_figure(title, series, entry["step_days"], fits, headings, observed)

    def methods(self) -> str:
        """A paragraph for a paper's methods, and then the works that the estimators cite."""
        return methods_of_a_run(self.manifest)

    def sweep(self, *, metric: str | None = None) -> pl.DataFrame:
        metric = self._error(metric) or ranking_metric(self.manifest["scenarios"].values())
        return sweep_of_a_run(self._read(SCORES, needed_to_rank(metric)), self.tasks, self.manifest, metric)

    def __repr__(self) -> str:
        manifest, where = self.manifest, f" in {self.folder}" if self.folder else ""
        sizes = f"{len(manifest['estimators'])} estimators, {len(manifest['scenarios'])} scenarios"
        return f"<Results{where}: {sizes}, {manifest['replicates']} replicates, seed {manifest['seed']}>"


# Programs ask `isinstance(results, rtbench.Results)` of a backtest's too.
Results.register(BacktestResults)


def results_of_a_run(folder: str | Path, user: str) -> Results:
    """For what works on simulations only. `user` is the command or option."""
    if isinstance(results := Results(folder), BacktestResults):
        raise InputError(
            f"{folder} holds a backtest, and {user} takes only the results of `rtbench run`. To check a backtest, "
            "give its command again with another --out. The tracebacks of its failures are in failures.txt."
        )
    return results


def measured_in(folder: Path | None) -> dict[str, Results]:
    """The runs against a measured Rt that go with a run, by name. Each is a folder within its folder `measured`."""
    found = sorted((folder / MEASURED).glob(f"*/{MANIFEST}")) if folder else []
    return {path.parent.name: results_of_a_run(path.parent, f"the folder {MEASURED}") for path in found}
