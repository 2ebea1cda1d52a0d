"""The group comparisons of connections, as box plots."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xneuro._analysis.parameters import documented
from xneuro.erc._compare import Alternatives, run_comparisons
from xneuro.erc._samples import Comparison, Unit, collect_samples
from xneuro.erc._table import Dominant
from xneuro.viz._canvas import Ax, Sheet, dot_key, dress
from xneuro.viz._colours import BLUE, FAINT, INK
from xneuro.viz._pairs import DELAY, spread_dots
from xneuro.viz._wording import literal, number, shortened

_LABELS = {
    "count": "Connected pairs",
    "share": "Share of pairs connected",
    "distance": "Distance (mm)",
    "delay": DELAY,
}
_MOST_DOTS = 200


@documented
def comparisons(
    edges: xr.Dataset,
    *,
    unit: Unit = "subject",
    ccep: pd.DataFrame | None = None,
    alternative: Alternatives = "two-sided",
    dominant: Dominant = None,
    ax: Ax = None,
) -> Figure:
    """Draw the values behind each row of `erc.compare`, with its p. This computes.

    These are Figures 2B, 2C, 2D, 2G, 3B and 3C of Cometa et al. A box spans the quartiles around the median,
    and its whiskers reach the furthest values within 1.5 times its height.

    Parameters
    ----------
    %(erc_edges)s
    %(erc_comparisons)s
    %(erc_dominant)s
    ax : sequence of matplotlib.axes.Axes, optional
        One for each panel. By default a new figure is made.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.phrases(subjects=1, contacts=9, trials=12).prep.epoch(-1, 2.6)
    >>> edges = trials.erc.connections(baseline=(-0.9, 0), window=(1, 2), bands={"high": (150, 300)})
    >>> len(edges.viz.comparisons().axes)
    6
    """
    samples = collect_samples(edges, unit, ccep, dominant)
    tests = run_comparisons(samples, alternative)
    titles = []
    for comparison in samples.comparisons:
        rows = tests[(tests["measure"] == comparison.measure) & (tests["between"] == comparison.between)]
        between = "CCEP" if comparison.between == "ccep" else shortened(comparison.between)
        titles.append(f"By {between}" + (f", {_describe(rows.iloc[0], 'U')}" if len(rows) == 1 else ""))
    within = "Within subjects" if unit == "subject" else "All connections"
    titles.append(f"{within}, {_describe(tests.iloc[-1], 'r')}")

    sheet = Sheet(titles, (2.7, 2.4), ax)
    for axes, comparison in zip(sheet.axes, samples.comparisons, strict=False):
        _draw_boxes(axes, comparison)
    scatter = sheet.axes[-1]
    scatter.plot(samples.points["distance"], samples.points["delay"], "o", color=BLUE, ms=4, mew=0, alpha=0.7)
    dress(scatter, _LABELS["distance"], DELAY)
    dots = {
        "subject": "a subject (median over connections); in the last panel, a connected pair",
        "connection": "a connection; in the first two panels, a subject",
    }
    sheet.legend({dots[unit]: dot_key(BLUE, markersize=4)})
    return sheet.figure


def _describe(test: pd.Series, symbol: str) -> str:
    if np.isnan(test["p"]):
        return "not tested"
    statistic = number(test["statistic"], 2 if symbol == "r" else 9)
    p = "p < 0.001" if test["p"] < 0.001 else f"p = {number(test['p'], 2)}"
    return f"{symbol} = {statistic}, {p}" + ("" if test["alternative"] == "two-sided" else " (one-sided)")


def _draw_boxes(axes: Axes, comparison: Comparison) -> None:
    for place, values in enumerate(comparison.groups.values()):
        if values.empty:
            continue
        axes.boxplot(
            values.to_numpy(float),
            positions=[place],
            widths=0.55,
            showfliers=False,
            patch_artist=True,
            manage_ticks=False,
            boxprops={"facecolor": FAINT, "edgecolor": INK, "linewidth": 0.7},
            medianprops={"color": INK, "linewidth": 1.5},
        )
        if len(values) <= _MOST_DOTS:
            across = place + 0.8 * spread_dots(len(values))
            axes.plot(across, values, "o", color=BLUE, ms=4, mew=0, alpha=0.7, zorder=3, gid="sample")
    names = [literal(f"{shortened(name, 14)}\n({len(values)})") for name, values in comparison.groups.items()]
    axes.set_xticks(range(len(names)), names)
    axes.set_xlim(-0.6, max(len(names), 1) - 0.4)
    dress(axes, y=_LABELS[comparison.measure])
