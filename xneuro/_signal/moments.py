"""Means and standard deviations over spans of a continuous signal, gathered block by block."""

import functools
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._model.tasks import meta, one_task
from xneuro._model.timing import segments_of

# The count of samples, their mean, their sum of squares about it, and the count of negative ones.
_N_SUMS = 4


class Moments(NamedTuple):
    """Of each group's finite samples, as (..., group). NaN where a group has none."""

    mean: da.Array
    sd: da.Array
    negative_share: da.Array


def find_runs(data: xr.Dataset) -> np.ndarray:
    """(segment, 3): each segment's start and stop along time, and the number of the run that it is part of."""
    segments = segments_of(data)
    if "segment_name" not in data.coords:
        return np.column_stack([segments, np.zeros(len(segments), dtype=int)])
    # Segments outside a selection of time are not among `segments`, so names are looked up by time.
    middles = data["time"].values[(segments[:, 0] + segments[:, 1]) // 2]
    starts = np.atleast_1d(data["segment_start"].values)
    positions = np.searchsorted(starts, middles + 1e-9, side="right") - 1
    names = np.atleast_1d(data["segment_name"].values)[positions].astype(str)
    return np.column_stack([segments, np.unique(names, return_inverse=True)[1]])


def measure_moments(array: da.Array, spans: np.ndarray, n_groups: int) -> Moments:
    """The moments of `array` (..., time) in `spans`, whose rows are a start, a stop and a group.

    A sample counts once, however many spans hold it.
    """
    firsts = np.cumsum([0, *array.chunks[-1]])
    task = functools.partial(_sum_block, spans=spans, firsts=firsts, n_groups=n_groups)
    chunks = (*array.chunks[:-1], (n_groups * _N_SUMS,) * array.numblocks[-1])
    sums = array.map_blocks(task, chunks=chunks, meta=meta(array.ndim, float), token="moments")
    shape = (len(Moments._fields), *array.shape[:-1], n_groups)
    return Moments(*one_task(_pool_blocks, sums, shape=shape, dtype=float, n_groups=n_groups))


def label_samples(spans: np.ndarray, first: int, length: int) -> np.ndarray:
    """The group of each of `length` samples from `first` on; -1 for a sample in no span."""
    groups = np.full(length, -1, dtype=np.int32)
    for start, stop, group in spans[(spans[:, 1] > first) & (spans[:, 0] < first + length)]:
        groups[max(start - first, 0) : stop - first] = group
    return groups


def _sum_block(
    block: np.ndarray, block_id: Any = None, *, spans: np.ndarray, firsts: np.ndarray, n_groups: int
) -> np.ndarray:
    groups = label_samples(spans, firsts[block_id[-1]], block.shape[-1])
    sums = np.zeros((*block.shape[:-1], n_groups, _N_SUMS))
    for group in np.unique(groups[groups >= 0]):
        values = block.compress(groups == group, axis=-1)
        finite = np.isfinite(values)
        count = finite.sum(axis=-1)
        mean = values.sum(axis=-1, where=finite, dtype=float) / np.maximum(count, 1)
        squares = np.square(values - mean[..., None]).sum(axis=-1, where=finite)
        sums[..., group, :] = np.stack([count, mean, squares, (values < 0).sum(axis=-1)], axis=-1)
    return sums.reshape(*block.shape[:-1], -1)


def _pool_blocks(sums: np.ndarray, n_groups: int) -> np.ndarray:
    by_block = sums.reshape(*sums.shape[:-1], -1, n_groups, _N_SUMS)
    counts, means, squares, negatives = np.moveaxis(by_block, -1, 0)
    total = counts.sum(axis=-2)
    total[total == 0] = np.nan
    mean = (counts * means).sum(axis=-2) / total
    between = counts * (means - mean[..., None, :]) ** 2
    sd = np.sqrt((squares + between).sum(axis=-2) / total)
    return np.stack([mean, sd, negatives.sum(axis=-2) / total])


def standardize_runs(array: da.Array, runs: np.ndarray, centre: da.Array, scale: da.Array) -> da.Array:
    """(`array` − `centre`) / `scale`, where the last two are (..., run). Samples in no run become NaN."""
    axes = tuple(f"axis {number}" for number in range(array.ndim))
    by_run = (*axes[:-1], "run")
    firsts = da.from_array(np.cumsum([0, *array.chunks[-1][:-1]]), chunks=1)
    row_chunks = (*array.chunks[:-1], -1)
    return da.blockwise(
        functools.partial(_standardize_block, runs=runs),
        axes,
        *(array, axes, firsts, axes[-1:]),
        *(centre.rechunk(row_chunks), by_run, scale.rechunk(row_chunks), by_run),
        adjust_chunks={axes[-1]: array.chunks[-1]},
        align_arrays=False,
        concatenate=True,
        token="standardize",
        meta=meta(array.ndim, np.float32),
    )


def _standardize_block(
    block: np.ndarray, first: np.ndarray, centre: np.ndarray, scale: np.ndarray, runs: np.ndarray
) -> np.ndarray:
    out = np.full(block.shape, np.nan, dtype=np.float32)
    for start, stop, run in runs:
        inside = slice(max(start - first[0], 0), max(stop - first[0], 0))
        out[..., inside] = (block[..., inside] - centre[..., run, None]) / scale[..., run, None]
    return out
