"""Eight FFTs of one length, side by side in the lanes of a vector, in place."""

import functools
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from xneuro._kernels.simd.floats import WIDTH, load, spread, store

# This many vectors take their first passes together, while they fit the first-level cache.
_NEAR = 256
_LINE = 16


class Plan(NamedTuple):
    """The tables for one length N = 8 M. The last two are (row, real or imaginary, p)."""

    # Where each k starts, so that passes in place leave the result in order.
    places: np.ndarray
    # 1, 2, 3 or 6: what is left of M after the passes of radix 4.
    rest: int
    # exp(2πi k / M)
    roots: np.ndarray
    # exp(2πi k p / N), by k
    ramps: np.ndarray
    # exp(2πi q p / 8), by q
    turns: np.ndarray


@functools.lru_cache(maxsize=16)
def make_plan(size: int) -> Plan:
    """The plan for a `size` that is 8 or 24 times a power of two."""
    length = rest = size // WIDTH
    fours = []
    while rest % 4 == 0:
        rest //= 4
        fours.append(4)
    radices = [radix for radix in (3, 2) if rest % radix == 0] + fours
    # A place has the digits of k in reverse order.
    places = np.arange(length).reshape(radices[::-1]).T.ravel()

    def tabulate(rows: int, period: int) -> np.ndarray:
        angles = 2 * np.pi * np.outer(np.arange(rows), np.arange(WIDTH)) / period
        return np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)

    roots = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Plan(places, rest, roots, tabulate(length, size), tabulate(WIDTH, WIDTH))


def make_room(size: int) -> np.ndarray:
    """Working memory: four rows that start on a cache line, and share no set."""
    stride = size + 33 * _LINE
    flat = np.empty(4 * stride + _LINE, np.float32)
    skip = -flat.ctypes.data % 64 // 4
    return flat[skip : skip + 4 * stride].reshape(4, stride)


@njit(cache=True, nogil=True)
def multiply(a: Any, b: Any) -> Any:
    """The product of two complex vectors, each a real and an imaginary part."""
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@njit(cache=True, nogil=True)
def transform(real: np.ndarray, imag: np.ndarray, plan: Plan) -> None:
    """The unscaled inverse FFT of vectors that lie in the plan's places. Exchange the parts for the forward one.

    Each of Cooley and Tukey's passes joins transforms of `span` vectors into longer ones.
    """
    roots, length = plan.roots, len(plan.places)
    near = plan.rest
    while 4 * near <= min(length, _NEAR):
        near *= 4

    for start in range(0, length, near):
        span = 1
        if plan.rest % 3 == 0:
            _join_threes(real, imag, start, start + near)
            span = 3
        if plan.rest % 2 == 0:
            _join_twos(real, imag, start, start + near, span, roots)
            span *= 2
        while span < near:
            _join_fours(real, imag, start, start + near, span, roots)
            span *= 4
    span = near
    while span < length:
        _join_fours(real, imag, 0, length, span, roots)
        span *= 4


@njit(cache=True, nogil=True)
def _spread_root(roots: np.ndarray, k: int) -> Any:
    root = roots[np.uint64(k)]
    return spread(root.real), spread(root.imag)


@njit(cache=True, nogil=True)
def _join_threes(real: np.ndarray, imag: np.ndarray, start: int, stop: int) -> None:
    """Only ever the first pass, whose span is 1."""
    half, sine = spread(0.5), spread(np.sqrt(0.75))
    for at in range(start, stop, 3):
        a_real, b_real, c_real = load(real, at), load(real, at + 1), load(real, at + 2)
        a_imag, b_imag, c_imag = load(imag, at), load(imag, at + 1), load(imag, at + 2)
        sum_real, sum_imag = b_real + c_real, b_imag + c_imag
        middle_real, middle_imag = a_real - half * sum_real, a_imag - half * sum_imag
        turned_real, turned_imag = sine * (c_imag - b_imag), sine * (b_real - c_real)
        store(real, at, a_real + sum_real)
        store(imag, at, a_imag + sum_imag)
        store(real, at + 1, middle_real + turned_real)
        store(imag, at + 1, middle_imag + turned_imag)
        store(real, at + 2, middle_real - turned_real)
        store(imag, at + 2, middle_imag - turned_imag)


@njit(cache=True, nogil=True)
def _join_twos(
    real: np.ndarray, imag: np.ndarray, start: int, stop: int, span: int, roots: np.ndarray
) -> None:
    stride = len(roots) // (2 * span)
    for k in range(span):
        root = _spread_root(roots, k * stride)
        for at in range(start + k, stop, 2 * span):
            a_real, a_imag = load(real, at), load(imag, at)
            b_real, b_imag = multiply((load(real, at + span), load(imag, at + span)), root)
            store(real, at, a_real + b_real)
            store(imag, at, a_imag + b_imag)
            store(real, at + span, a_real - b_real)
            store(imag, at + span, a_imag - b_imag)


@njit(cache=True, nogil=True)
def _join_fours(
    real: np.ndarray, imag: np.ndarray, start: int, stop: int, span: int, roots: np.ndarray
) -> None:
    stride = len(roots) // (4 * span)
    for group in range(start, stop, 4 * span):
        for k in range(span):
            at_a = group + k
            at_b, at_c, at_d = at_a + span, at_a + 2 * span, at_a + 3 * span
            a = load(real, at_a), load(imag, at_a)
            b = multiply((load(real, at_b), load(imag, at_b)), _spread_root(roots, k * stride))
            c = multiply((load(real, at_c), load(imag, at_c)), _spread_root(roots, 2 * k * stride))
            d = multiply((load(real, at_d), load(imag, at_d)), _spread_root(roots, 3 * k * stride))
            even_sum, even_gap = (a[0] + c[0], a[1] + c[1]), (a[0] - c[0], a[1] - c[1])
            odd_sum, odd_gap = (b[0] + d[0], b[1] + d[1]), (b[0] - d[0], b[1] - d[1])
            store(real, at_a, even_sum[0] + odd_sum[0])
            store(imag, at_a, even_sum[1] + odd_sum[1])
            store(real, at_b, even_gap[0] - odd_gap[1])
            store(imag, at_b, even_gap[1] + odd_gap[0])
            store(real, at_c, even_sum[0] - odd_sum[0])
            store(imag, at_c, even_sum[1] - odd_sum[1])
            store(real, at_d, even_gap[0] + odd_gap[1])
            store(imag, at_d, even_gap[1] - odd_gap[0])
