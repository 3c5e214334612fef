"""Noise in reports is seldom even: it is higher in a spell of poor reporting, and as surveillance winds down."""

import numpy as np

from rtbench_latent_renewal import priors
from rtbench_toolkit import Array, Indices
from rtbench_toolkit.compiling import kernel

_OUTLYING = 9.0
"""No squared residual counts for more."""
_LOG_FACTORS = np.linspace(-6, 6, 25)


def spell_factors(squares: Array, days: Indices, shares: Array, so_far: Array) -> Array:
    """A further factor, beyond those `so_far`, on the share of each report's variance that is beyond a count's own.

    `squares` are the squared standard residuals, each given all the other reports. The factor holds for a spell and is
    then drawn afresh. That is a hidden Markov model, and this is the posterior mean of its logarithm.
    """
    known = np.log(so_far) - np.log(so_far).mean()
    newest = (days > days[-1] - priors.NEWEST_DAYS) | (np.arange(len(days)) >= len(days) - priors.NEWEST_REPORTS)
    variances = 1 + np.where(newest, 0, shares)[:, None] * np.expm1(_LOG_FACTORS - known[:, None])
    # Student's t, so that one wild report is not a spell.
    freedom, squares = priors.SPELL_FREEDOM, np.minimum(squares, _OUTLYING)
    likelihoods = (1 + squares[:, None] / variances / freedom) ** (-(freedom + 1) / 2) / np.sqrt(variances)
    fresh = np.exp(-0.5 * (_LOG_FACTORS / priors.SPELL_LOG_SD) ** 2)
    kept = np.exp(-np.diff(days) / priors.SPELL_DAYS)
    posterior = _forward_backward(likelihoods, fresh / fresh.sum(), kept)
    return np.exp(posterior @ _LOG_FACTORS / posterior.sum(axis=1) - known)


@kernel
def _forward_backward(likelihoods: Array, fresh: Array, kept: Array) -> Array:
    """Each report's posterior, up to a factor. The state is `kept` between reports, or else drawn from `fresh`."""
    posterior, (reports, states) = likelihoods.copy(), likelihoods.shape
    for direction in (1, -1):
        belief = fresh.copy()
        for step in range(reports):
            report, total = step if direction == 1 else reports - 1 - step, 0.0
            for k in range(states):
                posterior[report, k] *= belief[k] if direction == 1 else belief[k] / fresh[k]
                belief[k] *= likelihoods[report, k]
                total += belief[k]
            if step < reports - 1:
                stays = kept[min(report, report + direction)]
                for k in range(states):
                    belief[k] = stays * belief[k] / total + (1 - stays) * fresh[k]
    return posterior
