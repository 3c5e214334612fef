"""The results of a run or of a backtest."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.scoring import compare, headline, rank
from rtbench.scoring.forecast_ranking import beside_baseline, rank_forecasts
from rtbench.scoring.forecasts import TARGET
from rtbench.scoring.ranking import needed_to_rank, ranking_metric
from rtbench.storing import backtest_tables, tables
from rtbench.storing.folder import EXAMPLES, FORMATS, MANIFEST, REAL, SCORES, TASKS, checksums, read_manifest
from rtbench.storing.outcomes import Combination, Outcome, Task, storage_key


class Results:
    """The tables of one run, as polars frames. `Results(folder)` opens stored ones, and needs none of their plugins."""

    folder: Path | None
    """Where they are stored, if anywhere."""
    manifest: dict[str, Any]
    """The seed, the command, the versions, and a description of each estimator, scenario and metric."""

    _FORMAT: ClassVar[str] = "rtbench-results"
    _TABLES: ClassVar[Mapping[str, Mapping[str, Any]]] = tables.SCHEMAS
    _SOURCES: ClassVar[str] = "scenarios"
    """The part of the manifest that describes the sources of questions."""
    _ESSENTIALS: ClassVar[Mapping[str, type]] = {"replicates": int, "tracks": list, "baseline": str}

    def __new__(cls, folder: str | Path | None = None) -> "Results":
        """A backtest's folder opens as `BacktestResults`."""
        of_backtest = folder is not None and read_manifest(Path(folder))["format"] == BacktestResults._FORMAT
        return object.__new__(BacktestResults if of_backtest and cls is Results else cls)

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest = manifest = read_manifest(self.folder)
        if manifest["format"] != self._FORMAT:
            raise InputError(f"{folder} holds the results of a {FORMATS[manifest['format']]}, which this cannot use.")
        for key, kind in {"seed": int, "estimators": dict, self._SOURCES: dict, **self._ESSENTIALS}.items():
            if not isinstance(manifest.get(key), kind) or manifest[key] in ([], {}):
                raise InputError(f"{self.folder / MANIFEST} is damaged: its {key} is missing or of the wrong kind.")
        # Read now and parsed later, so that another run into the folder does not change these results.
        try:
            self._files = {name: (self.folder / name).read_bytes() for name in self._TABLES}
        except OSError as error:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None

    @classmethod
    def _of_files(cls, files: Mapping[str, bytes], folder: Path | None) -> Self:
        results = object.__new__(cls)
        results.folder, results.manifest = folder, json.loads(files[MANIFEST])
        results._files = {name: files[name] for name in cls._TABLES}
        return results

    @classmethod
    def _keyed(cls, task: Task, manifest: Mapping[str, Any]) -> Task:
        """With the key that its result is stored under, by the fingerprints in a manifest."""
        source, estimator = manifest[cls._SOURCES][task.scenario], manifest["estimators"][task.estimator]
        prints = (source["fingerprint"], estimator["fingerprint"], manifest["scoring_fingerprint"])
        return task._replace(key=storage_key(manifest["seed"], Combination(*task[:3]), *prints))

    @property
    def _intact(self) -> bool:
        """Whether the tables are the ones that the manifest was written with."""
        return checksums(self._files) == self.manifest["sha256"]

    @property
    def _own(self) -> list[str]:
        """The estimators that ran for these results, and were not taken from those that they were run against."""
        return [label for label, entry in self.manifest["estimators"].items() if "borrowed" not in entry]

    def _is_in(self, folder: Path | None) -> bool:
        return bool(folder and self.folder and folder.resolve() == self.folder.resolve())

    def _outcomes(self) -> Iterator[Outcome]:
        """The tasks that the tables hold, without their keys."""
        return tables.outcomes(self.tasks, self.scores, self.examples, self.manifest["scenarios"])

    @cached_property
    def scores(self) -> pl.DataFrame:
        """`scenario, estimator, track, period, replicate, metric, value`."""
        return self._read(SCORES)

    @cached_property
    def tasks(self) -> pl.DataFrame:
        """`scenario, estimator, track, replicate, status, reason, seconds`."""
        return self._read(TASKS)

    @cached_property
    def examples(self) -> pl.DataFrame:
        """Replicate 0, for drawing: `scenario, estimator, track, time, cases, true_rt, median, q0.025, q0.975`."""
        return self._read(EXAMPLES)

    def ranking(
        self, track: str | None = None, *, scenarios: str | Iterable[str] | None = None, like: str | None = None
    ) -> pl.DataFrame:
        """The estimators by relative WIS, or by what all the scenarios declare, best first. The track is by default
        the first that was run.

        The scenarios are by default all but the papers' own and the independent ones, if that leaves enough.
        `scenarios` gives others, by name or by tag. An entry that did not answer them all has no rank: `like` names
        one, and ranks on those that it did.
        """
        tracks, baseline = self.manifest["tracks"], self.manifest["baseline"]
        if (track := track or tracks[0]) not in tracks:
            raise InputError(f"These results have no track {track!r}. They have: {', '.join(tracks)}.")
        metric = ranking_metric(self.manifest["scenarios"].values())
        scores = self._read(SCORES, (pl.col("track") == track) & needed_to_rank(metric))
        tags = {name: self.manifest["scenarios"][name]["tags"] for name in scores["scenario"].unique()}
        chosen = headline(tags) if scenarios is None else _named(scenarios, tags)
        if like is not None:
            comparison = compare(scores, track)
            if like not in comparison.estimators:
                raise InputError(unknown("scored estimator", like, comparison.estimators))
            chosen = comparison.own_scenarios(like, chosen)
        table = rank(scores, self.tasks, track, baseline=baseline, scenarios=chosen, metric=metric)
        if scenarios is None and like is None and (absent := set(scores["estimator"].unique()) - {*table["estimator"]}):
            # These answered only scenarios that the headline leaves out.
            on_all = rank(scores, self.tasks, track, baseline=baseline, metric=metric)
            table = table.vstack(on_all.filter(pl.col("estimator").is_in(absent)))
        return table

    def _read(self, name: str, where: pl.Expr | bool = True) -> pl.DataFrame:
        try:
            table = pl.scan_parquet(io.BytesIO(self._files[name]))
            return table.filter(where).select(*self._TABLES[name]).collect(engine="streaming")
        except (pl.exceptions.PolarsError, OSError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"{(self.folder or Path()) / name} is damaged: {cause}") from None

    def __repr__(self) -> str:
        manifest, where = self.manifest, f" in {self.folder}" if self.folder else ""
        sizes = f"{len(manifest['estimators'])} estimators, {len(manifest['scenarios'])} scenarios"
        return f"<Results{where}: {sizes}, {manifest['replicates']} replicates, seed {manifest['seed']}>"


class BacktestResults(Results):
    """The tables of one backtest, as polars frames. `rtbench.Results(folder)` opens stored ones."""

    _FORMAT = "rtbench-backtest"
    _TABLES = backtest_tables.SCHEMAS
    _SOURCES = "locations"
    _ESSENTIALS: ClassVar[Mapping[str, type]] = {"dataset": str, "reference": str, "levels": list, "unit_days": int}

    @property
    def _intact(self) -> bool:
        """Its manifest also lists the observed counts, which a folder may be stripped of."""
        return checksums(self._files).items() <= self.manifest["sha256"].items()

    @property
    def _scores_only(self) -> bool:
        return bool(self.manifest.get("scores_only"))

    def _outcomes(self) -> Iterator[Outcome]:
        """Those that can be scored again, which takes their predictions."""
        predicted = ~pl.col("estimator").is_in(self.manifest.get("scored_before", []))
        tasks = self.tasks.filter(predicted, not self._scores_only)
        return backtest_tables.outcomes(tasks, self.predictions, self.rt, self.manifest)

    @cached_property
    def scores(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, metric, value`, with the dataset's own forecasts too."""
        return self._read(backtest_tables.BACKTEST)

    @cached_property
    def predictions(self) -> pl.DataFrame:
        """`dataset, estimator, location, origin, horizon, quantile, value, projected`."""
        return self._read(backtest_tables.PREDICTIONS)

    @cached_property
    def rt(self) -> pl.DataFrame:
        """Each origin's last ten weeks: `dataset, estimator, location, origin, date, median, q0.025, q0.975`."""
        return self._read(backtest_tables.RT)

    @property
    def examples(self) -> pl.DataFrame:
        raise AttributeError("A backtest has no simulated examples. See its predictions and rt.")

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

    def ranking(self, horizon: int | None = None, *, baseline: str | None = None) -> pl.DataFrame:  # type: ignore[override]
        """The entries by log WIS relative to the baseline's, best first: on all the targets, or on one `horizon`.

        `baseline` names another entry to measure them against, such as a hub's ensemble.
        """
        if baseline is not None and baseline not in (entries := self.scores["estimator"].unique().sort().to_list()):
            raise InputError(unknown("scored entry", baseline, entries))
        paired = self._paired if baseline is None else beside_baseline(self.scores, baseline)
        horizons = paired["horizon"].unique().sort().to_list()
        if not horizons:
            raise InputError("No origin was answered, so there is nothing to rank. See the tasks for why.")
        if horizon not in (None, *horizons):
            raise InputError(f"These results have no horizon {horizon!r}. They have: {', '.join(map(str, horizons))}.")
        paired = paired if horizon is None else paired.filter(horizon=horizon)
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


def backtests_in(folder: Path | None) -> dict[str, BacktestResults]:
    """The finished backtests that go with a run, by name. Each is a folder within the run's folder `real`."""
    found = sorted((folder / REAL).glob(f"*/{MANIFEST}")) if folder else []
    return {path.parent.name: BacktestResults(path.parent) for path in found}


def results_of_a_run(folder: str | Path, user: str) -> Results:
    """For what works on simulations only. `user` is the command or option."""
    if isinstance(results := Results(folder), BacktestResults):
        raise InputError(
            f"{folder} holds a backtest, and {user} takes only the results of `rtbench run`. To check a backtest, "
            "give its command again with another --out. The tracebacks of its failures are in failures.txt."
        )
    return results


def _named(words: str | Iterable[str], tags: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """The scenarios that have one of these words as their name or as a tag."""
    asked = {words} if isinstance(words, str) else set(words)
    known = {word for name in tags for word in (name, *tags[name])}
    if strange := sorted(asked - known):
        raise InputError(unknown("scenario or tag", strange[0], known))
    return tuple(name for name in tags if asked & {name, *tags[name]})
