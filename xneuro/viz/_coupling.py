"""Phase–amplitude coupling."""

import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._cells import MOST_GRIDS, Cells, sheet_of_cells
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._dots import draw_scores
from xneuro.viz._images import ruler_of
from xneuro.viz._networks import channel_rows
from xneuro.viz._panels import as_dataset, require, show, variable_of


def coupling(
    data: Data,
    variable: str | None = None,
    *,
    columns: int | None = None,
    cmap: ColourMap = None,
    limits: Limits = None,
    ax: Ax = None,
) -> Figure:
    """Draw each channel's phase–amplitude coupling, with what is significant filled or outlined. This computes.

    One rhythm and band give a dot for each channel; several of one kind, a row; several of both, a
    comodulogram for each channel.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of `tfr.pac`.
    variable : str, optional
        What to draw, such as "z"; by default "pac".
    columns : int, optional
        The contacts in a row of a grid of comodulograms.
    cmap : str or Colormap, optional
        The colour map.
    limits : (float, float), optional
        The values at its ends.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each panel. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = xn.simulate.verbs(contacts=3, trials=4).tfr.pac(permutations=19).viz.coupling()
    """
    whole = (
        require(data, ["pac"], "a result of tfr.pac") if isinstance(data, xr.Dataset) else as_dataset(data)
    )
    dims = ("channel", "band", "freq")
    name = variable_of(whole, variable, dims, "a result of tfr.pac", "pac")
    several = [dim for dim in dims[1:] if whole.sizes.get(dim, 1) > 1]
    if not several:
        return draw_scores(show(whole, name, dims[:1], pooled=True), dims[:1], ax)
    words = {"freq": "Phase frequency (Hz)", "band": "Amplitude band"}
    if len(several) == 1:
        shown = show(whole, name, ("channel", *several), most=MOST_GRIDS)
        return channel_rows(shown, several[0], shown.scale(cmap, limits), ax, words[several[0]]).figure
    shown = show(whole, name, dims, most=MOST_GRIDS)
    scale, sheet = shown.scale(cmap, limits), sheet_of_cells(shown, columns, ax)
    for axes, panel in zip(sheet.axes, shown.panels, strict=True):
        x, y = (ruler_of(panel.data, dim)._replace(label=label) for dim, label in words.items())
        Cells(sheet, axes, panel.data, x, y, columns).images(panel.values, scale, panel.significant, [])
    sheet.colour_bar(scale, shown.label)
    return sheet.figure
