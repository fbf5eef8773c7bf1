"""Array types, the analysis rate, and small array helpers."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
"""A structured array, whose fields a kernel reads by name."""

RATE_HZ = 250
"""Every input is resampled to this rate, so that values compare across amplifiers."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_REORDERED = {"reassoc", "contract", "nsz"}
_SORTED_AT_ONCE = 256
"""So many columns stay in the fastest cache through the whole network."""


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached on disk, free of the GIL, and with sums reordered for SIMD. NaN keeps its meaning."""
    compiler = numba.njit(cache=True, nogil=True, fastmath=_REORDERED, error_model="numpy")
    return cast(_Function, compiler(function))


def kernel_part(function: _Function) -> _Function:
    """Compile only into the kernels that call it, which shortens the first start. From Python it runs uncompiled."""
    return cast(_Function, register_jitable(fastmath=_REORDERED, error_model="numpy")(function))


def exact_kernel_part(function: _Function) -> _Function:
    """Do as `kernel_part`, but round each step as NumPy would: for a result whose last bit may decide a tie."""
    return cast(_Function, register_jitable(fastmath=False, error_model="numpy")(function))


def samples_in(seconds: float) -> int:
    return round(seconds * RATE_HZ)


def mean_of_finite(values: Floats) -> float:
    """Return the mean of the finite values, or NaN if there is none."""
    finite = values[np.isfinite(values)]
    return float(finite.sum()) / finite.size if finite.size else np.nan


@kernel_part
def sort_columns(lanes: Floats) -> None:
    """Sort each column in place. Batcher's merge-exchange network (Knuth 5.2.2 M) does many at once in SIMD."""
    top = 1
    while 2 * top < len(lanes):
        top *= 2
    for first in range(0, lanes.shape[1], _SORTED_AT_ONCE):
        bit = top
        while bit:
            merged, wanted, apart = top, 0, bit
            while apart:
                for lane in range(len(lanes) - apart):
                    if lane & bit == wanted:
                        _order(lanes[lane], lanes[lane + apart], first, min(first + _SORTED_AT_ONCE, lanes.shape[1]))
                merged, wanted, apart = merged // 2, bit, merged - bit
            bit //= 2


@kernel_part
def _order(lower: Floats, upper: Floats, first: int, end: int) -> None:
    for i in range(np.uintp(first), np.uintp(end)):  # unsigned, so that no index is checked for counting from the end
        a, b = lower[i], upper[i]
        lower[i], upper[i] = (a if a < b else b), (b if a < b else a)


@kernel_part
def product(rows: Floats, matrix: Floats) -> Floats:
    """Return `rows @ matrix`."""
    result = np.empty((len(rows), matrix.shape[1]), np.float32)
    if len(rows) == 1:  # BLAS is slow to see that this matrix is a vector
        np.dot(rows[0], matrix, result[0])
    else:
        np.dot(rows, matrix, result)
    return result


@kernel_part
def copy_into(source: NDArray[Any], target: NDArray[Any]) -> None:
    """Copy to the start of `target`. Numba's assignment to a slice is slower, both to run and to compile."""
    for i in range(len(source)):
        target[i] = source[i]
