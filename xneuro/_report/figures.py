"""The figures that each kind of data or result gets in a report, with their captions."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro import viz
from xneuro._model.channels import distances
from xneuro._model.errors import InputError
from xneuro._model.events import is_missing
from xneuro._model.history import history_of
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._canvas import detached
from xneuro.viz._cohort import find_region_dims, is_group_test
from xneuro.viz._panels import as_dataset, grouping_dim, variable_of
from xneuro.viz.anatomy import channel_table, template_positions

Plan = Iterator[tuple[str, str, Callable[[], Figure]]]

_MOST_CHANNELS = 64
_MOST_GRIDS = 3
_MOST_FEATURES = 8


class Captioned(NamedTuple):
    """A figure that pyplot does not know. Title and caption are plain text."""

    title: str
    caption: str
    figure: Figure


def standard_figures(data: Data) -> Iterator[Captioned]:
    """The usual figures of one subject's recording, trials or result; none for data of an unknown kind.

    A test across patients counts as one subject's result here.
    """
    return draw_planned(_plan(as_dataset(data)))


def draw_planned(plan: Plan) -> Iterator[Captioned]:
    """Each figure of `plan`. If the data does not allow some, an InputError says why, after all the others."""
    refused = []
    for title, caption, draw in plan:
        try:
            with detached():
                figure = draw()
        except InputError as error:
            refused.append(f"“{title}”: {error}")
        else:
            yield Captioned(title, " ".join(caption.split()), figure)
    if refused:
        raise InputError(" ".join(refused))


def _plan(data: xr.Dataset) -> Plan:
    names, dims = set(data.data_vars), set(data.dims)
    if "signal" in names:
        return _recording(data)
    if is_group_test(data):
        return _group_test(data)
    if {"explained", "type"} <= names:
        return iter(())  # The components are drawn once, for the whole study.
    if "unique" in names:
        return _encoding(data)
    if "accuracy" in names:
        return _decoder(data)
    if "mean_r" in names:
        return _regression(data)
    if names & {"density", "coreness", "community"}:
        return _network(data)
    if names & {"plv", "share"}:
        return _locking(data)
    if set(PAIR_DIMS) <= dims:
        return _pairs(data)
    return _channels(data) if "channel" in dims and names else iter(())


def describe_test(data: xr.Dataset) -> str:
    """Such as "p ≤ 0.01, correction: fdr"."""
    attrs = data["p"].attrs if "p" in data.data_vars else {}
    if "alpha" not in attrs:
        return "as tested"
    words = {
        "fdr": "false discovery rate",
        "max": "family-wise",
        "cluster": "by clusters",
        "none": "uncorrected",
    }
    correction = str(attrs.get("correction", "none"))
    return f"p ≤ {attrs['alpha']:g}, {words.get(correction, correction)}"


def _where(data: xr.Dataset) -> str:
    placed = np.isfinite(template_positions(channel_table(data))[:, 0])
    if not placed.any():
        return "laid out by shaft or grid, since no position lies in a template's space"
    return "on the fsaverage brain" + ("" if placed.all() else ", and flat where they have no position on it")


def _recording(data: xr.Dataset) -> Plan:
    yield "Electrodes", f"The channels, {_where(data)}.", partial(viz.electrodes, data)
    if "trial" in data.dims:
        some = data.isel(channel=slice(_MOST_CHANNELS))
        which = "each channel" if some.sizes == data.sizes else f"the first {_MOST_CHANNELS} channels"
        values = data["condition"].values if "condition" in data.coords else np.zeros(0)
        by = "condition" if 1 < len(np.unique(values[~is_missing(values)])) <= 6 else None
        yield "Mean responses", f"The mean over trials ± SE of {which}.", partial(viz.courses, some, by=by)
    else:
        yield "Signals", "The first 10 s of each channel.", partial(viz.signals, data)
    caption = "Each channel's power spectrum, from up to a minute of data."
    if data["signal"].attrs.get("units") == "V":
        caption += " In a voltage, mains shows as a narrow peak."
    yield "Spectra", caption, partial(viz.spectrum, data)


def _group_test(data: xr.Dataset) -> Plan:
    dims, test = data["mean"].dims, describe_test(data)
    if "time" in dims and "freq" in dims:
        caption = f"The mean over patients. Lines enclose significant values ({test})."
        yield "Maps by region", caption, partial(viz.maps, data)
    elif "time" in dims:
        caption = f"The mean over patients, with its 95% interval. Bars lie under significant times ({test})."
        yield "Courses by region", caption, partial(viz.courses, data)
    else:
        if {dim.partition("_")[0] for dim in find_region_dims(data)} >= set(PAIR_DIMS):
            caption = (
                f"The mean over patients. Significant pairs are outlined ({test}), and grey is untested."
            )
            yield "Pairs of regions", caption, partial(viz.matrix, data)
        caption = (
            f"Each patient's mean, and their mean with its 95% interval; filled if significant ({test})."
        )
        yield "Patients by region", caption, partial(viz.patients, data)


def _each_condition(data: xr.Dataset, name: str) -> Iterator[tuple[str, xr.Dataset]]:
    dim = grouping_dim(data, name)
    if dim is None:
        yield "", data
        return
    for place in range(min(data.sizes[dim], _MOST_GRIDS)):
        yield f": {data[dim].values[place]}", data.isel({dim: place})


def _channels(data: xr.Dataset) -> Plan:
    try:
        name = variable_of(data, None, ("channel",), "")
    except InputError:
        return
    sizes, tested = data[name].sizes, "significant" in data.data_vars
    ringed = f" Rings mark significance ({describe_test(data)})." * tested
    if "pac" in data.data_vars:
        caption = f"""Phase–amplitude coupling of each channel; filled or outlined if significant
            ({describe_test(data)})."""
        yield "Coupling", caption, partial(viz.coupling, data)
    elif name == "onset":
        caption = (
            "When each channel's response starts, by region, with the mean ± SE and the count of channels."
        )
        yield "Latencies", caption, partial(viz.latencies, data)
    elif "time" in sizes and "freq" in sizes:
        outlined = f" Lines enclose significant values ({describe_test(data)})." * tested
        for suffix, selection in _each_condition(data, name):
            caption = f"Each channel's map, laid out by shaft or grid.{outlined}"
            yield f"Time–frequency maps{suffix}", caption, partial(viz.maps, selection)
        return
    elif "time" in sizes:
        bars = f" Bars lie under significant times ({describe_test(data)})." * tested
        apart = sizes.get("band", 0) > 1 and grouping_dim(data, name) is not None
        for band in data["band"].values[-_MOST_GRIDS:] if apart else [None]:
            selection, suffix = (data.sel(band=band), f": {band}") if apart else (data, "")
            shown = "mean ± SE" if "trial" in sizes or f"{name}_se" in data.data_vars else "course"
            yield f"Time courses{suffix}", f"Each channel's {shown}.{bars}", partial(viz.courses, selection)
        for suffix, selection in list(_each_condition(data, name))[:2]:
            caption = f"Means over successive spans of time, {_where(data)}.{ringed}"
            yield f"Over time{suffix}", caption, partial(viz.electrodes, selection)
        return
    elif "window" in sizes:
        yield "Over windows", "Each channel's value in each window.", partial(viz.coreness, data, name)
        return
    yield "By channel", f"Each channel's value, {_where(data)}.{ringed}", partial(viz.electrodes, data)


def _locking(data: xr.Dataset) -> Plan:
    caption = "The mean phase-locking value of pairs of channels, by their distance and by frequency."
    yield "Phase locking", caption, partial(viz.locking, data)
    caption = (
        "The pairs' preferred phase differences, over all frequencies. The dashed ring is an even spread."
    )
    yield "Phase differences", caption, partial(viz.phases, data)
    if set(PAIR_DIMS) <= set(data.dims) and "source_x" in data.coords and np.isnan(distances(data)).all():
        selection = (
            data.isel(freq=slice(None, None, -(-data.sizes["freq"] // 6))) if "freq" in data.dims else data
        )
        yield "Pairs", "The phase-locking value of each pair.", partial(viz.matrix, selection)


def _pairs(data: xr.Dataset) -> Plan:
    steps = history_of(data)
    if steps and steps[-1].get("call") == "erc.mvar":
        return
    if "significant" in data.data_vars:
        caption = (
            f"Significant connections ({describe_test(data)}), {_where(data)}. Wider arrows changed more."
        )
        yield "Connections", caption, partial(viz.arrows, data)
        caption = (
            "The change from baseline of every pair. Significant ones are outlined, and grey is missing."
        )
        yield "All pairs", caption, partial(viz.matrix, data)
        return
    name = variable_of(data, None, PAIR_DIMS, "")
    mean = data[[name]]
    if "time" in mean.dims:
        whole = [tuple(mean["time"].values[[0, -1]])]
        yield "All pairs", "Each pair's mean over trials and time.", partial(viz.matrix, mean, times=whole)
        caption = "The time course of the pair whose mean varies most over time. It was not tested."
        yield "A connection", caption, partial(_liveliest, mean[name])
    else:
        yield "All pairs", "Each pair's value. Grey is missing.", partial(viz.matrix, mean)


def _liveliest(values: xr.DataArray) -> Figure:
    mean: Any = values.mean("trial") if "trial" in values.dims else values
    spread = mean.fillna(0).std("time").where(values["source"] != values["target"], -1).compute()
    place = spread.argmax(...)
    return viz.connection(values, *(values[dim].values[int(place[dim])] for dim in PAIR_DIMS))


def _network(data: xr.Dataset) -> Plan:
    yield "Density", "The share of pairs that have an edge, in each window.", partial(viz.density, data)
    caption = "How deep each channel lies in the network's core, in each window."
    yield "Coreness", caption, partial(viz.coreness, data)
    caption = "Significant communities. One keeps its colour from window to window while its members stay."
    yield "Communities", caption, partial(viz.communities, data)
    if {"network", "density", "coreness"} <= set(data.data_vars) and data["density"].dims == ("window",):
        peak = data.isel(window=[int(np.nan_to_num(data["density"].values).argmax())])
        caption = f"The edges of the densest window, {_where(data)}. Contacts are coloured by coreness."
        yield "The densest network", caption, partial(viz.arrows, peak, nodes="coreness")


def _regression(data: xr.Dataset) -> Plan:
    caption = f"The held-out correlation of each fold, and their mean; filled if significant ({describe_test(data)})."
    if "channel" in data["mean_r"].dims:
        where = (
            f"Each channel's own held-out r, {_where(data)}. Rings mark significance ({describe_test(data)})."
        )
        yield "By channel", where, partial(viz.electrodes, data, "mean_r")
    else:
        yield "Fit", "The first 30 s of the target and of its held-out prediction.", partial(viz.fit, data)
    yield "Correlation", caption, partial(viz.scores, data)
    caption = "The weight of each channel and lag, averaged over folds. Weights do not locate a response."
    yield "Weights", caption, partial(viz.weights, data)


def _encoding(data: xr.Dataset) -> Plan:
    tested = "significant" in data.data_vars
    if "time" in data["r"].dims:
        bars = f" Bars lie under significant times ({describe_test(data)})." * tested
        yield "Prediction", f"Each channel's held-out r at each time.{bars}", partial(viz.courses, data, "r")
        caption = "The held-out share of variance that is lost without each feature space."
        yield "Unique variance", caption, partial(viz.courses, data, "unique", by="space")
    else:
        ringed = f" Rings mark significance ({describe_test(data)})." * tested
        yield (
            "Prediction",
            f"Each channel's held-out r, {_where(data)}.{ringed}",
            partial(viz.electrodes, data, "r"),
        )
        caption = (
            "The held-out variance that each feature space explains alone. What is left grey, they share."
        )
        yield "Unique variance", caption, partial(viz.unique, data)
    some = data.isel(feature=slice(_MOST_FEATURES))
    which = "each feature" if some.sizes == data.sizes else f"each of the first {_MOST_FEATURES} features"
    yield "Weights", f"Each channel's response to one SD of {which}.", partial(viz.weights, some)


def _decoder(data: xr.Dataset) -> Plan:
    sizes = data["accuracy"].sizes
    if "time" in sizes:
        caption = f"Balanced accuracy at each time; red where significant ({describe_test(data)})."
        yield "Decoding over time", caption, partial(viz.decoding, data)
        return
    filled = f" Filled dots are significant ({describe_test(data)})." * ("significant" in data.data_vars)
    yield "Accuracy", f"Balanced accuracy on held-out data.{filled}", partial(viz.scores, data)
    if "channel" in sizes:
        caption = f"The accuracy from each channel alone, {_where(data)}."
        yield "By channel", caption, partial(viz.electrodes, data, "accuracy")
    elif "sensitivity" in data.data_vars:
        caption = "Each feature set and classifier. The perfect one lies at the top left."
        yield "ROC space", caption, partial(viz.roc, data)
    else:
        yield (
            "Confusion",
            "The answers given to each true class, in percent.",
            partial(viz.confusion, data),
        )
