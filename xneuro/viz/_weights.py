"""A regression's weights."""

from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._averages import mean_over
from xneuro.viz._canvas import Ax
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._networks import channel_rows
from xneuro.viz._panels import require, show, variable_of


def weights(data: Data, *, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None) -> Figure:
    """Draw a regression's weights for each channel and lag. This computes.

    Those of `encode.fit` are each channel's response to a feature, and get a panel for each feature, scaled
    to one SD of it. Those of
    `theta.regress` are averaged over folds. That model runs backward, from brain to sound, and also weights
    channels that only cancel noise, so its weights do not locate a response.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `encode.fit`, or of `theta.regress` with ridge.
    cmap : str or matplotlib.colors.Colormap, optional
        The colours. By default a diverging map.
    limits : (float, float), optional
        The values at the ends of the colours. By default those of the data.
    ax : matplotlib.axes.Axes or sequence of them, optional
        Where to draw, with one for each panel.

    Returns
    -------
    matplotlib.figure.Figure
        An image for each subject and feature, with a row for each channel.

    Examples
    --------
    >>> story = xn.simulate.story(subjects=1, seconds=60)
    >>> figure = story.encode.fit({"words": ["onset", "surprisal"]}).viz.weights()
    """
    whole = require(data, ["weights"], 'a result of encode.fit, or of theta.regress with estimator="ridge"')
    delay = "time" if "time" in whole["weights"].dims else "lag"
    variable_of(whole, "weights", ("channel", delay), "the weights of all channels and lags")
    if "feature_sd" in whole.data_vars:
        # Features have any unit, so one scale of colours needs the response to one SD of each.
        scaled = (whole["weights"] * whole["feature_sd"]).assign_attrs(whole["weights"].attrs)
        whole = scaled.to_dataset(name="weights")
    mean = (lambda part: mean_over(part, "fold")) if "fold" in whole.dims else None
    shown = show(whole, "weights", ("channel", delay), prepare=mean, most=24)
    return channel_rows(shown, delay, shown.scale(cmap, limits), ax).figure
