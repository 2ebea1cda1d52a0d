"""Scores as dots, with a row for each subject, model or channel."""

from matplotlib.figure import Figure

from xneuro._model.errors import InputError, listing
from xneuro._model.schema import Data
from xneuro.viz._canvas import Ax
from xneuro.viz._dots import draw_scores
from xneuro.viz._panels import as_dataset, show, variable_of

_COMPANIONS = {
    "accuracy": ("fold_accuracy", "accuracy_low", "accuracy_high", "wrong_label_accuracy", "sham_accuracy"),
    "mean_r": ("r",),
}


def scores(data: Data, variable: str | None = None, *, ax: Ax = None) -> Figure:
    """Draw a decoder's accuracy or a regression's r, for each subject, model or channel. This computes.

    A dot is filled if it is significant. With it come its 95% interval, its folds, chance, and the accuracy
    with wrong labels or sham events, as far as the result has them.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A result of a decoder or of `theta.regress`, or several joined by ``xarray.concat``. A dimension
        called "model" or "classifier" is drawn as colours.
    variable : str, optional
        Another score, such as "swapped_accuracy" or "roc_distance".
    ax : Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> study = xn.simulate.repetition(subjects=1, trials=3)
    >>> figure = study.theta.regress(lags=(0, 0.05), permutations=19).viz.scores()
    """
    whole = as_dataset(data)
    name = variable_of(whole, variable, (), "a result of a decoder or of theta.regress", "accuracy", "mean_r")
    dims = [str(dim) for dim in whole[name].dims if dim != "subject"]
    if "time" in dims or whole[name].dtype.kind not in "fiu" or whole[name].size > 5000:
        raise InputError(
            f"{name!r} lies on {listing(dims)}, so it is no list of scores. Try viz.decoding, or sel()."
        )
    also = [*_COMPANIONS.get(name, ()), *["chance"] * (name in ("accuracy", "swapped_accuracy"))]
    return draw_scores(show(whole, name, dims, also=also, pooled=True), dims, ax)
