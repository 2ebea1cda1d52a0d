"""Figures of fitted models: a regression's fit and weights, and a decoder's accuracy and errors."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro.model.errors import InputError
from xneuro.model.schema import Data
from xneuro.model.timing import Span
from xneuro.viz.averages import Times, mean_over
from xneuro.viz.canvas import Ax, Sheet, dot_key, dress, line_key, mark_times
from xneuro.viz.colours import (
    BLUE,
    FAINT,
    GREY,
    INK,
    MISSING,
    RED,
    ColourMap,
    Limits,
    Scale,
    categories,
    ink_on,
)
from xneuro.viz.images import draw_image, named, ruler_of
from xneuro.viz.lettering import fitted, room_for
from xneuro.viz.networks import channel_rows
from xneuro.viz.panels import Marks, require, show, variable_of
from xneuro.viz.recordings import within
from xneuro.viz.wording import number, shortened

_MOST_WRITTEN = 12
_MARKERS = "osD^vPX"


def fit(data: xr.Dataset, *, window: Span | None = None, ax: Ax = None) -> Figure:
    """The target of `theta.regress` and its held-out prediction, with the mean r and its p. This computes.

    `window` is (start, stop) in seconds; by default the first 30 s.
    """
    whole = require(data, ["prediction", "observed"], "a result of theta.regress")
    also = ["observed", "mean_r", "p"]
    shown = show(
        whole, "prediction", ("time",), also=also, prepare=lambda part: within(part, window, 30.0), most=12
    )
    titles = []
    for panel in shown.panels:
        tested = [name for name in also[1:] if name in panel.data.data_vars]
        found = [f"{name.replace('_', ' ')} = {number(float(panel.data[name]), 2)}" for name in tested]
        titles.append(", ".join(filter(None, [panel.title, *found])))
    sheet = Sheet(titles, (8.5, 2.4 if len(titles) == 1 else 1.8), ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        times = panel.data["time"].values
        axes.plot(times, panel.data["observed"].values, color=GREY, linewidth=1.0, gid="observed")
        axes.plot(times, panel.values, color=RED, linewidth=1.3, gid="prediction")
        axes.margins(x=0)
        dress(axes, "Time (s)", "Target (a.u.)")
    sheet.legend({"observed": line_key(GREY), "predicted, held out": line_key(RED)})
    return sheet.figure


def weights(data: Data, *, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None) -> Figure:
    """The weights of `theta.regress` for each channel and lag, averaged over folds. This computes.

    A backward model also weights channels that only cancel noise, so a weight does not locate a response.
    """
    whole = require(data, ["weights"], 'a result of theta.regress with estimator="ridge"')
    variable_of(whole, "weights", ("channel", "lag"), "the weights of all channels and lags")
    mean = (lambda part: mean_over(part, "fold")) if "fold" in whole.dims else None
    shown = show(whole, "weights", ("channel", "lag"), prepare=mean, most=12)
    return channel_rows(shown, "lag", shown.scale(cmap, limits), ax).figure


def decoding(data: Data, *, marks: Marks = None, ax: Ax = None) -> Figure:
    """Accuracy over time, red where it is significant, above the null's 5th to 95th percentile. This computes.

    Takes a result of `decode.sliding` or `decode.phrase_type`. `marks` are vertical lines, in seconds.
    """
    needs = "a result of decode.sliding; for one accuracy, use viz.scores"
    whole = require(data, ["accuracy"], needs)
    variable_of(whole, "accuracy", ("time",), needs)
    also = ["accuracy_low", "accuracy_high", "null_accuracy", "chance"]
    shown = show(whole, "accuracy", ("time",), also=also, marks=marks, most=24)
    sheet = Sheet(
        shown.titles, (6.0, 3.1) if len(shown.panels) == 1 else (4.0, 2.5), ax, columns=shown.columns
    )
    keys: dict[str, Any] = {"accuracy": line_key(INK)}
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        own, ruler = panel.data, ruler_of(panel.data, "time")
        times = ruler.centres
        if "null_accuracy" in own.data_vars:
            low, high = np.quantile(
                own["null_accuracy"].transpose("permutation", "time"), [0.05, 0.95], axis=0
            )
            axes.fill_between(times, low, high, color=BLUE, alpha=0.16, linewidth=0)
            keys["null, 5 to 95%"] = Patch(color=BLUE, alpha=0.16, linewidth=0)
        if "chance" in own.data_vars:
            axes.axhline(float(own["chance"]), color=BLUE, linewidth=0.9)
            keys["chance"] = line_key(BLUE, linewidth=0.9)
        if "accuracy_low" in own.data_vars:
            axes.fill_between(
                times, own["accuracy_low"], own["accuracy_high"], color=INK, alpha=0.1, linewidth=0
            )
            keys["95% interval"] = Patch(color=INK, alpha=0.1, linewidth=0)
        axes.plot(times, panel.values, color=INK, linewidth=1.2, gid="accuracy")
        if panel.significant is not None:
            found = np.where(panel.significant, panel.values, np.nan)
            axes.plot(times, found, "o-", color=RED, linewidth=2.2, markersize=2.5, gid="significant")
            keys["significant"] = line_key(RED)
        mark_times(axes, panel.marks if ruler.names is None else [])
        ruler.apply(axes, "x")
        dress(axes, ruler.label, shown.label)
    sheet.share("y")
    sheet.legend(keys)
    return sheet.figure


def confusion(
    data: Data, *, times: Times = None, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None
) -> Figure:
    """For each true class, the share of its trials that got each answer. This computes.

    `times`, `cmap` and `limits` are as for `electrodes`.
    """
    whole = require(data, ["confusion"], "a result of a decoder")
    shown = show(whole, "confusion", ("true", "predicted"), times=times, most=24)
    names = shown.panels[0].data["true"].values
    side = (
        float(np.clip(0.34 * len(names), 1.6, 6 if len(shown.panels) == 1 else 2.8)) + room_for(names) + 0.5
    )
    totals = [panel.values.sum(axis=1, keepdims=True) for panel in shown.panels]
    tables = [
        100 * panel.values / np.where(own > 0, own, np.nan)
        for panel, own in zip(shown.panels, totals, strict=True)
    ]
    scale = Scale(
        tables, cmap=cmap, limits=limits or (0, 25 * np.ceil(max(np.nan_to_num(tables).max(), 1) / 25))
    )
    sheet = Sheet(shown.titles, (side, side), ax, columns=shown.columns, margin=(0.9, 0))
    for axes, panel, shares in zip(sheet.axes, shown.panels, tables, strict=True):
        draw_image(
            axes,
            shares,
            named("", panel.data["predicted"].values),
            named("", panel.data["true"].values),
            scale,
        )
        for row, column in np.argwhere(np.isfinite(shares)) if len(names) <= _MOST_WRITTEN else ():
            ink = ink_on(scale.to_rgba(shares[row, column]))
            fitted(axes, column, row, f"{shares[row, column]:.0f}", (1, 0.6), color=ink)
        dress(axes, "Predicted", "True", spines=False)
        axes.invert_yaxis()
    sheet.colour_bar(scale, "Trials of the true class (%)")
    return sheet.figure


def roc(data: xr.Dataset, *, ax: Ax = None) -> Figure:
    """Each feature set and classifier of `decode.language_sites` as a point in ROC space. This computes.

    All subjects share the panel. The perfect classifier lies at the top left, and chance on the diagonal.
    """
    whole = require(data, ["sensitivity", "specificity"], "a result of decode.language_sites")
    dims = ("feature_set", "classifier")
    variable_of(whole, "sensitivity", dims, "a result of decode.language_sites")
    shown = show(whole, "sensitivity", dims, also=["specificity"], pooled=True, most=1)
    sets, classifiers = (shown.panels[0].data[dim].values for dim in dims)
    if len(classifiers) > len(_MARKERS):
        raise InputError(f"There are markers for {len(_MARKERS)} classifiers. Select some with sel().")
    colours, sheet = categories(len(sets)), Sheet([""], (5.4, 4.4), ax)
    axes = sheet.axes[0]
    axes.plot([0, 1], [0, 1], color=MISSING, linewidth=0.9, linestyle=(0, (3, 2)))
    for panel in shown.panels:
        false = 1 - np.broadcast_to(panel.data["specificity"].values, panel.values.shape)
        for k, marker in enumerate(_MARKERS[: len(classifiers)]):
            style: dict[str, Any] = {"edgecolors": "white", "linewidths": 0.5, "alpha": 0.9, "zorder": 3}
            axes.scatter(false[:, k], panel.values[:, k], 46, colours, marker=marker, **style)
    axes.set(xlim=(-0.04, 1.04), ylim=(-0.04, 1.04), aspect="equal")
    dress(axes, "False-positive rate", "True-positive rate")
    axes.grid(color=FAINT, linewidth=0.6)
    keys = {shortened(name): dot_key(colour) for name, colour in zip(sets, colours, strict=True)}
    sheet.legend(
        keys | {shortened(own): dot_key(GREY, marker=_MARKERS[k]) for k, own in enumerate(classifiers)}
    )
    return sheet.figure
