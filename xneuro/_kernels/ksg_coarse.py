"""The KSG estimator from distances of 16 bits, for the many permutations of a test.

It is the scan of `ksg_dense`, with these savings:

- A distance is a level: its float32 without the last 12 bits. That leaves steps under 0.05% at any scale, and
  puts 32 versions of the sources in a vector.
- Permuting a source's samples permutes its distances, so those are found once.
- Neighbours are sought in the order of the target's whole distance, which ends the search sooner.
- n_z and n_yz depend on the source only through the radius, so they are read from a table.
- n_xz is the k − 1 nearer neighbours, and the samples that only y keeps outside the radius. Those lie further
  in y than in z, so only such samples are scanned for it.

Distances that share a level are ties. They move an estimate by under a tenth of its standard error.
"""

import numba
import numpy as np
from scipy.special import digamma

from xneuro._kernels.ksg_dense import allocate_aligned, measure_distances, pad_samples
from xneuro._kernels.simd.lanes import (
    WIDTH,
    add_with_square,
    any_below_halves,
    bin_halves,
    filled_ranking,
    larger,
    larger_halves,
    load,
    ranked_halves,
    spread_halves,
    store,
    tally_between_halves,
)

_HALVES = 2 * WIDTH
# Samples scanned between two looks at whether to stop.
_STRIDE = 8
_TABLE_SIZE = 1024
_CUT_BITS = 12
# Levels are signed, and span distances from 2⁻²⁴ to 2⁸. These are the float32 bits of the least, and of level 0.
_LEAST, _MIDDLE = (int(np.float32(2.0**power).view(np.int32)) for power in (-24, -8))
_LARGEST_VALUE = 127
_FAR = 2**15 - 1
# The target's two spaces.
_Z, _YZ = 0, 1


def coarse_information(x: np.ndarray, orders: np.ndarray, y: np.ndarray, z: np.ndarray, k: int) -> np.ndarray:
    """(2, source, order, target): `ksg.information` of x with its samples in each of `orders` (order, sample).

    The variables are standardised, and there are fewer than 2¹⁵ samples.
    """
    n_targets, n_samples = y.shape
    sources, presents, pasts = (
        pad_samples(np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)) for values in (x, y[:, None], z)
    )
    n_padded = sources.shape[-1]
    psi = digamma(np.arange(1, n_padded + 1)).astype(np.float32)
    orders = np.ascontiguousarray(orders, np.uint16)
    source_levels = _measure_source_levels(sources, n_samples)
    # A vector is scanned as far as its most isolated version needs, so like versions are put together.
    near = n_samples // 10
    isolation = np.partition(source_levels, near, axis=-1)[..., near]

    # A key holds a level in its upper half and a sample's number in its lower, so a plain sort orders samples.
    levels, keys = (allocate_aligned(2, n_targets, n_padded) for _ in range(2))
    tables = np.empty((n_targets, _TABLE_SIZE), np.float32)
    scales = np.empty((n_targets, 3), np.int32)
    d_x = allocate_aligned(n_padded, WIDTH).view(np.int16)
    sums = pad_samples(np.zeros((len(x) * len(orders), 2, n_targets))).view(np.float32)
    for i in range(n_samples):
        _fill_keys(presents, pasts, n_samples, i, levels, keys)
        keys.sort()
        _fill_tables(levels, keys, n_samples, k, psi, tables, scales)
        versions = np.argsort(isolation[:, orders[:, i]], axis=None, kind="stable")
        _scan(source_levels, orders, versions, i, levels, keys, tables, scales, d_x, (0,) * k, psi, sums)
    mean, square = sums[..., :n_targets].swapaxes(0, 1).astype(float) / n_samples
    return np.stack([mean, np.maximum(square - mean**2, 0)]).reshape(2, len(x), len(orders), n_targets)


@numba.njit(cache=True, nogil=True, inline="always")
def _to_level(bits: int) -> int:
    return (max(bits, _LEAST) - _MIDDLE) >> _CUT_BITS


@numba.njit(cache=True, nogil=True)
def _measure_source_levels(sources: np.ndarray, n_samples: int) -> np.ndarray:
    """(source, sample, sample): the level of the distance between each two samples, in whole vectors."""
    levels = np.full((len(sources), n_samples, -(-n_samples // _HALVES) * _HALVES), _FAR, np.int16)
    distances = np.empty(sources.shape[-1], np.int32)
    for source in range(len(sources)):
        for i in range(n_samples):
            for vector in range(len(distances) // WIDTH):
                store(distances, vector, measure_distances(sources, source, i, vector))
            for j in range(n_samples):
                levels[source, i, j] = _to_level(distances[j])
    return levels


@numba.njit(cache=True, nogil=True)
def _fill_keys(
    presents: np.ndarray, pasts: np.ndarray, n_samples: int, i: int, levels: np.ndarray, keys: np.ndarray
) -> None:
    """`levels` and `keys` (space, target, sample) from sample i, which is far from itself and from the padding.

    Among the keys of z, a sample is also far unless it lies further in y.
    """
    _, n_targets, n_padded = keys.shape
    n_vectors = n_padded // WIDTH
    for target in range(n_targets):
        for vector in range(n_vectors):
            past = measure_distances(pasts, target, i, vector)
            whole = larger(past, measure_distances(presents, target, i, vector))
            store(levels, (_Z * n_targets + target) * n_vectors + vector, past)
            store(levels, (_YZ * n_targets + target) * n_vectors + vector, whole)
        for space in (_Z, _YZ):
            for j in range(n_padded):
                is_other = (j != i) & (j < n_samples)
                levels[space, target, j] = _to_level(levels[space, target, j]) if is_other else _FAR
        for j in range(n_padded):
            in_z, in_yz = levels[_Z, target, j], levels[_YZ, target, j]
            keys[_Z, target, j] = (in_z if in_z < in_yz else _FAR) << 16 | j
            keys[_YZ, target, j] = in_yz << 16 | j


@numba.njit(cache=True, nogil=True)
def _fill_tables(
    levels: np.ndarray,
    keys: np.ndarray,
    n_samples: int,
    k: int,
    psi: np.ndarray,
    tables: np.ndarray,
    scales: np.ndarray,
) -> None:
    """Each target's ψ(k) + ψ(n_z + 1) − ψ(n_yz + 1) by radius.

    A radius has the entry min((radius − least) >> shift, last), and `scales` holds those three numbers.
    """
    entering = np.empty((2, _TABLE_SIZE + 1), np.int32)
    for target in range(len(tables)):
        least = keys[_YZ, target, k - 1] >> 16
        span = (keys[_YZ, target, n_samples - 2] >> 16) - least
        shift = 0
        while (span >> shift) + 2 > _TABLE_SIZE:
            shift += 1
        last = (span >> shift) + 1
        scales[target, 0], scales[target, 1], scales[target, 2] = least, shift, last

        # A sample counts from the entry after its own, since the counts are strict.
        entering[:] = 0
        for space in (_Z, _YZ):
            for j in range(n_samples):
                entry = ((levels[space, target, j] - least) >> shift) + 1
                entering[space, np.uint64(min(max(entry, 0), last + 1))] += 1
        n_z = n_yz = 0
        for entry in range(last + 1):
            n_z += entering[_Z, entry]
            n_yz += entering[_YZ, entry]
            tables[target, entry] = psi[k - 1] + psi[np.uint64(n_z)] - psi[np.uint64(n_yz)]


@numba.njit(cache=True, nogil=True)
def _scan(
    source_levels: np.ndarray,
    orders: np.ndarray,
    versions: np.ndarray,
    i: int,
    levels: np.ndarray,
    keys: np.ndarray,
    tables: np.ndarray,
    scales: np.ndarray,
    d_x: np.ndarray,
    places: tuple[int, ...],
    psi: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the term of sample i, and its square, to `sums` (version, 2, target).

    A version is a source in one order. k is the length of `places`, which makes it a constant of the code.
    """
    n_targets = len(tables)
    n_vectors = sums.shape[2] // WIDTH
    # Seen as 16 bits, a key is a sample and then its level.
    samples, rising = keys.view(np.uint16), keys.view(np.int16)
    entries = np.empty((n_targets, _HALVES), np.uint16)
    counts = np.empty((n_targets, _HALVES), np.uint16)
    terms = np.zeros((_HALVES, sums.shape[2]), np.float32)
    for first in range(0, len(versions), _HALVES):
        group = versions[first : first + _HALVES]
        _gather_levels(source_levels, orders, group, i, d_x)
        _find_neighbours(d_x, levels, samples, rising, scales, places, entries, counts)
        # A loop of its own has no branch to guess, so its reads from the tables overlap.
        for target in range(n_targets):
            for half in range(_HALVES):
                terms[half, target] = tables[target, entries[target, half]] - psi[counts[target, half]]
        for half in range(len(group)):
            for vector in range(n_vectors):
                row = 2 * n_vectors * group[half] + vector
                term = load(terms, half * n_vectors + vector)
                total, square = add_with_square(load(sums, row), load(sums, row + n_vectors), term)
                store(sums, row, total)
                store(sums, row + n_vectors, square)


@numba.njit(cache=True, nogil=True)
def _gather_levels(
    levels: np.ndarray, orders: np.ndarray, group: np.ndarray, i: int, d_x: np.ndarray
) -> None:
    """`d_x` (sample, half): the levels from sample i in each version of `group`."""
    _, n_samples, width = levels.shape
    n_vectors = width // _HALVES
    rows = np.empty((_HALVES, width), np.int16)
    numbers = np.empty(_HALVES, np.uint64)
    # Plain copies bring the rows into the cache faster than the scattered reads below would.
    for half in range(_HALVES):
        source, number = divmod(group[min(half, len(group) - 1)], len(orders))
        numbers[half] = number
        row = source * n_samples + orders[number, i]
        for vector in range(n_vectors):
            store(rows, half * n_vectors + vector, load(levels, row * n_vectors + vector))
    for quarter in range(_HALVES // 4):
        a, b, c, d = numbers[4 * quarter : 4 * quarter + 4]
        for j in range(n_samples):
            d_x[j, 4 * quarter] = rows[4 * quarter, orders[a, j]]
            d_x[j, 4 * quarter + 1] = rows[4 * quarter + 1, orders[b, j]]
            d_x[j, 4 * quarter + 2] = rows[4 * quarter + 2, orders[c, j]]
            d_x[j, 4 * quarter + 3] = rows[4 * quarter + 3, orders[d, j]]


@numba.njit(cache=True, nogil=True)
def _find_neighbours(
    d_x: np.ndarray,
    levels: np.ndarray,
    samples: np.ndarray,
    rising: np.ndarray,
    scales: np.ndarray,
    places: tuple[int, ...],
    entries: np.ndarray,
    counts: np.ndarray,
) -> None:
    """`entries` and `counts` (target, half): the radius's entry in the target's table, and n_xz."""

    # Unlike a function that takes the arrays, this counts no references to them.
    def add_x(space: int, target: int, place: int):  # type: ignore[no-untyped-def]
        in_x = load(d_x, samples[space, target, np.uint64(2 * place)])
        return larger_halves(in_x, spread_halves(rising[space, target, np.uint64(2 * place + 1)]))

    for target in range(len(scales)):
        nearest = filled_ranking(places, spread_halves(_FAR))
        for start in range(0, len(d_x), _STRIDE):
            if not any_below_halves(
                spread_halves(rising[_YZ, target, np.uint64(2 * start + 1)]), nearest[-1]
            ):
                break
            for step in range(0, _STRIDE, 4):
                at = start + step
                first, second = add_x(_YZ, target, at), add_x(_YZ, target, at + 1)
                third, fourth = add_x(_YZ, target, at + 2), add_x(_YZ, target, at + 3)
                nearest = ranked_halves(nearest, (first, second, third, fourth))

        radius, n_xz = nearest[-1], spread_halves(len(places) - 1)
        for start in range(0, len(d_x), _STRIDE):
            if not any_below_halves(spread_halves(rising[_Z, target, np.uint64(2 * start + 1)]), radius):
                break
            for step in range(_STRIDE):
                at = start + step
                in_yz = spread_halves(levels[_YZ, target, samples[_Z, target, np.uint64(2 * at)]])
                n_xz = tally_between_halves(n_xz, add_x(_Z, target, at), radius, in_yz)

        least, shift = spread_halves(scales[target, 0]), spread_halves(scales[target, 1])
        store(entries, target, bin_halves(radius, least, shift, spread_halves(scales[target, 2])))
        store(counts, target, n_xz)
