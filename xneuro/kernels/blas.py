"""SciPy's BLAS from compiled code, for products that add into part of a matrix, which `np.dot` cannot."""

import llvmlite.binding
import numpy as np
from numba import njit, types
from numba.extending import get_cython_function_address

# A named symbol, unlike a function pointer, lets numba cache the code that calls it.
llvmlite.binding.add_symbol("xneuro_dgemm", get_cython_function_address("scipy.linalg.cython_blas", "dgemm"))
_dgemm = types.ExternalFunction("xneuro_dgemm", types.void(*[types.uintp] * 13))


@njit(cache=True, nogil=True)
def workspace() -> tuple[np.ndarray, np.ndarray]:
    """Memory for the scalars of `gemm`, which BLAS takes by address."""
    return np.empty(8, np.int32), np.empty(2)


@njit(cache=True, nogil=True)
def gemm(
    alpha: float,
    a: np.ndarray,
    transpose_a: bool,
    b: np.ndarray,
    transpose_b: bool,
    beta: float,
    c: np.ndarray,
    work: tuple[np.ndarray, np.ndarray],
) -> None:
    """c = alpha op(a) op(b) + beta c, for float64 matrices or slices of them whose rows are contiguous."""
    whole, real = work
    real[0], real[1] = alpha, beta
    whole[0], whole[1], whole[2] = c.shape[1], c.shape[0], a.shape[0] if transpose_a else a.shape[1]
    whole[3], whole[4], whole[5] = b.strides[0] // 8, a.strides[0] // 8, c.strides[0] // 8
    flags = whole[6:].view(np.uint8)
    flags[0], flags[1] = ord("T") if transpose_b else ord("N"), ord("T") if transpose_a else ord("N")
    at, scalars, one, four, eight = whole.ctypes.data, real.ctypes.data, np.uintp(1), np.uintp(4), np.uintp(8)
    strides = at + four + eight
    letters = strides + four + eight
    # BLAS reads a matrix by columns, so it is asked for the transpose: op(b)ᵀ op(a)ᵀ.
    _dgemm(
        letters,
        letters + one,
        at,
        at + four,
        at + eight,
        scalars,
        b.ctypes.data,
        strides,
        a.ctypes.data,
        strides + four,
        scalars + eight,
        c.ctypes.data,
        strides + eight,
    )
