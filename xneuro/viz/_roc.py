"""A decoder's sensitivity against its specificity."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.errors import InputError
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress
from xneuro.viz._colours import FAINT, GREY, MISSING, categories
from xneuro.viz._panels import require, show, variable_of
from xneuro.viz._wording import shortened

_MARKERS = "osD^vPX"


def roc(data: xr.Dataset, *, ax: Ax = None) -> Figure:
    """Draw each feature set and classifier as a point of sensitivity against specificity. This computes.

    All subjects share the panel. The perfect classifier lies at the top left, and chance on the diagonal.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `decode.language_sites`.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=30).prep.epoch(-0.6, 1)
    >>> result = trials.graph.netdi(starts=[0, 0.1, 0.2, 0.3], estimator="copula", permutations=0)
    >>> names = trials["channel"].values
    >>> pairs = pd.DataFrame({"first": names[::2], "second": names[1::2], "language": [True, False] * 5})
    >>> figure = result.decode.language_sites(pairs, repeats=1, permutations=0).viz.roc()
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
        keys | {shortened(name): dot_key(GREY, marker=_MARKERS[k]) for k, name in enumerate(classifiers)}
    )
    return sheet.figure
