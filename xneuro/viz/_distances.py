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
from xneuro.viz._panels import Panel, show, variable_of


def distances(data: Data, variable: str | None = None, *, times: Times = None, ax: Ax = None) -> Figure:
    """Draw each pair's value against the distance between its channels, over all subjects. This computes.

    Significant pairs stand out. Pairs without positions in one space are left out. For the tests of distance
    by Cometa et al., see `viz.comparisons`.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result on `source` and `target`, as of `erc.connections`, `erc.pdc` or `graph.netdi`.
    variable : str, optional
        What to draw; by default the result's main variable.
    times : float or sequence, optional
        A panel for each of these seconds, or for the mean over each (start, stop). By default a time axis is
        cut into six spans.
    ax : matplotlib.axes.Axes or a sequence of them, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> edges.viz.distances().axes[0].get_xlabel()
    'Distance (mm)'
    """
    name = variable_of(data, variable, PAIR_DIMS, PAIRS)
    shown = show(data, name, PAIR_DIMS, times=times, pooled=True, most=24)
    tables = {
        heading: pd.concat([_tabulate_pairs(panel) for panel in panels])
        for heading, panels in shown.pooled().items()
    }
    if not any(len(table) for table in tables.values()):
        raise InputError(
            "No two channels have positions in one space. Give electrodes= when you load the data."
        )
    tested = shown.panels[0].significant is not None
    sheet = Sheet(list(tables), (4.8, 3.2) if len(tables) == 1 else (3.6, 2.7), ax, columns=shown.columns)
    for axes, table in zip(sheet.axes, tables.values(), strict=True):
        rest, found = table[~table["found"]], table[table["found"]]
        size = float(np.clip(60 / np.sqrt(len(rest) + 1), 1, 4))
        colour = GREY if tested else BLUE
        axes.plot(rest["mm"], rest["value"], "o", color=colour, ms=size, mew=0, alpha=0.5, rasterized=True)
        axes.plot(found["mm"], found["value"], "o", color=RED, ms=1.5 * size + 0.5, mew=0, gid="significant")
        dress(axes, "Distance (mm)", shown.label)
    sheet.share("y")
    sheet.legend({"significant": dot_key(RED), "other pairs": dot_key(GREY, markersize=4)} if tested else {})
    return sheet.figure


def _tabulate_pairs(panel: Panel) -> pd.DataFrame:
    """A row for each pair of two channels that has a distance."""
    columns = {
        "mm": distances_of(panel.data).ravel() if "source_x" in panel.data.coords else np.nan,
        "value": panel.values.ravel(),
        "found": False if panel.significant is None else panel.significant.ravel(),
    }
    is_pair = panel.data["source"].values[:, None] != panel.data["target"].values
    return pd.DataFrame(columns)[is_pair.ravel()].dropna(subset="mm")
