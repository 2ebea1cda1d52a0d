"""What the hierarchy of words gains over a flat classifier, patient by patient."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from xneuro.decode._site_table import site_table
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress
from xneuro.viz._colours import BLUE, GREY, INK
from xneuro.viz._lettering import name_ticks

_BARS = {"hierarchical": (-0.2, "#c6dbef"), "flat": (0.2, "#d9d9d9")}


def gain(data: xr.Dataset, *, ax: Ax = None) -> Figure:
    """Draw each patient's best accuracy by both models, and the hierarchy's gain between them. This computes.

    The dots are the patient's sites. The best of several sites overstates an accuracy, so test with
    `decode.compare`.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `decode.words` with ``per_channel=True``.
    ax : list of two matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    References
    ----------
    Na et al. (2018), Figure 6B.

    Examples
    --------
    >>> trials = xn.simulate.words(subjects=1, contacts=2, trials=64).prep.epoch(-0.4, 1.2)
    >>> result = trials.decode.words(per_channel=True, lengths=0.5, n_features=4, swaps=0, permutations=0)
    >>> figure = result.viz.gain()
    """
    sites = site_table(data).fillna({"subject": ""})
    best = sites.groupby("subject", sort=False)[list(_BARS)].max()
    places = np.arange(len(best))
    sheet = Sheet(["", ""], (float(np.clip(0.7 * len(best) + 1.5, 4, 10)), 2.1), ax, columns=1)
    above, below = sheet.axes

    for model, (shift, colour) in _BARS.items():
        above.bar(places + shift, best[model], 0.38, color=colour, gid=model)
        above.plot(
            best.index.get_indexer(sites["subject"]) + shift, sites[model], "o", color=INK, markersize=2.5
        )
    percent = 100 * (best["hierarchical"] / best["flat"].where(best["flat"] > 0) - 1)
    below.bar(places, percent, 0.5, color=BLUE, gid="gain")
    below.axhline(0, color=GREY, linewidth=0.7)

    for axes, x, y in ((above, "", "Accuracy"), (below, "Subject", "Gain over flat (%)")):
        name_ticks(axes.xaxis, list(best.index), upright=True)
        axes.set_xlim(-0.6, len(best) - 0.4)
        dress(axes, x, y)
        axes.tick_params(axis="x", labelrotation=0)
    keys = {f"{model}, best site": Patch(color=colour) for model, (_, colour) in _BARS.items()}
    sheet.legend({**keys, "one site": dot_key(INK, markersize=3)})
    return sheet.figure
