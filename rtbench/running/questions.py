"""What the runner needs of a source of questions, be it a scenario or one location of a dataset."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.running.fingerprints import Fingerprints
from rtbench.storing.outcomes import Combination, storage_key


class Marks(NamedTuple):
    """What is kept of one estimator's answers to a question."""

    rows: Sequence[tuple[str, str, float]]
    """Two labels and a number, such as a period, a metric and its value."""
    redraws: int = 0
    example: bytes = b""


class Question(ABC):
    """What all estimators are asked on one replicate and track."""

    views: Sequence[Observations]
    """The data of each fit."""

    def declines(self, estimator: Estimator) -> str | None:
        """Why the task is not applicable, where that shows only once the question is posed."""
        return None

    def seen_by(self, estimator: Estimator) -> list[Observations]:
        """The data as `estimate` would hand them to it. Each is a copy, so that no fit can change what another sees."""
        forecasts = "forecast" in estimator.provides
        # Most series have nothing to adapt, and finding that out would cost a quick task a twentieth of its time.
        plain = all(not view.holidays and view.report_steps is None for view in self.views)
        views = self.views if plain else [view.suited_to(estimator.models) for view in self.views]
        return [view.replace(horizon=view.horizon * forecasts) for view in views]

    def place(self, view: Observations) -> str:
        """Words that say which fit failed, to go before the reason."""
        return ""

    @abstractmethod
    def mark(self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]) -> Marks:
        """There is an estimate and a baseline for each view. None is a fit that failed."""


class Source(ABC):
    """A numbered series of questions. It is pickled and sent to the workers."""

    name: str

    @property
    @abstractmethod
    def features(self) -> Collection[str]:
        """Which of the things that an estimator can need its data have."""

    def unavailable(self) -> str | None:
        """Why its questions cannot be posed on this machine, if they cannot."""
        return None

    @abstractmethod
    def pose(self, seed: int, number: int, track: str) -> Question: ...

    @abstractmethod
    def fingerprint(self, prints: Fingerprints) -> str:
        """Of the data, settings and code behind its questions."""

    @abstractmethod
    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        """Of the code that marks the answers. All the sources of a run have the same."""

    @abstractmethod
    def describe(self) -> Mapping[str, Any]:
        """Its entry in the manifest. `definition` there is a digest of its settings and data, without any code."""

    def key(self, prints: Fingerprints, seed: int, estimator: str, track: str) -> str:
        """What an estimator's results on it are stored under."""
        parts = (self.fingerprint(prints), prints.estimator(estimator), self.scoring_fingerprint(prints))
        return storage_key(seed, Combination(self.name, estimator, track), *parts)
