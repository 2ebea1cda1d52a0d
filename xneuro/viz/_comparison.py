"""Decoders side by side."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xneuro._analysis.options import check_between
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError
from xneuro.decode._compare import compare_columns
from xneuro.decode._scores import TRUE_TREE, describe_mean, tabulate_scores
from xneuro.viz._canvas import NORMAL, Ax, dot_key, line_key
from xneuro.viz._colours import BLUE, FAINT, GREY, INK
from xneuro.viz._dots import name_rows, sheet_of_rows
from xneuro.viz._wording import quantity, shortened


@documented
def comparison(
    data: xr.Dataset,
    dim: str,
    *,
    variable: str = "accuracy",
    versus: str | None = None,
    test: str = "t",
    unit: str = "subject",
    wrong_labels: bool = False,
    alpha: float = 0.05,
    ax: Ax = None,
) -> Figure:
    """Draw each decoder's mean score as a bar, with its 95% interval and a dot for each sample. This computes.

    A star marks a decoder that differs from the reference, by the test of `decode.compare`.

    Parameters
    ----------
    data : xarray.Dataset
        A study's result of a decoder.
    dim : str
        What to compare: "model" or "swap" in a result of `decode.words`; "feature_set" or "classifier" in one
        of `decode.language_sites`.
    variable : str, default "accuracy"
        The score, such as "group_accuracy" or "roc_distance".
    versus : str, optional
        The reference; by default the first label.
    test : {"t", "wilcoxon"}, default "t"
        The paired test.
    %(decode_unit)s
    wrong_labels : bool, default False
        Add a bar to a result of `decode.words`: the hierarchical model on permuted labels.
    alpha : float, default 0.05
        The false discovery rate over the stars.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.figure.Figure

    References
    ----------
    Na et al. (2018), Figures 6A and 7. Yellapantula et al. (2020), NetDI, Figures 9 and 10B.

    Examples
    --------
    >>> import xarray as xr
    >>> accuracy = (("subject", "model"), [[0.5, 0.3], [0.6, 0.5], [0.7, 0.4]])
    >>> result = xr.Dataset({"accuracy": accuracy}, {"subject": ["1", "2", "3"], "model": ["tree", "flat"]})
    >>> figure = result.viz.comparison("model")
    """
    check_between("alpha", alpha, 0, 1)
    scores = tabulate_scores(data, dim, variable, unit, wrong_labels)
    if len(scores.columns) < 2 or scores.empty:
        raise InputError(f"A comparison needs scores of two or more labels of {dim!r}. Try viz.scores.")
    versus = scores.columns[0] if versus is None else versus
    p = compare_columns(scores, test, versus, within_subjects=False).set_index("a")["p"]

    names = [shortened(label) for label in scores.columns]
    sheet = sheet_of_rows([""], names, len(names), 0.34, ax)
    axes = sheet.axes[0]
    offsets = np.linspace(-0.25, 0.25, len(scores) + 2)[1:-1]
    for row, (label, values) in enumerate(scores.items()):
        mean = describe_mean(values)
        axes.barh(row, mean["mean"], 0.7, color=FAINT if label == versus else "#c6dbef", gid="mean")
        axes.hlines(row, mean["low"], mean["high"], color=BLUE, linewidth=1.6)
        axes.plot(values, row + offsets, "o", color=INK, markersize=2.5)
        if p.get(label, np.nan) <= alpha:
            beside = axes.get_yaxis_transform()
            axes.text(1.02, row, "*", transform=beside, va="center", fontsize=1.5 * NORMAL, gid="significant")

    sample = "subject" if unit == "subject" else f"{unit} of a subject"
    keys = {f"one {sample}": dot_key(INK, markersize=3), "95% interval": line_key(BLUE)}
    reference = "the true tree" if versus == TRUE_TREE else shortened(versus)
    keys[f"differs from {reference}"] = dot_key(INK, marker=(5, 2))
    if variable == "accuracy" and "chance" in data and data["chance"].min() == data["chance"].max():
        axes.axvline(float(data["chance"].max()), color=GREY, linewidth=0.9, linestyle=(0, (3, 2)))
        keys["chance"] = line_key(GREY, linewidth=0.9, linestyle=(0, (3, 2)))
    # The interval of a few samples can reach far beyond any possible score.
    axes.set_xlim(min(0, scores.min().min()), min(axes.get_xlim()[1], 1.03 * max(1, scores.max().max())))
    name_rows(axes, names, quantity(variable))
    sheet.legend(keys)
    return sheet.figure
