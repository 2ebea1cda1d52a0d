"""Where connections start and end, as bars."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from xneuro._analysis.parameters import documented
from xneuro._model.schema import label_text
from xneuro.erc._sources_and_sinks import sources_and_sinks as count_ends
from xneuro.erc._table import Dominant, conditions_of
from xneuro.viz._canvas import Ax
from xneuro.viz._colours import categories
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._wording import shortened


@documented
def sources_and_sinks(
    edges: xr.Dataset, *, by: str = "lobe", dominant: Dominant = None, ax: Ax = None
) -> Figure:
    """Draw how many connections start and end in each lobe, for each condition. This computes.

    These are the counts of `erc.sources_and_sinks`, and of Figure 2F of Cometa et al.

    Parameters
    ----------
    %(erc_edges)s
    by : {"lobe", "region"}, default "lobe"
        The label to count by.
    %(erc_dominant)s
    ax : sequence of matplotlib.axes.Axes, optional
        One for sources and one for sinks. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> [axes.get_title() for axes in edges.viz.sources_and_sinks().axes]
    ['Sources', 'Sinks']
    """
    conditions = conditions_of(edges)
    counts = count_ends(edges, by=by, dominant=dominant)
    places = zip(counts["hemisphere"], counts[by], strict=True)
    counts["place"] = [f"{side} {label or 'unlabelled'}".strip() for side, label in places]
    counts["level"] = counts[conditions[0]].map(label_text) if conditions else ""
    levels = [label_text(level) for level in edges[conditions[0]].values] if conditions else [""]
    colours = dict(zip(levels, categories(len(levels)), strict=True))
    rows = sorted(set(counts["place"])) or ["none found"]
    names = [shortened(row, 34) for row in rows]

    sheet = sheet_of_rows(["Sources", "Sinks"], names, len(rows), 0.16 * (len(levels) + 1), ax)
    height = 0.8 / len(levels)
    for axes, end in zip(sheet.axes, ("sources", "sinks"), strict=True):
        for number, level in enumerate(levels):
            lengths = counts[counts["level"] == level].set_index("place")[end].reindex(rows, fill_value=0)
            middles = np.arange(len(rows)) - 0.4 + (number + 0.5) * height
            axes.barh(middles, lengths.to_numpy(float), height, color=colours[level])
        name_rows(axes, names, "Connections", 34)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    sheet.share("x")
    sheet.legend({shortened(level): Patch(color=colour) for level, colour in colours.items()})
    return sheet.figure
