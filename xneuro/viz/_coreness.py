"""Each channel's coreness over windows or time."""

import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._networks import channel_rows, find_course_dim
from xneuro.viz._panels import as_dataset, show


def coreness(
    data: Data, variable: str | None = None, *, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None
) -> Figure:
    """Draw each channel's coreness over windows or time, as an image. This computes.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `graph.netdi` or `graph.coreness`.
    variable : str, optional
        Another measure of the channels, such as "out_strength" or "power".
    cmap : str or matplotlib.colors.Colormap, optional
        The colours.
    limits : (float, float), optional
        The values at the ends of the colour bar.
    ax : matplotlib.axes.Axes or list of them, optional
        Where to draw, with one for each panel; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> trials = xn.simulate.naming(subjects=1, trials=30).prep.epoch(-0.6, 1)
    >>> result = trials.graph.netdi(starts=[0, 0.1, 0.2, 0.3], estimator="copula", permutations=0)
    >>> figure = result.viz.coreness()
    """
    name = variable or ("coreness" if isinstance(data, xr.Dataset) else str(next(iter(as_dataset(data)))))
    whole, along = find_course_dim(data, name, "coreness", "channel")
    shown = show(whole, name, ("channel", along), most=12)
    return channel_rows(shown, along, shown.scale(cmap, limits), ax).figure
