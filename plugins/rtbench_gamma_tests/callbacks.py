"""The density as C functions, which nutpie calls without going through Python.

A gradient takes a few microseconds, and a call through Python would cost more than that again. nutpie offers this
route only for PyMC's models, so the density is presented as one.
"""

import dataclasses
import math
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.types.function_type import CompileResultWAP
from numba.np.numpy_support import carray

from rtbench_gamma_tests.density import Terms, Whitening, whitened_log_posterior
from rtbench_gamma_tests.libraries import import_with_arviz
from rtbench_gamma_tests.model import SCALARS
from rtbench_toolkit import Array
from rtbench_toolkit.compiling import kernel

STATE = "state"
"""The name under which nutpie records each draw's `state`: see `log_posterior`."""
_HEADER = 8
# nutpie's codes. It takes any above 0 for a divergence.
_FINE, _NOT_FINITE = 0, 4
_POINTER = types.CPointer(types.float64)


def for_nutpie(terms: Terms, whitening: Whitening) -> Any:
    """A model that `nutpie.sample` takes."""
    model = import_with_arviz("nutpie.compile_pymc").CompiledPyMCModel
    size, state_size = len(whitening.centre), SCALARS + 3 * len(terms.generation)
    density, record = _compiled()
    given = {
        "compiled_logp_func": density,
        "compiled_expand_func": record,
        "user_data": _packed(terms, whitening),
        "initial_point_func": lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
        "_n_dim": size,
        "n_expanded": state_size,
        "shape_info": ([STATE], [slice(state_size)], [(state_size,)]),
    }
    # The other fields describe PyMC's variables, and differ between versions of nutpie.
    return model(**dict.fromkeys(field.name for field in dataclasses.fields(model)) | given)


@cache
def _compiled() -> tuple[CompileResultWAP, CompileResultWAP]:
    """Each has the `address` of a C function."""
    density: Any = _density
    record: Any = _record
    return (
        CompileResultWAP(density.get_compile_result(types.int64(types.int64, *[_POINTER] * 4))),
        CompileResultWAP(record.get_compile_result(types.int64(types.int64, types.int64, *[_POINTER] * 3))),
    )


def _packed(terms: Terms, whitening: Whitening) -> Array:
    """All that the density needs in one array, since nutpie hands it one pointer. `_unpacked` reads it."""
    priors, by_step, generation, delay, *scalars = terms
    arrays = (priors, by_step, generation, delay, *whitening)
    header = [sum(array.size for array in arrays), *generation.shape, *scalars]
    return np.concatenate([header, *(array.ravel() for array in arrays)])


@kernel.inner
def _cut(values: Array, count: int) -> tuple[Array, Array]:
    return values[:count], values[count:]


@kernel.inner
def _unpacked(pointer: Any, size: int) -> tuple[Terms, Whitening]:
    """Views of the packed array, for a density of `size` coordinates."""
    header, rest = _cut(carray(pointer, _HEADER + int(pointer[0])), _HEADER)
    _, rows, columns, reach, normal, outside, first_sd, seed_rate = header
    steps, width = int(rows), int(columns)
    priors, rest = _cut(rest, SCALARS * 3)
    by_step, rest = _cut(rest, 4 * steps)
    generation, rest = _cut(rest, steps * width)
    delay, rest = _cut(rest, steps * width)
    centre, rest = _cut(rest, size)
    axes, rest = _cut(rest, size * size)
    share, pull = _cut(rest, size)
    terms = Terms(
        priors.reshape(SCALARS, 3),
        by_step.reshape(4, steps),
        generation.reshape(steps, width),
        delay.reshape(steps, width),
        int(reach),
        normal != 0,
        outside,
        first_sd,
        seed_rate,
    )
    return terms, Whitening(centre, axes.reshape(size, size), share, pull)


@kernel
def _density(size: int, scores: Any, gradient: Any, value: Any, packed: Any) -> int:
    """Fills `gradient` and `value`. All but `size` are pointers."""
    terms, whitening = _unpacked(packed, size)
    state = np.empty(SCALARS + 3 * len(terms.generation))
    value[0] = whitened_log_posterior(carray(scores, size), terms, whitening, carray(gradient, size), state)
    return _FINE if math.isfinite(value[0]) else _NOT_FINITE


@kernel
def _record(size: int, state_size: int, scores: Any, state: Any, packed: Any) -> int:
    """Fills `state` for a draw. All but the sizes are pointers."""
    terms, whitening = _unpacked(packed, size)
    whitened_log_posterior(carray(scores, size), terms, whitening, np.empty(size), carray(state, state_size))
    return _FINE
