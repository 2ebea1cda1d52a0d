"""Dot plots, with a row for each region, subject, model or channel: latencies and scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xneuro.model.errors import InputError, listing
from xneuro.model.events import is_missing
from xneuro.model.schema import PAIR_DIMS, Data
from xneuro.viz.canvas import Ax, Sheet, dot_key, dress, line_key
from xneuro.viz.colours import BLUE, FAINT, GREY, INK, categories
from xneuro.viz.lettering import name_ticks, room_for
from xneuro.viz.panels import Panel, Shown, as_dataset, show, variable_of
from xneuro.viz.wording import shortened

_COMPANIONS = {
    "accuracy": ("fold_accuracy", "accuracy_low", "accuracy_high", "wrong_label_accuracy", "sham_accuracy"),
    "mean_r": ("r",),
}
_MOST_FOLDS = 30


def _sheet_of_rows(titles: Sequence[str], names: Sequence[str], rows: int, row: float, ax: Ax) -> Sheet:
    width = (4.6 if len(titles) == 1 else 3.2) + room_for(names)
    return Sheet(titles, (width, min(rows * row, 12.0) + 0.8), ax)


def _name_rows(ax: Axes, names: Sequence[str], x: str, most: int = 26) -> None:
    name_ticks(ax.yaxis, names, most=most)
    ax.set_ylim(len(names) - 0.4, -0.6)
    dress(ax, x)
    ax.grid(axis="x", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis="x", nbins=5)


def latencies(data: Data, variable: str | None = None, *, by: str | None = None, ax: Ax = None) -> Figure:
    """Latencies by region over all subjects: a dot for each channel, and the mean ± SE. This computes.

    Takes a result of `tfr.latencies`, or of `erc.connections`, whose significant connections are the dots.
    Regions are in the order of their means. `tfr.compare_latencies` and `erc.compare` test the differences.

    Parameters
    ----------
    variable
        Such as "peak"; by default "onset", or "latency" for connections.
    by
        The coordinate that groups them; by default "region", or "source_hemisphere" for connections.
    """
    whole = as_dataset(data)
    dims = ("channel",) if "channel" in whole.coords else PAIR_DIMS
    name = variable_of(
        whole, variable, dims, "a result of tfr.latencies or erc.connections", "onset", "latency"
    )
    if variable is None and whole[name].attrs.get("units") != "s":
        raise InputError(f"{name!r} is no latency. Pass a result of tfr.latencies or erc.connections.")
    by = by or ("region" if len(dims) == 1 else "source_hemisphere")
    known = [key for key, own in whole.coords.items() if own.dims and set(own.dims) <= {"subject", *dims}]
    if by not in known:
        raise InputError(f"by={by!r} is no coordinate of the channels. Choose from: {listing(known, 30)}.")
    shown = show(whole, name, dims, pooled=True, most=24)
    tables = {
        heading: pd.concat([_grouped(own, by) for own in panels])
        for heading, panels in shown.pooled().items()
    }
    order = list(pd.concat(tables.values()).groupby("group")["value"].mean().sort_values().index) or [
        "none found"
    ]
    sheet = _sheet_of_rows(
        list(tables), [f"{shortened(own, 20)} (100)" for own in order], len(order), 0.42, ax
    )
    for axes, table in zip(sheet.axes, tables.values(), strict=True):
        names = []
        for row, (group, colour) in enumerate(zip(order, categories(len(order)), strict=True)):
            values = table["value"][table["group"] == group]
            spread = 0.5 * ((np.arange(len(values)) * 0.618034 + 0.5) % 1 - 0.5)
            axes.plot(values, row + spread, "o", color=colour, markersize=4.5, alpha=0.65, markeredgewidth=0)
            if len(values):
                style: dict[str, Any] = {"color": INK, "markersize": 5, "linewidth": 1.3, "capsize": 2.5}
                axes.errorbar(values.mean(), row, xerr=np.nan_to_num(values.sem()), fmt="D", **style)
            names.append(f"{shortened(group, 20)} ({len(values)})")
        _name_rows(axes, names, shown.label, 30)
    sheet.share("x")
    each = "channel" if len(dims) == 1 else "connection"
    sheet.legend(
        {
            each: dot_key(GREY, markersize=4),
            "mean ± SE": line_key(INK, marker="D", markersize=5, linewidth=1.3),
        }
    )
    return sheet.figure


def _grouped(panel: Panel, by: str) -> pd.DataFrame:
    groups = panel.data[by].broadcast_like(panel.data["value"]).transpose(*panel.data["value"].dims).values
    kept = np.isfinite(panel.values) & (True if panel.significant is None else panel.significant)
    groups = np.where(is_missing(groups), "unlabelled", groups.astype(str))
    return pd.DataFrame({"group": groups[kept], "value": panel.values[kept]})


def scores(data: Data, variable: str | None = None, *, ax: Ax = None) -> Figure:
    """A decoder's accuracy or a regression's r, for each subject, model or channel. This computes.

    A dot is filled if it is significant. With it come its 95% interval, its folds, chance, and the accuracy
    with wrong labels or sham events, as far as the result has them.

    Parameters
    ----------
    variable
        Another score, such as "swapped_accuracy" or "roc_distance".
    """
    whole = as_dataset(data)
    name = variable_of(whole, variable, (), "a result of a decoder or of theta.regress", "accuracy", "mean_r")
    dims = [str(dim) for dim in whole[name].dims if dim != "subject"]
    if "time" in dims or whole[name].dtype.kind not in "fiu" or whole[name].size > 5000:
        raise InputError(
            f"{name!r} lies on {listing(dims)}, so it is no list of scores. Try viz.decoding, or sel()."
        )
    also = [*_COMPANIONS.get(name, ()), *["chance"] * (name in ("accuracy", "swapped_accuracy"))]
    return draw_scores(show(whole, name, dims, also=also, pooled=True), dims, ax)


def draw_scores(shown: Shown, dims: Sequence[str], ax: Ax) -> Figure:
    """One dot plot of all subjects' values on `dims`."""
    hue = next((dim for dim in ("model", "classifier") if dim in dims), None)
    if len(dims) == 1 and len(shown.panels) == 1:
        hue = None
    table = pd.concat([_score_rows(panel, dims, hue) for panel in shown.panels], ignore_index=True)
    rows, hues = table.groupby("key", sort=False)["row"].first(), list(table["hue"].unique())
    colours = dict(zip(hues, categories(len(hues)), strict=True))
    shift = (table["hue"].map(hues.index) - (len(hues) - 1) / 2) * 0.7 / len(hues)
    table["y"] = rows.index.get_indexer(table["key"]) + shift
    sheet = _sheet_of_rows([""], list(rows), len(rows), 0.1 + 0.14 * len(hues), ax)
    axes, size = sheet.axes[0], float(np.clip(50 * sheet.size[1] / len(table), 2.5, 7))
    keys: dict[str, Any] = {shortened(label): dot_key(colour) for label, colour in colours.items()}
    for label, own in table.groupby("hue", sort=False):
        colour = colours[label]
        if "folds" in own:
            folds = own.explode("folds")
            axes.plot(
                folds["folds"].astype(float), folds["y"], "|", color=colour, markersize=size, alpha=0.55
            )
            keys["fold"] = dot_key(GREY, marker="|")
        if "accuracy_low" in own:
            axes.hlines(own["y"], own["accuracy_low"], own["accuracy_high"], color=colour, linewidth=size / 5)
            keys["95% interval"] = line_key(GREY, linewidth=1.3)
        faces = np.where(own.get("significant", own["value"].notna()), colour, "white").tolist()
        axes.scatter(own["value"], own["y"], size**2, faces, edgecolors=colour, linewidths=size / 6, zorder=3)
    for column, words in (("wrong_label_accuracy", "wrong labels"), ("sham_accuracy", "sham events")):
        if column in table:
            axes.plot(table[column], table["y"], "x", color=INK, markersize=0.7 * size)
            keys[words] = dot_key(INK, marker="x", markersize=5)
    if "significant" in table:
        tone = GREY if hue else BLUE
        keys |= {"significant": dot_key(tone), "not significant": dot_key("white", tone)}
    if "chance" in table:
        at = rows.index.get_indexer(table["key"].unique())
        chance = table.groupby("key", sort=False)["chance"].first().to_numpy().repeat(2)
        axes.plot(
            chance, np.ravel([at - 0.5, at + 0.5], "F"), color=GREY, linewidth=0.9, linestyle=(0, (3, 2))
        )
        keys["chance"] = line_key(GREY, linewidth=0.9, linestyle=(0, (3, 2)))
        axes.set_xlim(-0.02, 1.02)
    else:
        axes.axvline(0, color=GREY, linewidth=0.7)
    _name_rows(axes, list(rows), shown.label)
    sheet.legend(keys)
    return sheet.figure


def _score_rows(panel: Panel, dims: Sequence[str], hue: str | None) -> pd.DataFrame:
    data, value = panel.data, panel.data["value"]
    columns: dict[str, Any] = {}
    for name, own in data.data_vars.items():
        if set(own.dims) <= set(dims):
            columns[str(name)] = own.broadcast_like(value).transpose(*dims).values.ravel()
        elif own.sizes.get("fold", np.inf) <= _MOST_FOLDS:
            columns["folds"] = list(own.transpose(*dims, "fold").values.reshape(value.size, -1))
    labels = {
        dim: data[dim].broadcast_like(value).transpose(*dims).values.ravel().astype(str) for dim in dims
    }
    hues = labels.pop(hue) if hue else ""
    names = [
        ", ".join(filter(None, [panel.subject, *(own[k] for own in labels.values())]))
        for k in range(value.size)
    ]
    return pd.DataFrame(
        columns | {"key": names, "row": [name or "all trials" for name in names], "hue": hues}
    )
