"""What the runner needs of a source of questions, be it a scenario or one location of a dataset."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.observations import Observations
from rtbench.running.fingerprints import Fingerprints
from rtbench.storing.answers import Answer, Scores
from rtbench.storing.outcomes import Combination, Origin, Outcome, storage_key


class Question(ABC):
    """What all estimators are asked on one replicate and track, or at one origin."""

    views: Sequence[Observations]
    """The data of each fit."""
    extra_views: Sequence[Observations] = ()
    """Those of further fits, which are not timed, and whose failure is not the task's."""
    locations: int = 1
    """So many views in a row are the locations of one epidemic, as they stood on one day. A method that models
    `locations` gets them in one fit. The task has its time limit once for each."""

    def declines(self, estimator: Estimator) -> str | None:
        """Why the task is not applicable, where that shows only once the question is posed."""
        return None

    def place(self, view: Observations) -> str:
        """Words that say which fit failed, to go before the reason."""
        return ""

    @abstractmethod
    def mark(
        self, estimator: Estimator, estimates: Sequence[Estimate | None], baselines: Sequence[Estimate]
    ) -> Scores | list[Answer] | None:
        """There is an estimate and a baseline for each view, then each extra one. None is a fit that failed."""

    def conclude(
        self,
        estimator: Estimator,
        outcome: Outcome,
        endings: Sequence[Outcome],
        estimates: Sequence[Estimate | None],
        baselines: Sequence[Estimate],
    ) -> Outcome:
        """The task's outcome, with its marks. `endings` says how the fit of each view ended."""
        return outcome._replace(result=self.mark(estimator, estimates, baselines))


class Source(ABC):
    """What poses questions. It is pickled and sent to the workers."""

    name: str

    @property
    @abstractmethod
    def features(self) -> Collection[str]:
        """Which of the things that an estimator can need its data have."""

    def unavailable(self) -> str | None:
        """Why its questions cannot be posed on this machine, if they cannot."""
        return None

    @abstractmethod
    def pose(self, seed: int, question: int | Origin, track: str) -> Question: ...

    @abstractmethod
    def fingerprint(self, prints: Fingerprints) -> str:
        """Of the data, settings and plugins behind its questions."""

    @abstractmethod
    def scoring_fingerprint(self, prints: Fingerprints) -> str:
        """Of the harness, and of all else that marks the answers. All the sources of a run have the same."""

    @abstractmethod
    def describe(self) -> Mapping[str, Any]:
        """Its entry in the manifest. `definition` there is a digest of its settings and data, without any code."""

    def key(self, prints: Fingerprints, seed: int, estimator: str, track: str) -> str:
        """What an estimator's results on it are stored under."""
        parts = (self.fingerprint(prints), prints.estimator(estimator), self.scoring_fingerprint(prints))
        return storage_key(seed, Combination(self.name, estimator, track), *parts)
