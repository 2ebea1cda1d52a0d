"""Summaries of phase locking over pairs of channels: by their distance, and by their preferred phase."""

import functools

import dask.array as da
import numpy as np
import xarray as xr

from xneuro.model.analysis import analysis
from xneuro.model.channels import coords_on, distances
from xneuro.model.errors import InputError, check_between, check_count
from xneuro.model.schema import PAIR_DIMS
from xneuro.model.tasks import lazy, meta


@analysis("tfr.by_distance")
def by_distance(data: xr.Dataset, *, width: float = 10.0, longest: float = 200.0) -> xr.Dataset:
    """The mean `plv` of a result of `phase_locking` for each distance between channels, and `n_pairs`.

    Distances are rounded to multiples of `width` mm, from 0 to `longest`, so that all subjects share them.
    A distance that no pair has is NaN. Pairs without positions in one space are left out.
    """
    check_between("longest", longest)
    check_between("width", width, longest / 1e4)
    values, dims = _by_pair(data, "plv")
    steps = np.floor(distances(data) / width + 0.5)[_distinct(data)]
    if np.isnan(steps).all():
        raise InputError(
            "No two channels have positions in one space. Give electrodes= when you load the data."
        )
    bins = np.arange(round(longest / width) + 1)
    sums = _binned(values, functools.partial(_distance_block, steps=steps, bins=bins), 2 * len(bins))
    dims = ["distance", *dims]
    variables = {
        "plv": (dims, sums[: len(bins)], {"units": "1"}),
        "n_pairs": (dims, sums[len(bins) :], {"units": "1"}),
    }
    return xr.Dataset(
        variables, coords_on(data, *dims) | {"distance": ("distance", bins * width, {"units": "mm"})}
    )


@analysis("tfr.phase_histogram")
def phase_histogram(data: xr.Dataset, *, bins: int = 24) -> xr.DataArray:
    """The share of pairs in a result of `phase_locking` that prefer each phase difference, on `angle`.

    The bins are centred on 0 and, if their number is even, on π. Pairs count in both orders, since neither
    channel comes first. To pool frequencies, take the mean over `freq`.
    """
    check_count("bins", bins, 2)
    values, dims = _by_pair(data, "phase")
    steps = np.arange(bins) - (bins - 1) // 2
    return xr.DataArray(
        _binned(values, functools.partial(_histogram_block, steps=steps), bins),
        dims=["angle", *dims],
        coords=coords_on(data, *dims) | {"angle": ("angle", steps * 2 * np.pi / bins, {"units": "rad"})},
        name="share",
        attrs={"units": "1"},
    )


def _distinct(data: xr.Dataset) -> np.ndarray:
    """(source, target): each pair of channels once, also in a selection of sources or targets."""
    source, target = (data[dim].values for dim in PAIR_DIMS)
    mirrored = np.isin(source, target)[:, None] & np.isin(target, source)
    return (source[:, None] < target) | ~mirrored


def _by_pair(data: xr.Dataset, name: str) -> tuple[da.Array, list[str]]:
    """(pair, ...) with all pairs in one block, and the other dimensions."""
    if not isinstance(data, xr.Dataset) or name not in data or not set(PAIR_DIMS) <= set(data[name].dims):
        raise InputError("This call needs the whole result of tfr.phase_locking. Call that first.")
    dims = [str(dim) for dim in data[name].dims if dim not in PAIR_DIMS]
    values = lazy(data[name].transpose(*PAIR_DIMS, *dims).data).rechunk({0: -1, 1: -1})
    mask = _distinct(data)
    chunks = ((int(mask.sum()),), *values.chunks[2:])
    pick = functools.partial(_pick, mask=mask)
    return values.map_blocks(
        pick, drop_axis=1, chunks=chunks, meta=meta(len(chunks), float), token="pairs"
    ), dims


def _pick(block: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return block[mask].astype(float)


def _binned(values: da.Array, task: functools.partial, size: int) -> da.Array:
    return values.map_blocks(task, chunks=((size,), *values.chunks[1:]), meta=values._meta, token="binned")


def _distance_block(plv: np.ndarray, steps: np.ndarray, bins: np.ndarray) -> np.ndarray:
    sums = np.array([np.nansum(plv[steps == step], axis=0) for step in bins])
    counts = np.array([(~np.isnan(plv[steps == step])).sum(axis=0) for step in bins])
    return np.concatenate([sums / np.where(counts > 0, counts, np.nan), counts])


def _histogram_block(phase: np.ndarray, steps: np.ndarray) -> np.ndarray:
    nearest = np.round(np.concatenate([phase, -phase]) * len(steps) / (2 * np.pi)) % len(steps)
    counts = np.array([(nearest == step % len(steps)).sum(axis=0) for step in steps])
    total = counts.sum(axis=0)
    return counts / np.where(total > 0, total, np.nan)
