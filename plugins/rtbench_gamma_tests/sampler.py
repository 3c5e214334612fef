"""NUTS from nutpie, run on the compiled density, and run again with more effort if it has not converged."""

import inspect
from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np

from rtbench import EstimationError
from rtbench_gamma_tests.density import Terms, Whitening, whitened_log_posterior
from rtbench_gamma_tests.diagnostics import convergence
from rtbench_gamma_tests.libraries import import_with_arviz
from rtbench_gamma_tests.model import DETECTION, SCALARS, Model
from rtbench_gamma_tests.whitening import whitened
from rtbench_toolkit import Array

nutpie = import_with_arviz("nutpie")
from_pyfunc = import_with_arviz("nutpie.compiled_pyfunc").from_pyfunc
# The gradient by ν is noisy, and a scale taken from it would slow ν down. nutpie has renamed the option.
_RENAMED = "adaptation" in inspect.signature(nutpie.sample).parameters
_SCALE_BY_DRAWS = {"adaptation": "draw_diag"} if _RENAMED else {"use_grad_based_mass_matrix": False}

# The paper's thresholds.
MAX_R_HAT = 1.05
MIN_ESS = 100


class Effort(NamedTuple):
    chains: int
    warmup: int
    draws: int
    """In each chain, like `warmup`."""
    target_accept: float = 0.88
    max_depth: int = 6


class Posterior(NamedTuple):
    """Draws of shape (chains, draws, steps), or (chains, draws, 4) for the scalars, in the order of `Priors`."""

    scalars: Array
    rt: Array
    infections: Array
    expected_cases: Array
    diagnostics: dict[str, Any]


def sample_until_converged(model: Model, effort: Effort, retries: int, rng: np.random.Generator) -> Posterior:
    """Each retry doubles the warm-up and the draws, and takes shorter steps along longer paths."""
    terms, whitening = whitened(model)
    for attempt in range(1, retries + 2):
        posterior = sample(terms, whitening, effort, rng)
        posterior.diagnostics["attempts"] = attempt
        if posterior.diagnostics["converged"]:
            break
        accept = 1 - (1 - effort.target_accept) / 3
        effort = Effort(effort.chains, 2 * effort.warmup, 2 * effort.draws, accept, effort.max_depth + 1)
    return posterior


def sample(terms: Terms, whitening: Whitening, effort: Effort, rng: np.random.Generator) -> Posterior:
    """One run, its chains in turn on one thread."""
    try:
        trace = nutpie.sample(
            _for_nutpie(terms, whitening),
            chains=effort.chains,
            tune=effort.warmup,
            draws=effort.draws,
            target_accept=effort.target_accept,
            maxdepth=effort.max_depth,
            **_SCALE_BY_DRAWS,
            seed=int(rng.integers(2**63)),
            cores=1,
            progress_bar=False,
            # A blocking call would swallow Ctrl-C and return the draws so far.
            blocking=False,
        ).wait()
    except RuntimeError as error:
        raise EstimationError(f"The sampler stopped: {str(error).splitlines()[0]}") from error
    states, steps = trace.posterior["state"].to_numpy(), len(terms.generation)
    log_scalars, log_rt, detected, expected = np.split(states, SCALARS + steps * np.arange(3), axis=2)
    scalars, rt = np.exp(log_scalars), np.exp(log_rt)
    infections = detected / scalars[:, :, [DETECTION]]
    checks = convergence(np.concatenate([rt, infections, scalars], axis=2).transpose(2, 0, 1))
    r_hat, ess = float(checks.r_hat.max()), float(np.minimum(checks.bulk_ess, checks.tail_ess).min())
    diagnostics = {
        "converged": r_hat < MAX_R_HAT and ess > MIN_ESS,
        "r_hat": r_hat,
        "ess": ess,
        "rt_ess": float(checks.bulk_ess[:steps].min()),
        "divergences": int(trace.sample_stats["diverging"].sum()),
        "draws": effort.chains * effort.draws,
        "gradients": int(trace.sample_stats["n_steps"].sum() + trace.warmup_sample_stats["n_steps"].sum()),
    }
    return Posterior(scalars, rt, infections, expected, diagnostics)


def _for_nutpie(terms: Terms, whitening: Whitening) -> Any:
    size, state_size = len(whitening.centre), SCALARS + 3 * len(terms.generation)

    def evaluations() -> Generator[tuple[float, Array], Array, None]:
        """Send it scores for the density and its gradient. nutpie takes a value that is not finite for a divergence.

        nutpie's thread would make Python map a new stack for each call of a function. A generator keeps its own.
        """
        scores, state = np.zeros(size), np.empty(state_size)
        while True:
            gradient = np.empty(size)
            scores = yield whitened_log_posterior(scores, terms, whitening, gradient, state), gradient

    def make_density() -> Callable[[Array], tuple[float, Array]]:
        next(started := evaluations())
        return started.send

    def record(scores: Array) -> dict[str, Array]:
        whitened_log_posterior(scores, terms, whitening, np.empty(size), state := np.empty(state_size))
        return {"state": state}

    return from_pyfunc(
        size,
        make_density,
        lambda *_: record,
        [np.dtype(float)],
        [(state_size,)],
        ["state"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
    )
