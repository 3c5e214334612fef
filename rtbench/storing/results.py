"""The results of a run."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from rtbench.core.errors import InputError, unknown
from rtbench.scoring import compare, headline, rank
from rtbench.scoring.ranking import needed_to_rank, ranking_metric
from rtbench.scoring.sweeps import sweep_of_a_run
from rtbench.storing import tables
from rtbench.storing.backtest_results import BacktestResults
from rtbench.storing.folder import EXAMPLES, MEASURED, SCORES, read_manifest
from rtbench.storing.manifests import BACKTEST, MANIFEST, RUN
from rtbench.storing.outcomes import Outcome
from rtbench.storing.stored import StoredResults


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

    def sweep(self) -> pl.DataFrame:
        """Of a run with `vary`: each entry's score at each value, and its `verdict` beside the best, on each track."""
        metric = ranking_metric(self.manifest["scenarios"].values())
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


def _named(words: str | Iterable[str], tags: Mapping[str, Iterable[str]]) -> tuple[str, ...]:
    """The scenarios that have one of these words as their name or as a tag."""
    asked = {words} if isinstance(words, str) else set(words)
    known = {word for name in tags for word in (name, *tags[name])}
    if strange := sorted(asked - known):
        raise InputError(unknown("scenario or tag", strange[0], known))
    return tuple(name for name in tags if asked & {name, *tags[name]})
