"""Compare decoders by paired tests."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._analysis.parameters import documented
from xneuro._model.errors import InputError
from xneuro._stats.corrections import fdr
from xneuro.decode._scores import TRUE_TREE, tabulate_scores


@documented
def compare(
    data: xr.Dataset,
    dim: str,
    *,
    variable: str = "accuracy",
    test: str = "t",
    versus: str | None = None,
    unit: str = "subject",
    within_subjects: bool = False,
    wrong_labels: bool = False,
) -> pd.DataFrame:
    """Compare each two models, feature sets or classifiers by a paired test. This computes.

    Parameters
    ----------
    data : xarray.Dataset
        A study's result of a decoder.
    dim : str
        What to compare: "model" in a result of `words`, or "swap" for its true tree against each tree with
        swapped words; "feature_set" or "classifier" in a result of `language_sites`.
    variable : str, default "accuracy"
        The score, such as "group_accuracy" or "roc_distance".
    test : {"t", "wilcoxon"}, default "t"
        The paired t test, or Wilcoxon's test of signed ranks.
    versus : str, optional
        Compare every label with this one only.
    %(decode_unit)s
    within_subjects : bool, default False
        Test each patient alone, over its channels or whatever `unit` names. One with a single sample gets NaN.
    wrong_labels : bool, default False
        Add a model to a result of `words`: the hierarchical one, trained and tested on permuted labels.

    Returns
    -------
    pandas.DataFrame
        A row for each two labels ``a`` and ``b``, and for each ``subject`` if `within_subjects`: the number of
        samples ``n``, ``mean_a``, ``mean_b``, the ``statistic``, the two-sided ``p_uncorrected``, and ``p``,
        corrected by FDR over all rows.

    References
    ----------
    Na et al. (2018), Figures 6 and 7. Yellapantula et al. (2020), Figures 9 and 10.

    Examples
    --------
    >>> import xarray as xr
    >>> accuracy = (("subject", "model"), [[0.5, 0.3], [0.6, 0.5], [0.7, 0.4]])
    >>> result = xr.Dataset({"accuracy": accuracy}, {"subject": ["1", "2", "3"], "model": ["tree", "flat"]})
    >>> result.decode.compare("model")["p"].round(3).item()
    0.074
    """
    scores = tabulate_scores(data, dim, variable, unit, wrong_labels)
    if within_subjects and unit == "subject":
        raise InputError('A test within a patient needs samples from that patient. Give unit="channel".')
    if len(scores) < 2 or len(scores.columns) < 2:
        raise InputError(
            f"Comparing needs two or more of both {unit} and {dim!r}, and there are {len(scores)} and "
            f"{len(scores.columns)}. Pass the result of a whole study, or name another unit."
        )
    return compare_columns(scores, test, versus, within_subjects)


def compare_columns(
    scores: pd.DataFrame, test: str, versus: str | None, within_subjects: bool
) -> pd.DataFrame:
    """The table of `compare`, from that of `tabulate_scores`."""
    check_choice("test", test, ["t", "wilcoxon"])
    labels = list(scores.columns)
    if versus is not None:
        check_choice("versus", versus, labels)
        couples = [(label, versus) for label in labels if label != versus]
    elif labels[0] == TRUE_TREE:
        couples = [(TRUE_TREE, label) for label in labels[1:]]
    else:
        couples = list(itertools.combinations(labels, 2))

    if within_subjects:
        by_subject = scores.groupby("subject", sort=False)
        rows = [{"subject": name, **_test(part, a, b, test)} for name, part in by_subject for a, b in couples]
    else:
        rows = [_test(scores, a, b, test) for a, b in couples]
    table = pd.DataFrame(rows)
    return table.assign(p=fdr(table["p_uncorrected"].to_numpy()))


def _test(scores: pd.DataFrame, a: Any, b: Any, test: str) -> dict[str, Any]:
    from scipy import stats

    both = scores[[a, b]].dropna()
    statistic = p = np.nan
    if len(both) > 1 and (both[a] != both[b]).any():
        run = stats.ttest_rel if test == "t" else stats.wilcoxon
        statistic, p = run(both[a], both[b])[:2]
    means = {"mean_a": both[a].mean(), "mean_b": both[b].mean()}
    return {"a": a, "b": b, "n": len(both), **means, "statistic": statistic, "p_uncorrected": p}
