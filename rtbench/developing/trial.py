"""Running an estimator on small made-up series, and turning what goes wrong into advice."""

import contextlib
import traceback
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rtbench.core.arrays import Series
from rtbench.core.distribution import Distribution
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.fitting import fit
from rtbench.core.locations import fit_locations
from rtbench.core.observations import Observations
from rtbench.core.vintages import MAX_AGE

INTERVAL = "gamma:mean=4.8,sd=2.3"
DELAY = "gamma:mean=4,sd=2"
LATENESS = Distribution.parse("gamma:mean=3,sd=2")
_HARNESS = Path(__file__).parents[1]


class Breach(Exception):
    """The contract is broken. The message says how, and how to mend it."""


def wave(steps: int, dispersion: float | None = None) -> Series:
    """Counts in the hundreds that rise and fall once."""
    rng = np.random.default_rng(0)
    expected = 200 * np.exp(np.sin(np.linspace(-1, 3.5, steps)))
    noise = rng.gamma(dispersion, 1 / dispersion, steps) if dispersion else 1
    return rng.poisson(expected * noise).astype(float)


class Trial:
    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        self.cases = wave(max(70, 2 * estimator.min_steps(1)))

    def series(self, cases: Series | None = None, **known: Any) -> Observations:
        """Observations with just what the estimator says it needs, and `known`."""
        cases = self.cases if cases is None else cases
        needed = {"tests": np.full(len(cases), 20_000.0), "delay": DELAY}
        given: dict[str, Any] = {name: value for name, value in needed.items() if name in self.estimator.needs}
        return Observations(cases, **{"generation_interval": INTERVAL, **given, **known})

    def still_arriving(self, **known: Any) -> Observations:
        """The ordinary series as it stands on its last day, with its revisions, when reports come `LATENESS` late."""
        ages = np.arange(MAX_AGE + 1)
        counts = np.round(self.cases[:, None] * LATENESS.cdf(ages + 0.5))
        revisions = np.where(ages <= np.arange(len(self.cases))[::-1, None], counts, np.nan)
        return self.series(np.nanmax(revisions, axis=1), revisions=revisions, **known)

    @cached_property
    def ordinary(self) -> Estimate:
        return self.fit(self.series())

    def fit(self, data: Observations, mend: str = "", *, copied: bool = True) -> Estimate:
        """As every command fits it, on a prepared copy of the data, unless `copied` is false."""
        with _as_breach(mend):
            return (fit if copied else Estimator.fit)(self.estimator, data, np.random.default_rng(1))

    def fit_locations(self, locations: list[Observations], needed: int, mend: str = "") -> list[Estimate]:
        """The estimates of the first `needed` locations. It may decline the rest."""
        with _as_breach(mend):
            estimates = []
            for answer in fit_locations(self.estimator, locations, np.random.default_rng(1))[:needed]:
                if not isinstance(answer, Estimate):
                    raise answer
                estimates.append(answer)
            return estimates

    def fit_or_refuse(self, data: Observations, mend: str) -> Estimate | None:
        """Like `fit`, but the estimator may decline with an error of its own that is meant for users."""
        try:
            return self.fit(data, mend)
        except Breach as breach:
            cause = breach.__cause__
            if isinstance(cause, EstimationError | InputError) and not _raised_by_checks(cause):
                return None
            raise


@contextlib.contextmanager
def _as_breach(mend: str) -> Iterator[None]:
    try:
        yield
    except (EstimationError, InputError) as error:
        raise Breach(f"{error} {mend}".strip()) from error
    except (Exception, SystemExit) as error:
        raise Breach(f"It raised {_located(error)} {_likely_mend(error) or mend}".strip()) from error


def _raised_by_checks(error: BaseException) -> bool:
    last = traceback.extract_tb(error.__traceback__)[-1]
    return Path(last.filename) in (_HARNESS / "core" / "estimate.py", _HARNESS / "core" / "estimator.py")


def _located(error: BaseException) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != contextlib.__file__]
    own = next((frame for frame in frames if not Path(frame.filename).is_relative_to(_HARNESS)), None)
    in_same_file = [frame for frame in frames if own and frame.filename == own.filename]
    where = f" at {Path(own.filename).name}, line {in_same_file[-1].lineno}" if own else ""
    return f"{type(error).__name__}{where}: {str(error).rstrip('.')}."


def _likely_mend(error: BaseException) -> str:
    if "read-only" in str(error) or "readonly" in str(error) or "cannot assign to field" in str(error):
        return "The input is read-only and must stay unchanged. Work on a copy: data.cases.copy()."
    if "NoneType" in str(error):
        return 'If it cannot run without data.tests or data.delay, declare so: needs = ("tests",).'
    return ""


def same(one: Estimate, other: Estimate) -> bool:
    return np.array_equal(one.quantiles, other.quantiles, equal_nan=True) and np.array_equal(
        one.mean, other.mean, equal_nan=True
    )
