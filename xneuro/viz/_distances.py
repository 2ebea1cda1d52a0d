"""Values of pairs against their distance."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xneuro._model.channels import distances as distances_of
from xneuro._model.errors import InputError
from xneuro._model.schema import PAIR_DIMS, Data
from xneuro.viz._arrows import PAIRS
from xneuro.viz._averages import Times
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress
from xneuro.viz._colours import BLUE, GREY, RED
from xneuro.viz._panels import show, variable_of


def distances(data: Data, variable: str | None = None, *, times: Times = None, ax: Ax = None) -> Figure:
    """Each pair's value against the distance between its channels, over all subjects. This computes.

    Significant pairs stand out. Pairs without positions in one space are left out.
    """
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)
    shown = show(data, name, PAIR_DIMS, times=times, pooled=True, most=24)
    tables = {}
    for heading, panels in shown.pooled().items():
        parts = [
            pd.DataFrame(
                {
                    "mm": distances_of(panel.data).ravel() if "source_x" in panel.data.coords else np.nan,
                    "value": panel.values.ravel(),
                    "found": False if panel.significant is None else panel.significant.ravel(),
                }
            )[(panel.data["source"].values[:, None] != panel.data["target"].values).ravel()]
            for panel in panels
        ]
        tables[heading] = pd.concat(parts).dropna(subset="mm")
    if not any(len(table) for table in tables.values()):
        raise InputError(
            "No two channels have positions in one space. Give electrodes= when you load the data."
        )
    tested = shown.panels[0].significant is not None
    sheet = Sheet(list(tables), (4.8, 3.2) if len(tables) == 1 else (3.6, 2.7), ax, columns=shown.columns)
    for axes, table in zip(sheet.axes, tables.values(), strict=True):
        rest, found = table[~table["found"]], table[table["found"]]
        size, colour = float(np.clip(60 / np.sqrt(len(rest) + 1), 1, 4)), GREY if tested else BLUE
        axes.plot(rest["mm"], rest["value"], "o", color=colour, ms=size, mew=0, alpha=0.5, rasterized=True)
        axes.plot(found["mm"], found["value"], "o", color=RED, ms=1.5 * size + 0.5, mew=0, gid="significant")
        dress(axes, "Distance (mm)", shown.label)
    sheet.share("y")
    sheet.legend({"significant": dot_key(RED), "other pairs": dot_key(GREY, markersize=4)} if tested else {})
    return sheet.figure
