"""The KSG estimator from dense distances, for many sources and targets at once.

The maximum norm splits by channel: the joint distance is the larger of the source's and the target's. So for
one sample, each source's distances to all others are found once and serve every target, and each target's
are found and sorted once and serve every source. Sixteen sources lie side by side in a vector.

No sample can be nearer in the joint space, or in any marginal one, than it is in the target's past. A scan in
the order of that distance can therefore stop at the k-th neighbour's radius, and still counts exactly.
"""

import math
from typing import Any

import numba
import numpy as np
from scipy.special import digamma

from xneuro._kernels.simd.lanes import (
    FAR,
    WIDTH,
    any_below,
    filled_ranking,
    gap,
    larger,
    load,
    ranked,
    spread,
    store,
    tally,
    transpose,
)

# Samples scanned between two looks at whether to stop.
_STRIDE = 8
# Distances of targets that are held at a time: few enough to stay in the processor's cache.
_BATCH = 2**15


def dense_information(x: np.ndarray, y: np.ndarray, z: np.ndarray, k: int) -> np.ndarray:
    """`ksg.information`, with distances in float32."""
    targets, n = y.shape
    sources, pasts, presents = pad_samples(x), pad_samples(z), pad_samples(y[:, None])
    padded = sources.shape[-1]
    order = order_sources(x)
    # A key is a distance with the sample's number in its last bits, so that a plain sort orders samples.
    mask = (1 << (padded - 1).bit_length()) - 1
    rows = min(n, max(1, _BATCH // (targets * padded)))
    keys, d_z, d_yz = (allocate_aligned(rows, targets, padded) for _ in range(3))
    d_x, psi = allocate_aligned(padded, WIDTH), digamma(np.arange(1, n + 1))
    sums = np.zeros((len(x), targets, 2))
    for first in range(0, n, rows):
        batch = keys[: n - first]
        _target_distances(presents, pasts, n, first, mask, batch, d_z, d_yz)
        batch.sort()
        _scan(sources, order, first, mask, batch, d_z, d_yz, d_x, (0,) * k, psi, sums)
    mean, square = np.moveaxis(sums, -1, 0) / n
    return np.stack([digamma(k) + mean, np.maximum(square - mean**2, 0)])


def order_sources(x: np.ndarray) -> np.ndarray:
    """(sample, source): the sources by how far out that sample lies in them.

    A vector is scanned as far as its most outlying lane needs, so like sources are put together.
    """
    return np.argsort(np.einsum("svi,svi->is", x, x, order="C"))


def allocate_aligned(*shape: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(math.prod(shape) + WIDTH, dtype=np.int32)
    skip = -spare.ctypes.data // 4 % WIDTH
    return spare[skip : skip - WIDTH].reshape(shape)


def pad_samples(values: np.ndarray) -> np.ndarray:
    """The float32 bits of (item, variable, sample), with samples padded to whole vectors."""
    n = values.shape[-1]
    out = allocate_aligned(*values.shape[:-1], -(-n // WIDTH) * WIDTH)
    out.view(np.float32)[..., :n] = values
    return out


@numba.njit(cache=True, nogil=True, inline="always")
def measure_distances(values: np.ndarray, item: int, i: int, vector: int) -> Any:
    """Maximum-norm distances from sample i to one vector of samples, in the variables of an item."""
    _, variables, padded = values.shape
    distance = spread(0)
    for v in range(variables):
        others = load(values, (item * variables + v) * (padded // WIDTH) + vector)
        distance = larger(distance, gap(others, spread(values[np.uint64(item), v, np.uint64(i)])))
    return distance


@numba.njit(cache=True, nogil=True)
def _target_distances(
    presents: np.ndarray,
    pasts: np.ndarray,
    n: int,
    first: int,
    mask: int,
    keys: np.ndarray,
    d_z: np.ndarray,
    d_yz: np.ndarray,
) -> None:
    """Distances from samples `first`... to all. A sample is `FAR` from itself and from the padding."""
    rows, targets, padded = keys.shape
    for row in range(rows):
        i = first + row
        for target in range(targets):
            at = (row * targets + target) * (padded // WIDTH)
            for vector in range(padded // WIDTH):
                past = measure_distances(pasts, target, i, vector)
                store(d_z, at + vector, past)
                store(d_yz, at + vector, larger(past, measure_distances(presents, target, i, vector)))
            d_z[row, target, i] = d_yz[row, target, i] = FAR
            for j in range(n, padded):
                d_z[row, target, j] = d_yz[row, target, j] = FAR
            for j in range(padded):
                keys[row, target, j] = d_z[row, target, j] & ~mask | j


@numba.njit(cache=True, nogil=True)
def _scan(
    sources: np.ndarray,
    order: np.ndarray,
    first: int,
    mask: int,
    keys: np.ndarray,
    d_z: np.ndarray,
    d_yz: np.ndarray,
    d_x: np.ndarray,
    places: tuple[int, ...],
    psi: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add ψ(n_z + 1) − ψ(n_xz + 1) − ψ(n_yz + 1) of samples `first`..., and its square, to `sums`.

    k is the length of `places`, which makes it a constant of the compiled code.
    """
    rows, targets, padded = keys.shape
    counts = np.empty((targets, 3, WIDTH), dtype=np.uint32)
    for row in range(rows):
        i = first + row
        for group in range(0, len(sources), WIDTH):
            lanes = min(WIDTH, len(sources) - group)
            for lane in range(WIDTH):
                source = order[i, group + min(lane, lanes - 1)]
                for vector in range(padded // WIDTH):
                    store(d_x, vector * WIDTH + lane, measure_distances(sources, source, i, vector))
            for square in range(0, padded, WIDTH):
                transpose(d_x, square)
            for target in range(targets):
                nearest, reach = filled_ranking(places, spread(FAR)), 0
                # A key without its last bits is at most the distance of its sample and of all later ones.
                while reach < padded and any_below(spread(keys[row, target, reach] & ~mask), nearest[-1]):
                    for step in range(_STRIDE):
                        j = np.uint32(keys[row, target, np.uint64(reach + step)] & mask)
                        nearest = ranked(nearest, larger(load(d_x, j), spread(d_yz[row, target, j])))
                    reach += _STRIDE
                radius = nearest[-1]
                n_z = n_xz = n_yz = spread(0)
                for start in range(0, reach, _STRIDE):
                    for step in range(_STRIDE):
                        j = np.uint32(keys[row, target, np.uint64(start + step)] & mask)
                        past = spread(d_z[row, target, j])
                        n_z = tally(n_z, past, radius)
                        n_xz = tally(n_xz, larger(past, load(d_x, j)), radius)
                        n_yz = tally(n_yz, spread(d_yz[row, target, j]), radius)
                store(counts, 3 * target, n_z)
                store(counts, 3 * target + 1, n_xz)
                store(counts, 3 * target + 2, n_yz)
            for lane in range(lanes):
                source = np.uint64(order[i, group + lane])
                for target in range(targets):
                    term = psi[counts[target, 0, lane]] - psi[counts[target, 1, lane]]
                    term -= psi[counts[target, 2, lane]]
                    sums[source, target, 0] += term
                    sums[source, target, 1] += term * term
