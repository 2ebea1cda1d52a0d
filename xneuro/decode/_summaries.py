"""Summaries of each trial's connections at each time (Cometa et al.)."""

import functools
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from xneuro._analysis.calls import analysis
from xneuro._analysis.options import check_between
from xneuro._analysis.spans import Span, check_inside, ends_of, samples_in
from xneuro._model import drops
from xneuro._model.channels import coords_on
from xneuro._model.errors import InputError, listing
from xneuro._model.history import history_of
from xneuro._model.schema import PAIR_DIMS, Data, coordinate
from xneuro._model.subjects import split, subject_of
from xneuro._model.tasks import lazy, meta
from xneuro._model.timing import times_of
from xneuro.decode._reporting import mark_leaky
from xneuro.decode._samples import trial_array

SUMMARIES = ("mean", "variance", "skewness", "kurtosis", "median", "maximum", "range")

Connections = xr.Dataset | xr.DataArray | None


@analysis("decode.summaries")
def summaries(
    data: xr.DataArray,
    connections: Connections = None,
    *,
    baseline: Span | None = None,
    window: Span | None = None,
    held_out: bool = False,
    leaky: bool = False,
) -> xr.DataArray:
    """Reduce each trial's connections to seven summaries at each time.

    They are the mean, variance, skewness, kurtosis, median, maximum and range, over every dimension but
    `trial` and `time`. Subjects with different channels thus get the same features.

    Parameters
    ----------
    %(decode_connections)s

    Returns
    -------
    xarray.DataArray
        Lazy, on (subject, trial, feature, time).

    References
    ----------
    Cometa et al., on event-related causality in the processing of noun and verb phrases.

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=2, contacts=9, trials=20).prep.epoch(-1, 2)
    >>> trials.erc.pdc(order=4, bands={"high": (150, 300)}).decode.summaries().dims
    ('subject', 'trial', 'feature', 'time')
    """
    out = summarise_connections(data, connections, baseline, window, held_out or leaky)
    return mark_leaky(out, LEAK) if leaky else out


LEAK = "connections may have been chosen with the test labels"


def summarise_connections(
    data: Any, connections: Connections, baseline: Span | None, window: Span | None, any_origin: bool
) -> xr.DataArray:
    """`summaries` of one subject, with the subject's drops."""
    data = trial_array(data)
    times = times_of(data)
    dims = sorted(str(dim) for dim in data.dims if dim not in ("trial", "time"))
    if not dims:
        raise InputError("The data lies on trial and time alone, so there is nothing to summarise.")
    kept = _find_span(data, "window", window)
    chosen = _choose_connections(data, connections, any_origin).set_dims(
        {dim: data.sizes[dim] for dim in dims}
    )
    values = da.blockwise(
        functools.partial(
            _summarise,
            baseline=None if baseline is None else _find_span(data, "baseline", baseline),
            kept=kept,
        ),
        ("trial", "summary", "kept"),
        *(lazy(data.variable.transpose("trial", *dims, "time").data), ("trial", *dims, "time")),
        *(lazy(chosen.transpose(*dims).data), tuple(f"chosen {dim}" for dim in dims)),
        new_axes={"summary": len(SUMMARIES), "kept": len(times[kept])},
        concatenate=True,
        align_arrays=False,
        meta=meta(3, float),
    )
    coords = coords_on(data.isel(time=kept), "trial", "time")
    coords["feature"] = xr.Variable(*coordinate("feature", "feature", SUMMARIES))
    out = xr.DataArray(values, coords, ("trial", "feature", "time"), "summaries", {"units": "1"})
    return drops.carry_over(data, out)


def _find_span(data: xr.DataArray, name: str, span: Span | None) -> slice:
    if span is None:
        return slice(None)
    times = times_of(data)
    start, stop = ends_of(times, name, span)
    check_between(f"The end of {name}", stop, start)
    # A result kept every few samples starts a step after its epoch does.
    check_inside(data, name, np.array([start + np.diff(times[:2]).sum() * (start < times[0]), stop]))
    return samples_in(times, name, span)


def _choose_connections(data: xr.DataArray, connections: Connections, any_origin: bool) -> xr.Variable:
    """Which of one subject's connections to take."""
    if connections is None:
        if not set(PAIR_DIMS) <= set(data.dims):
            return xr.Variable((), True)
        return xr.Variable(PAIR_DIMS, data["source"].values[:, None] != data["target"].values)
    mask = connections.get("significant") if isinstance(connections, xr.Dataset) else connections
    if not isinstance(mask, xr.DataArray) or mask.dtype != bool or "trial" in mask.dims:
        raise InputError(
            "connections cannot be used. Give the result of erc.connections, or booleans on source and target."
        )
    name = subject_of(data)
    if "subject" in mask.dims:
        if name not in mask["subject"].values:
            known = listing(mask["subject"].values)
            raise InputError(f"The connections are of subjects {known}. Give those of this subject.")
        mask = mask.sel(subject=name)
    (mask,) = split(mask).values()
    extra = [dim for dim in mask.dims if dim not in data.dims]
    seen = [f"the dimension {dim!r}" for dim in extra] + _find_selections(connections, data)
    if seen and not any_origin:
        raise InputError(
            f"The connections were chosen by condition ({seen[0]}), so they have seen the labels that are "
            "to be decoded. Find them from all these trials without by= or where=, or from other trials "
            "and say held_out=True."
        )
    for dim in set(mask.dims) - set(extra):
        if dim == "time" or not np.array_equal(mask[dim].values, data[dim].values):
            raise InputError(
                f"The connections and the data differ in {dim!r}. Make both from the same channels and bands."
            )
    return mask.variable.any(extra) if extra else mask.variable


def _find_selections(connections: Data, data: xr.DataArray) -> list[str]:
    """The options that picked trials by a column for the connections, and not for the data."""

    def picks(result: Data) -> list[str]:
        steps = [step for step in history_of(result) if step["call"] != "prep.exclude"]
        given = [(option, step["arguments"].get(option)) for step in steps for option in ("by", "where")]
        return [f"{option}={value!r}" for option, value in given if value]

    return [pick for pick in picks(connections) if pick not in picks(data)]


def _summarise(block: np.ndarray, chosen: np.ndarray, baseline: slice | None, kept: slice) -> np.ndarray:
    out = np.full((len(block), len(SUMMARIES), block[..., kept].shape[-1]), np.nan)
    for trial, whole in enumerate(block):
        values = whole[np.asarray(chosen)].astype(float)
        if baseline is not None:
            values -= values[:, baseline].mean(axis=1, keepdims=True)
        values = values[:, kept]
        values = values[np.isfinite(values).any(axis=1)]
        if len(values):
            out[trial] = _compute_summaries(np.ascontiguousarray(values.T))
    return out


def _compute_summaries(values: np.ndarray) -> list[np.ndarray]:
    """The summaries of each row. One gap makes a row NaN: fewer connections would be another measure."""
    mean, top = values.mean(axis=1), values.max(axis=1)
    centred = values - mean[:, None]
    squares = centred * centred
    variance = squares.mean(axis=1)
    # The shape of fewer than three values says nothing, and its rounding errors would pass for a feature.
    spread = np.where((variance > 0) & (values.shape[1] > 2), variance, np.inf)
    skewness = (squares * centred).mean(axis=1) / spread**1.5
    kurtosis = (squares * squares).mean(axis=1) / spread**2 * (values.shape[1] > 3)
    return [mean, variance, skewness, kurtosis, np.median(values, axis=1), top, top - values.min(axis=1)]
