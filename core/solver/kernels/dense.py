"""Dense products and eigenvectors, through numpy's BLAS or, where that is slow, scipy's.

Blender builds its numpy with none, and a product then takes twenty times as long. scipy's wheels
bring their own. It holds the interpreter lock, so a fast numpy is still the better choice.
"""

from __future__ import annotations

from functools import cache
from timeit import repeat

import numpy as np
import scipy.linalg

from ...arrays import Floats

SERIAL_PRODUCT = 1 << 18  # OpenBLAS starts threads of its own above this many multiplications
SLOW = 3  # times scipy's time; two optimised libraries differ by much less


def transform(block: Floats, matrix: Floats, out: Floats | None = None) -> Floats:
    """`block @ matrix`."""
    if out is None:
        out = np.empty((len(block), matrix.shape[1]), block.dtype)
    (_by_scipy if numpy_is_slow() else _by_numpy)(block, matrix, out)
    return out


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """The rising eigenvalues of a symmetric `matrix`, and its eigenvectors as columns."""
    if numpy_is_slow():
        values, vectors = scipy.linalg.eigh(matrix, driver="evd", check_finite=False)
        return values, vectors
    return np.linalg.eigh(matrix)


@cache
def numpy_is_slow() -> bool:
    """Timed, since numpy's build report does not tell an optimised BLAS from the reference one."""
    block, matrix = np.ones((192, 32), np.float32), np.ones((32, 32), np.float32)
    out = np.empty_like(block)
    numpys = min(repeat(lambda: _by_numpy(block, matrix, out), number=1, repeat=9))
    return numpys > SLOW * min(repeat(lambda: _by_scipy(block, matrix, out), number=1, repeat=9))


def _by_numpy(block: Floats, matrix: Floats, out: Floats) -> None:
    """As a stack of products too small for BLAS to start its own threads."""
    height = SERIAL_PRODUCT // matrix.size
    whole = len(block) - len(block) % height if height >= 16 else 0
    if whole:
        stack = block[:whole].reshape(-1, height, matrix.shape[0])
        np.matmul(stack, matrix, out=out[:whole].reshape(-1, height, matrix.shape[1]))
    np.matmul(block[whole:], matrix, out=out[whole:])


def _by_scipy(block: Floats, matrix: Floats, out: Floats) -> None:
    """The transposes are in Fortran's order, so nothing is copied."""
    multiply = scipy.linalg.get_blas_funcs("gemm", dtype=out.dtype)
    product = multiply(1, matrix.T, block.T, c=out.T, overwrite_c=True)
    if not np.may_share_memory(product, out):
        out[:] = product.T
