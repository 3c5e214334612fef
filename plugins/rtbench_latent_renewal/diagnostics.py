"""The facts about a fit that its diagnostics give."""

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_latent_renewal.inference.sampling import Posterior

_FORMER_NAMES = {"run": "correlated_noise", "run_days": "correlated_days"}
_FORMER_PARTS = {"batch": 0.0, "ramps": 0.0, "lapses": 0.0}
"""Programs written against earlier releases read both of these."""


def describe(posterior: Posterior) -> dict[str, float]:
    """The share of each regime, the medians of the noise's hyperparameters, and the mean numbers of shocks."""
    regimes, layout = [batch.regime for batch in posterior.batches], posterior.model.layout
    shares = {regime.name: regimes.count(regime) / len(regimes) for regime in priors.REGIMES}
    if guide := posterior.model.renewal.guide:
        own = [batch.hyper.transmission for batch in posterior.batches if batch.regime is guide.regime]
        shares["shared"] = len(own) / len(regimes)
        shares |= {
            f"own_{name}": float(np.median([getattr(one, name) for one in own])) for name in ("walk", "wave") if own
        }
    transmission, (reporting, *_) = posterior.hyper
    draws = {name: getattr(transmission, name) for name in ("superspreading", "scale_ratio", "cv_ratio")}
    noise = {name: float(np.median(values)) for name, values in (draws | reporting._asdict()).items()}
    trend, reports = layout.transmission, layout.observations[0]
    channels = {"steps": trend.level, "bends": trend.slope, "pulses": trend.drive}
    channels |= {"introductions": layout.infection, "outliers": reports.report}
    counts = np.mean([batch.shock_counts for batch in posterior.batches], axis=(0, 1))
    shocks = {kind: float(counts[channel]) for kind, channel in channels.items()}
    return shares | noise | shocks | _FORMER_PARTS | {former: noise[name] for former, name in _FORMER_NAMES.items()}
