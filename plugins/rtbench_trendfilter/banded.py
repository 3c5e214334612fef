"""Symmetric positive definite banded systems. `bands[i, d]` is the entry in row i and column i + d.

SciPy has these, but compiled code that calls LAPACK through it cannot be cached.
"""

from rtbench_toolkit import Array
from rtbench_toolkit.compiling import ordered_kernel

_SMALLEST_PIVOT = 1e-15


@ordered_kernel.inner
def factorise(bands: Array) -> None:
    """Overwrite the matrix with LDLᵀ: the inverse of D in column 0, and Lᵀ in the others."""
    rows, width = bands.shape
    for i in range(rows):
        inverse = 1 / bands[i, 0]
        for d in range(1, min(width, rows - i)):
            ratio = bands[i, d] * inverse
            # Rounding must not turn the pivot of a nearly singular matrix negative.
            least = _SMALLEST_PIVOT * bands[i + d, 0]
            for e in range(d, width):
                bands[i + d, e - d] -= ratio * bands[i, e]
            bands[i + d, 0] = max(bands[i + d, 0], least)
            bands[i, d] = ratio
        bands[i, 0] = inverse


@ordered_kernel.inner
def back_substitute(factors: Array, values: Array) -> None:
    """Overwrite the right-hand side with the solution, given what `factorise` left."""
    rows, width = factors.shape
    for i in range(rows):
        for d in range(1, min(width, rows - i)):
            values[i + d] -= factors[i, d] * values[i]
    for i in range(rows - 1, -1, -1):
        total = values[i] * factors[i, 0]
        for d in range(1, min(width, rows - i)):
            total -= factors[i, d] * values[i + d]
        values[i] = total
