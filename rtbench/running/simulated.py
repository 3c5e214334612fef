"""A scenario as a source of questions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.metric import Metric
from rtbench.core.observations import Observations
from rtbench.running.fingerprints import Fingerprints, digest
from rtbench.running.questions import Question, Source
from rtbench.scoring import score
from rtbench.scoring.comparison import original_of
from rtbench.simulation import RecordedScenario, Replicate, Scenario
from rtbench.simulation.layout import CASES
from rtbench.storing import examples
from rtbench.storing.answers import Scores
from rtbench.storing.outcomes import Origin


class Simulated(Source):
    def __init__(self, scenario: Scenario, metrics: Collection[type[Metric]]) -> None:
        self.name, self.scenario, self._metrics = scenario.name, scenario, list(metrics)
        self._latest: dict[tuple[int, int], Replicate] = {}

    @property
    def features(self) -> Collection[str]:
        return self.scenario.features

    def unavailable(self) -> str | None:
        return self.scenario.unavailable()

    def pose(self, seed: int, question: int | Origin, track: str) -> Question:
        assert isinstance(question, int)
        number = question
        # Both tracks of a series are usually asked for in turn.
        if (seed, number) not in self._latest:
            self._latest = {(seed, number): self.scenario.replicate(seed, number)}
        metrics = [metric() for metric in self._metrics]
        return _Outbreak(self.scenario, self._latest[seed, number], track, metrics, drawn=number == 0)

    def fingerprint(self, prints: Fingerprints) -> str:
        return digest(self.scenario.definition, prints.parts(*map(type, self.scenario.parts)))

    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        """Of the metrics, and of the baseline, which stands in for missing estimates."""
        metrics = sorted(self._metrics, key=lambda metric: metric.name)
        names = [metric.name for metric in metrics]
        return digest(prints.harness("run"), names, prints.parts(*metrics), prints.baseline)

    def describe(self) -> Mapping[str, Any]:
        scenario = self.scenario
        return {
            "description": scenario.description,
            "tags": list(scenario.tags),
            "text": scenario.text,
            "steps": scenario.layout.steps,
            "step_days": scenario.layout.step_days,
            "burn_in": scenario.scoring.burn_in,
            "origins": list(scenario.origins),
            "periods": {name: list(map(list, spans)) for name, spans in scenario.scoring.periods.items()},
            **({"paired_with": scenario.base_name} if scenario.base_name != original_of(self.name) else {}),
            **({"series": scenario.shown[0]} if scenario.shown[0] != CASES else {}),
            **({"signals": list(scenario.shown[1:])} if scenario.shown[1:] else {}),
            **({"locations": list(scenario.locations)} if scenario.locations else {}),
            **({"groups": {name: list(some) for name, some in scenario.groups.items()}} if scenario.groups else {}),
            "recorded": isinstance(scenario, RecordedScenario),
            **scenario.scoring.model_dump(include={"block_days", "rank_by", "coverage_warning"}),
            "definition": digest(scenario.definition),
        }


class _Outbreak(Question):
    def __init__(
        self, scenario: Scenario, replicate: Replicate, track: str, metrics: list[Metric], drawn: bool
    ) -> None:
        self._replicate, self._track, self._metrics, self._drawn = replicate, track, metrics, drawn
        self.locations = len(replicate.each)
        if track == "real-time":
            self.views = [series.observations_at(origin) for origin in scenario.origins for series in replicate.each]
        else:
            self.views = [series.observations for series in replicate.each]

    def place(self, view: Observations) -> str:
        regions = list(self._replicate.regions)
        words = [f"in {regions[self.views.index(view) % len(regions)]}"] if regions else []
        words += [f"at origin {len(view) - 1}"] if self._track == "real-time" else []
        return f"{' '.join(words)}: " if words else ""

    def mark(self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]) -> Scores:
        replicate, track = self._replicate, self._track
        rows = score(replicate, track, estimates, baselines, self._metrics, forecasts="forecast" in estimator.provides)
        example = examples.pack(replicate, track, estimates[:: self.locations]) if self._drawn else b""
        return Scores.of(rows, replicate.redraws, example)
