"""The results of a backtest."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import ClassVar

import polars as pl

from rtbench.core.errors import InputError
from rtbench.scoring.forecast_ranking import beside_baseline, rank_forecasts
from rtbench.storing import backtest_tables as tables
from rtbench.storing.folder import checksums
from rtbench.storing.outcomes import Combination, Outcome
from rtbench.storing.results import Results


class BacktestResults(Results):
    """The tables of one backtest, as polars frames. `rtbench.Results(folder)` opens stored ones."""

    _FORMAT = "rtbench-backtest"
    _TABLES = tables.SCHEMAS
    _SOURCES = "locations"
    _ESSENTIALS: ClassVar[Mapping[str, type]] = {"dataset": str, "reference": str, "levels": list, "unit_days": int}

    @property
    def _intact(self) -> bool:
        return checksums(self._files).items() <= self.manifest["sha256"].items()

    def _outcomes(self) -> Iterator[Outcome]:
        for outcome in tables.outcomes(self.tasks, self.predictions, self.rt, self.manifest):
            task = outcome.task
            yield outcome._replace(task=task._replace(key=self._key(self.manifest, Combination(*task[:3]))))

    @cached_property
    def scores(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, metric, value`, with the dataset's own forecasts too."""
        return self._read(tables.BACKTEST)

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, quantile, value, projected`."""
        return self._read(tables.PREDICTIONS)

    @cached_property
    def rt(self) -> pl.DataFrame:
        """Each origin's last ten weeks: `dataset, estimator, location, origin, date, median, q0.025, q0.975`."""
        return self._read(tables.RT)

    @property
    def examples(self) -> pl.DataFrame:
        raise AttributeError("A backtest has no simulated examples. See its predictions and rt.")

    def _observed(self) -> pl.DataFrame | None:
        """The dataset's outcomes and forecasts, unless the folder has been stripped of them."""
        if not self.folder or not (path := self.folder / tables.OBSERVED).exists():
            return None
        content = {tables.OBSERVED: path.read_bytes()}
        if not checksums(content).items() <= self.manifest["sha256"].items():
            raise InputError(f"{path} is damaged, or is from another backtest. Remove it to do without it.")
        return pl.read_parquet(content[tables.OBSERVED])

    @cached_property
    def _paired(self) -> pl.DataFrame:
        return beside_baseline(self.scores, self.manifest["reference"])

    def ranking(self, horizon: int | None = None) -> pl.DataFrame:  # type: ignore[override]
        """The entries by log WIS relative to the baseline's, best first: on all the targets, or on one `horizon`."""
        horizons = self._paired["horizon"].unique().sort().to_list()
        if not horizons:
            raise InputError("No origin was answered, so there is nothing to rank. See the tasks for why.")
        if horizon not in (None, *horizons):
            raise InputError(f"These results have no horizon {horizon!r}. They have: {', '.join(map(str, horizons))}.")
        paired = self._paired if horizon is None else self._paired.filter(horizon=horizon)
        seconds = self.tasks.group_by("estimator").agg(pl.col("seconds").mean())
        return (
            rank_forecasts(paired, self.manifest["unit_days"])
            .join(seconds, on="estimator", how="left", maintain_order="left")
            .with_columns(made_at_the_time=~pl.col("estimator").is_in(list(self.manifest["estimators"])))
        )

    def __repr__(self) -> str:
        manifest, where = self.manifest, f" in {self.folder}" if self.folder else ""
        sizes = f"{len(manifest['estimators'])} estimators, {len(manifest['locations'])} locations"
        return f"<Results{where}: a backtest of {manifest['dataset']}, {sizes}, seed {manifest['seed']}>"
