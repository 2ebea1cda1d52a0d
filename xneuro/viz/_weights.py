"""A regression's weights."""

from matplotlib.figure import Figure

from xneuro._model.schema import Data
from xneuro.viz._averages import mean_over
from xneuro.viz._canvas import Ax
from xneuro.viz._colours import ColourMap, Limits
from xneuro.viz._networks import channel_rows
from xneuro.viz._panels import require, show, variable_of


def weights(data: Data, *, cmap: ColourMap = None, limits: Limits = None, ax: Ax = None) -> Figure:
    """The weights of `theta.regress` for each channel and lag, averaged over folds. This computes.

    A backward model also weights channels that only cancel noise, so a weight does not locate a response.
    """
    whole = require(data, ["weights"], 'a result of theta.regress with estimator="ridge"')
    variable_of(whole, "weights", ("channel", "lag"), "the weights of all channels and lags")
    mean = (lambda part: mean_over(part, "fold")) if "fold" in whole.dims else None
    shown = show(whole, "weights", ("channel", "lag"), prepare=mean, most=12)
    return channel_rows(shown, "lag", shown.scale(cmap, limits), ax).figure
