"""Dense products and eigenvectors, through numpy's BLAS or, where that is slow, scipy's.

Some applications bundle a numpy that was built with none, and a product then takes twenty times as
long. scipy's wheels bring their own. That holds the interpreter lock, so a fast numpy is still the
better choice.
"""

from __future__ import annotations

from functools import cache
from timeit import repeat

import numpy as np
import scipy.linalg

from ...arrays import Floats

SERIAL_PRODUCT = 1 << 18  # OpenBLAS starts threads of its own above this many multiplications
FEWEST_STACKED_ROWS = 16  # a product is not split into pieces with fewer rows than this
SLOW_RATIO = 3  # numpy is slow above this times scipy's time; optimised libraries differ by less


def transform(block: Floats, matrix: Floats, out: Floats | None = None) -> Floats:
    """Return `block @ matrix`, in `out` if that is given and else in the type of `block`."""
    if out is None:
        out = np.empty((len(block), matrix.shape[1]), block.dtype)
    multiply = _by_scipy if numpy_is_slow() else _by_numpy
    multiply(block, matrix, out)
    return out


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues of a symmetric `matrix`, and its eigenvectors as columns."""
    if numpy_is_slow():
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return values, vectors
    return np.linalg.eigh(matrix)


@cache
def numpy_is_slow() -> bool:
    """Return whether numpy multiplies small matrices much more slowly than scipy does.

    This is timed, since numpy's build report does not tell an optimised BLAS from a reference one.
    """
    block = np.ones((192, 32), np.float32)
    matrix = np.ones((32, 32), np.float32)
    out = np.empty_like(block)
    numpy_seconds = min(repeat(lambda: _by_numpy(block, matrix, out), number=1, repeat=9))
    scipy_seconds = min(repeat(lambda: _by_scipy(block, matrix, out), number=1, repeat=9))
    return numpy_seconds > SLOW_RATIO * scipy_seconds


def _by_numpy(block: Floats, matrix: Floats, out: Floats) -> None:
    """Multiply as a stack of products, each too small for BLAS to start its own threads."""
    height = SERIAL_PRODUCT // matrix.size
    if not FEWEST_STACKED_ROWS <= height < len(block):
        np.matmul(block, matrix, out=out)
        return
    stacked_rows = len(block) - len(block) % height
    stack = block[:stacked_rows].reshape(-1, height, matrix.shape[0])
    np.matmul(stack, matrix, out=out[:stacked_rows].reshape(-1, height, matrix.shape[1]))
    np.matmul(block[stacked_rows:], matrix, out=out[stacked_rows:])


def _by_scipy(block: Floats, matrix: Floats, out: Floats) -> None:
    """Multiply the transposes, which are in Fortran's order, so that nothing is copied."""
    gemm = scipy.linalg.get_blas_funcs("gemm", dtype=out.dtype)
    product = gemm(1, matrix.T, block.T, c=out.T, overwrite_c=True)
    if not np.may_share_memory(product, out):
        out[:] = product.T
