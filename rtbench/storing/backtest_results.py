"""The results of a backtest."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.presenting.methods import methods_of_a_backtest
from rtbench.presenting.ranked import Ranked
from rtbench.scoring.forecast_ranking import beside_baseline, relative
from rtbench.scoring.forecasts import TARGET
from rtbench.scoring.rankings_of_counts import through_the_shared_rule, with_failures_scored, without_failures_losses
from rtbench.scoring.sweeps import sweep_of_a_backtest
from rtbench.storing import backtest_tables
from rtbench.storing.backtest_ranking import rank_a_backtest
from rtbench.storing.folder import REAL, TASKS, checksums
from rtbench.storing.manifests import BACKTEST, MANIFEST, Manifest
from rtbench.storing.outcomes import Combination, Outcome, key_with_all_locations
from rtbench.storing.stored import StoredResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANKINGS = ("forecasts", "rt")


class BacktestResults(StoredResults):
    """The tables of one backtest, as polars frames. `rtbench.Results(folder)` opens stored ones."""

    _FORMAT = BACKTEST
    _TABLES = backtest_tables.SCHEMAS
    _WITHHELD = (backtest_tables.PREDICTIONS, backtest_tables.RT)
    _LATER_COLUMNS = backtest_tables.LATER_COLUMNS
    _SOURCES = "locations"

    @classmethod
    def _key(cls, combination: Combination, manifest: Manifest) -> str:
        models = manifest["estimators"][combination.estimator].get("models", ())
        others = manifest["locations"][combination.source].get("locations")
        return key_with_all_locations(super()._key(combination, manifest), models, others)

    @classmethod
    def _joined(
        cls, tables: Mapping[str, pl.LazyFrame], others: Mapping[str, pl.DataFrame], manifest: Manifest
    ) -> dict[str, pl.LazyFrame]:
        """Failures are scored last, among all the entries."""
        renamed = {name: rows.with_columns(dataset=pl.lit(manifest["dataset"])) for name, rows in others.items()}
        joined = super()._joined(tables, renamed, manifest)
        return joined | {
            backtest_tables.BACKTEST: with_failures_scored(joined[backtest_tables.BACKTEST].collect()).lazy()
        }

    @classmethod
    def _of_one_entry(cls, tables: Mapping[str, pl.LazyFrame]) -> dict[str, pl.LazyFrame]:
        """A failure takes the worst entry's loss, which is found again when the entries are read together."""
        scores = without_failures_losses(tables[backtest_tables.BACKTEST].collect())
        return {name: tables[name] for name in cls._TABLES} | {backtest_tables.BACKTEST: scores.lazy()}

    def _schema(self, name: str) -> Mapping[str, Any]:
        return backtest_tables.dated(self._TABLES[name], self.manifest)

    def _outcomes(self) -> Iterator[Outcome]:
        """Those that can be scored again, which takes their predictions."""
        tasks = self.tasks.filter(not self._scores_only)
        return backtest_tables.outcomes(tasks, self.predictions, self.rt, self.manifest)

    def _lendable(self) -> dict[str, pl.DataFrame]:
        return {backtest_tables.BACKTEST: self.scores, TASKS: self.tasks}

    def _losses(self) -> pl.DataFrame:
        return without_failures_losses(self.scores).filter(metric="log_wis").drop("dataset")

    @cached_property
    def scores(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, metric, value`, with the dataset's own forecasts too."""
        scores = self._read(backtest_tables.BACKTEST)
        return with_failures_scored(scores) if self._by_entry else scores

    @cached_property
    def _of_rt(self) -> Self:
        """The same results, with the scores that each estimator's Rt has through the shared rule."""
        if self.manifest["project_all"]:
            return self
        entries = self.manifest["estimators"]
        own = {label for label, entry in entries.items() if {"forecast", "nowcast"} & {*entry["provides"]}}
        view = self._with(through_the_shared_rule(self.scores, own - {self.manifest["baseline"]}))
        view.manifest = {**self.manifest, "project_all": True}
        return view

    def _with(self, scores: pl.DataFrame) -> Self:
        """The same results with other scores, and with nothing that was worked out from these."""
        view = object.__new__(type(self))
        vars(view).update({name: vars(self)[name] for name in ("folder", "manifest", "_files", "_frames")})
        view.scores = scores
        return view

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, quantile, value, projected, by_shared_rule`."""
        return self._read(backtest_tables.PREDICTIONS)

    @cached_property
    def rt(self) -> pl.DataFrame:
        """Each origin's last ten weeks: `dataset, estimator, location, origin, date, median, q0.025, q0.975`."""
        return self._read(backtest_tables.RT)

    def _observed(self) -> pl.DataFrame | None:
        """The dataset's outcomes and forecasts, unless the folder has been stripped of them."""
        if not self.folder or not (path := self.folder / backtest_tables.OBSERVED).exists():
            return None
        content = {backtest_tables.OBSERVED: path.read_bytes()}
        if not checksums(content).items() <= self.manifest["sha256"].items():
            raise InputError(f"{path} is damaged, or is from another backtest. Remove it to do without it.")
        return pl.read_parquet(content[backtest_tables.OBSERVED])

    @cached_property
    def _by_metric(self) -> pl.DataFrame:
        """The scores with a column for each metric, and with each origin as a whole number."""
        if self.scores.is_empty():
            raise InputError(f"The backtest in {self.folder} has no scores.")
        return self.scores.cast({pl.Date: pl.Int64}).pivot("metric", index=["estimator", *TARGET], values="value")

    @cached_property
    def _paired(self) -> pl.DataFrame:
        return beside_baseline(self.scores, self.manifest["reference"])

    def ranking(
        self,
        horizon: int | None = None,
        *,
        baseline: str | None = None,
        of: str = "forecasts",
        metric: str | None = None,
        saw: str | None = None,
    ) -> pl.DataFrame:
        """The entries by log WIS relative to the baseline's, best first: on all the targets, or on one `horizon`.

        `baseline` names another entry to measure them against, such as a hub's ensemble. The ranking is `of`
        "forecasts", each entry's own where it has one, or of "rt": each estimator's Rt, through one shared rule.

        The `metric` "wis" ranks in place of log WIS. Any other, such as "coverage_95", is given with no ranks.
        `saw` ranks only the estimators that saw the same, such as "one series" or "other locations".
        """
        return self._ranked(horizon=horizon, baseline=baseline, of=of, metric=metric, saw=saw).rows

    def _ranked(self, **choices: Any) -> Ranked:
        of, baseline = choices.pop("of", "forecasts"), choices.pop("baseline", None)
        if of not in _RANKINGS:
            raise InputError(unknown("ranking", of, _RANKINGS))
        scores = self.scores
        if of == "rt":
            kept = [*self.manifest["estimators"], baseline or self.manifest["reference"]]
            scores = self._of_rt.scores.filter(pl.col("estimator").is_in(kept))
        if baseline is not None and baseline not in (entries := scores["estimator"].unique().sort().to_list()):
            raise InputError(unknown("scored entry", baseline, entries))
        scale = baseline or self.manifest["reference"]
        paired = self._paired if baseline is None and of != "rt" else beside_baseline(scores, scale)
        return rank_a_backtest(self, paired, of, scale, **choices)

    @property
    def _rankings(self) -> list[dict[str, str]]:
        return [{"of": "rt"}] + [{"of": "forecasts"}] * (not self.manifest["project_all"])

    def _calibration(self, ranked: Ranked, labels: Sequence[str]) -> "Figure":
        from rtbench.presenting.figures import Errors, calibration_figure

        drawn = ranked.scores.filter(pl.col("estimator").is_in(labels))
        skill = drawn.group_by("estimator", "horizon").agg(relative()).sort("horizon")
        errors = Errors(skill, "Horizon", "Relative log WIS", f"Error over that of {ranked.baseline}")
        return calibration_figure(ranked, labels, ranked.rows, errors)

    def methods(self) -> str:
        """A paragraph for a paper's methods, and then the works that the estimators cite."""
        return methods_of_a_backtest(self.manifest, self.tasks["origin"].unique().to_list())

    def sweep(self, *, metric: str | None = None) -> pl.DataFrame:
        return sweep_of_a_backtest(self.ranking, self.manifest, self._error(metric) or "log_wis")

    def __repr__(self) -> str:
        manifest, where = self.manifest, f" in {self.folder}" if self.folder else ""
        sizes = f"{len(manifest['estimators'])} estimators, {len(manifest['locations'])} locations"
        return f"<Results{where}: a backtest of {manifest['dataset']}, {sizes}, seed {manifest['seed']}>"


def backtests_in(folder: Path | None) -> dict[str, BacktestResults]:
    """The finished backtests that go with a run, by name. Each is a folder within the run's folder `real`."""
    found = sorted((folder / REAL).glob(f"*/{MANIFEST}")) if folder else []
    return {path.parent.name: BacktestResults(path.parent) for path in found}
