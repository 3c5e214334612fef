"""Compare estimators of the reproduction number Rt, and run them on your own case counts.

The names listed here are the whole public interface. The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rtbench.core.component import setting
from rtbench.core.distribution import Distribution
from rtbench.core.errors import EstimationError, InputError
from rtbench.core.estimate import QUANTILE_LEVELS, Estimate
from rtbench.core.estimator import Estimator
from rtbench.core.fitting import fit
from rtbench.core.generators import Outbreak, Reporting, RtCurve, Transmission
from rtbench.core.locations import fit_locations
from rtbench.core.metric import Metric, Scored
from rtbench.core.observations import Observations
from rtbench.registry import hookimpl, load_estimator

if TYPE_CHECKING:
    from rtbench.analysis.estimating import estimate
    from rtbench.api import run, simulate
    from rtbench.backtesting.backtest import backtest
    from rtbench.bridge import ExternalEstimator, REstimator
    from rtbench.delays.fitting import fit_delay
    from rtbench.developing import check
    from rtbench.recommending.recommend import recommend
    from rtbench.storing.results import Results

# Imported on first use, so that a plugin or a worker pays only for the types above.
_LAZY = {
    "ExternalEstimator": "rtbench.bridge",
    "REstimator": "rtbench.bridge",
    "Results": "rtbench.storing.results",
    "backtest": "rtbench.backtesting.backtest",
    "check": "rtbench.developing",
    "estimate": "rtbench.analysis.estimating",
    "fit_delay": "rtbench.delays.fitting",
    "recommend": "rtbench.recommending.recommend",
    "run": "rtbench.api",
    "simulate": "rtbench.api",
}

__version__ = "0.1.0"

__all__ = [
    "QUANTILE_LEVELS",
    "Distribution",
    "Estimate",
    "EstimationError",
    "Estimator",
    "ExternalEstimator",
    "InputError",
    "Metric",
    "Observations",
    "Outbreak",
    "REstimator",
    "Reporting",
    "Results",
    "RtCurve",
    "Scored",
    "Transmission",
    "backtest",
    "check",
    "estimate",
    "fit",
    "fit_delay",
    "fit_locations",
    "hookimpl",
    "load_estimator",
    "recommend",
    "run",
    "setting",
    "simulate",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _LAZY:
            raise AttributeError(f"module 'rtbench' has no attribute {name!r}")
        return getattr(import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return __all__
