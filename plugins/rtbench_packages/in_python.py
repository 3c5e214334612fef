"""The Python package epyestim."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import PackageNotFoundError, version

import numpy as np

import rtbench
from rtbench import setting

# The package refuses a delay with an exact zero in it.
_LEAST_DELAY_WEIGHT = 1e-12
_global_stream = threading.Lock()


class Epyestim(rtbench.Estimator):
    """Hilfiker and Josi's own Python package, epyestim: smoothing, deconvolution and Cori's window, bagged.

    It suits delayed, noisy counts and an Rt that changes over weeks. It rounds off quick changes, gives nothing for
    the last mean delay, and ignores imported cases. Its intervals are Poisson ones, too narrow for large counts.
    """

    name = "epyestim"
    title = "epyestim, the Python package"
    provenance = "package"
    family = "deconvolution"
    citation = "Hilfiker and Josi, epyestim, https://github.com/lo-hfk/epyestim"
    implementation = "The authors' Python package"
    models = ("delay",)
    provides = ("intervals",)

    bootstraps: int = setting(100, "`n_samples`, the resampled series whose median is taken.", ge=1, le=10_000)
    smoothing_days: int = setting(21, "`smoothing_window`, the days in each LOWESS fit.", ge=1, le=365)
    window_days: int = setting(3, "`r_window_size`, the days over which R is constant.", ge=1, le=365)
    prior_shape: float = setting(3.0, "The shape of the gamma prior on R.", ge=1e-6, le=1e6)
    prior_scale: float = setting(1.0, "Its scale.", ge=1e-6, le=1e6)

    @classmethod
    def unavailable(cls) -> str | None:
        return None if _installed() else "epyestim is not installed. Run: pip install epyestim==0.1"

    def versions(self) -> Mapping[str, str]:
        return _installed()

    def min_steps(self, step_days: int) -> int:
        return math.ceil(max(self.smoothing_days, self.window_days + 1) / step_days)

    def warm_up(self) -> None:
        rtbench.Estimator.warm_up(self.model_copy(update={"bootstraps": 1}))

    def estimate(self, data: rtbench.Observations, rng: np.random.Generator) -> rtbench.Estimate:
        import epyestim
        import pandas as pd

        days = data if data.step_days == 1 else data.daily().along_the_trend()
        # The package cuts counts to whole numbers. Rounding their running sum loses no case.
        counts = np.diff(np.round(np.cumsum(days.filled_cases)), prepend=0)
        if not counts.sum() > 0:
            raise rtbench.EstimationError("epyestim needs a series with cases.")
        cases = pd.Series(counts, pd.date_range("2020-01-01", periods=len(days)))
        with _seeded_global_stream(rng), warnings.catch_warnings(record=True, action="ignore") as warned:
            warnings.simplefilter("always", UserWarning)
            try:
                table = epyestim.bagging_r(
                    cases,
                    np.array(days.generation_weights),
                    np.maximum(days.delay_weights, _LEAST_DELAY_WEIGHT),
                    a_prior=self.prior_shape,
                    b_prior=self.prior_scale,
                    smoothing_window=self.smoothing_days,
                    r_window_size=self.window_days,
                    n_samples=self.bootstraps,
                    quantiles=rtbench.QUANTILE_LEVELS,
                )
            except (AssertionError, ValueError, OverflowError) as error:
                raise rtbench.EstimationError(f"epyestim failed: {error or type(error).__name__}") from error
        columns = ["R_mean", *(f"Q{level}" for level in rtbench.QUANTILE_LEVELS)]
        by_step = table[columns].reindex(cases.index).groupby(np.arange(len(days)) // data.step_days).mean().to_numpy()
        notes = dict.fromkeys(f"epyestim warned: {warning.message}" for warning in warned)
        return rtbench.Estimate.from_quantiles(by_step[:, 1:], mean=by_step[:, 0], notes=list(notes))


def _installed() -> dict[str, str]:
    try:
        return {"epyestim": version("epyestim")}
    except PackageNotFoundError:
        return {}


@contextmanager
def _seeded_global_stream(rng: np.random.Generator) -> Iterator[None]:
    """Lend NumPy's global stream, from which the package draws, and leave it as it was."""
    with _global_stream:
        before = np.random.get_state()  # noqa: NPY002
        np.random.seed(rng.integers(2**31 - 1))  # noqa: NPY002
        try:
            yield
        finally:
            np.random.set_state(before)  # noqa: NPY002
