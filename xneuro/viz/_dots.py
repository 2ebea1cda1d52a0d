"""Dot plots, with a row for each region, subject, model or channel: latencies and scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xneuro._model.schema import text_array
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress, line_key
from xneuro.viz._colours import BLUE, FAINT, GREY, INK, categories
from xneuro.viz._lettering import name_ticks, room_for
from xneuro.viz._panels import Panel, Shown
from xneuro.viz._wording import shortened

_MOST_FOLDS = 30
_LONGEST_NAME = 40


def sheet_of_rows(titles: Sequence[str], names: Sequence[str], rows: int, row: float, ax: Ax) -> Sheet:
    width = (4.6 if len(titles) == 1 else 3.2) + room_for(names)
    return Sheet(titles, (width, min(rows * row, 12.0) + 0.8), ax)


def name_rows(ax: Axes, names: Sequence[str], x: str, most: int = 26) -> None:
    name_ticks(ax.yaxis, names, most=most)
    ax.set_ylim(len(names) - 0.4, -0.6)
    dress(ax, x)
    ax.grid(axis="x", color=FAINT, linewidth=0.6)
    ax.set_axisbelow(True)
    ax.locator_params(axis="x", nbins=5)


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
    sheet = sheet_of_rows([""], list(rows), len(rows), 0.1 + 0.14 * len(hues), ax)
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
    name_rows(axes, list(rows), shown.label, _LONGEST_NAME)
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
    # Labels from a pandas Index keep its own type for text, which NumPy cannot convert.
    ticks = [text_array(data[dim].values.tolist()) for dim in dims]
    labels = {dim: grid.ravel() for dim, grid in zip(dims, np.meshgrid(*ticks, indexing="ij"), strict=True)}
    hues = labels.pop(hue) if hue else ""
    names = [
        ", ".join(filter(None, [panel.subject, *(own[k] for own in labels.values())]))
        for k in range(value.size)
    ]
    return pd.DataFrame(
        columns | {"key": names, "row": [name or "all trials" for name in names], "hue": hues}
    )
