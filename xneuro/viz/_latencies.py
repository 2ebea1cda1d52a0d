"""Latencies as dots, with a row for each region."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xneuro._model.errors import InputError, listing
from xneuro._model.events import is_missing
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._canvas import Ax, dot_key, line_key
from xneuro.viz._colours import GREY, INK, categories
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._panels import Panel, as_dataset, show, variable_of
from xneuro.viz._wording import shortened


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
    sheet = sheet_of_rows(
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
        name_rows(axes, names, shown.label, 30)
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
