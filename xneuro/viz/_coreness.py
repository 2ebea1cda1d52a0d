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
    """Each channel's coreness over windows or time, as an image. This computes.

    `variable` names another measure of the nodes, such as "out_strength" or "power".
    """
    name = variable or ("coreness" if isinstance(data, xr.Dataset) else str(next(iter(as_dataset(data)))))
    whole, along = find_course_dim(data, name, "coreness", "channel")
    shown = show(whole, name, ("channel", along), most=12)
    return channel_rows(shown, along, shown.scale(cmap, limits), ax).figure
