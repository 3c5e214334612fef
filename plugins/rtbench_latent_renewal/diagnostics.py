"""The facts about a fit that its diagnostics give."""

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.fitting import Stretch
from rtbench_latent_renewal.reports.calendar import Calendar

_FORMER_NAMES = {"run": "correlated_noise", "run_days": "correlated_days"}
_FORMER_PARTS = {"batch": 0.0, "ramps": 0.0, "lapses": 0.0}
"""Programs written against earlier releases read both of these."""


def describe(stretch: Stretch, calendar: Calendar) -> dict[str, float]:
    """The share of each regime, the medians of the noise's hyperparameters, and the mean numbers of shocks.

    Those of another signal's reporting have its name before theirs.
    """
    posterior = stretch.posterior
    regimes, layout = [batch.regime for batch in posterior.batches], posterior.model.layout
    facts = {regime.name: regimes.count(regime) / len(regimes) for regime in priors.REGIMES}
    if guide := posterior.model.renewal.guide:
        guided = [batch.hyper.transmission for batch in posterior.batches if batch.regime is guide.regime]
        facts["shared"] = len(guided) / len(regimes)
        if guided:
            facts |= {f"own_{name}": np.median([getattr(one, name) for one in guided]) for name in ("walk", "wave")}
    transmission, reporting = posterior.hyper
    facts |= {name: np.median(getattr(transmission, name)) for name in ("superspreading", "scale_ratio", "cv_ratio")}
    trend, counts = layout.transmission, np.mean([batch.shock_counts for batch in posterior.batches], axis=(0, 1))
    channels = {"steps": trend.level, "bends": trend.slope, "pulses": trend.drive, "introductions": layout.infection}
    facts |= {kind: counts[channel] for kind, channel in channels.items()}
    drifts = posterior.model.scales.drifts([hyper.scale_drift for hyper in reporting])
    for signal, hyper, at, drift in zip(stretch.signals, reporting, layout.observations, drifts, strict=True):
        own = {name: np.median(values) for name, values in hyper._asdict().items()} | {"outliers": counts[at.report]}
        if len(reporting) > 1:
            own |= {"scale_drift": np.median(drift), "scale_jumps": counts[at.log_scale]}
        else:
            del own["scale_drift"]
        prefix = f"{calendar.signals[signal].data.name}." if signal else ""
        facts |= {prefix + name: value for name, value in own.items()}
    facts |= _FORMER_PARTS | {former: facts[name] for former, name in _FORMER_NAMES.items() if name in facts}
    return {name: float(value) for name, value in facts.items()}
