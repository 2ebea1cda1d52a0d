"""Whether regions differ in when they respond."""

import itertools
import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_of, is_missing
from xneuro._model.history import history_of
from xneuro._stats.corrections import fdr

_FEWEST_PATIENTS = 3
# Beyond this ratio of two responses' peaks, the stronger one is significant noticeably earlier.
_UNEQUAL_STRENGTH = 1.3


def compare_latencies(
    data: xr.Dataset,
    *,
    by: str = "region",
    variable: Literal["onset", "peak", "offset"] = "onset",
    unit: Literal["subject", "channel"] | None = None,
) -> pd.DataFrame:
    """Test whether regions, or bands, differ in when they respond. This computes.

    Channels without a response or a label are left out. The first significant sample comes earlier for a
    stronger response, so this warns if strengths differ and the latencies were taken without `fraction`.

    Parameters
    ----------
    data : xarray.Dataset
        A result of `latencies`.
    by : str, default "region"
        The coordinate of the channels that groups them, such as "region" or "lobe"; or a dimension, such as
        "band" or "condition".
    variable : {"onset", "peak", "offset"}, default "onset"
        The latency to compare.
    unit : {"subject", "channel"}, optional
        "subject", the default for several patients, averages each patient's channels in a region. It is a
        paired t test over the patients who have both regions, or failing three of those, Welch's test between
        patients who have only one. "channel", the default for one patient, is a Mann–Whitney test over
        pooled channels. It says nothing of other patients, and is misled by patients who differ in speed.

    Returns
    -------
    pandas.DataFrame
        A row for each two groups ``a`` and ``b``, and each band or condition. It has their channels' counts
        ``n_a`` and ``n_b``; the median, mean and SE in seconds of each, over the units tested; ``difference``
        (b minus a); ``test``, ``n_subjects``, ``statistic`` and ``p_uncorrected``; and ``p``, by the false
        discovery rate over all rows. Where patients are too few, p is NaN.

    References
    ----------
    Canolty et al. (2007), Frontiers in Neuroscience 1, 185–196.

    Examples
    --------
    >>> import xarray as xr
    >>> labels = {"channel": list("abcdef"), "region": ("channel", 3 * ["STG"] + 3 * ["STS"])}
    >>> found = xr.Dataset({"onset": ("channel", [0.10, 0.12, 0.14, 0.25, 0.27, 0.29])}, labels)
    >>> found.tfr.compare_latencies()[["a", "b", "difference", "p"]].round(2)
         a    b  difference    p
    0  STG  STS        0.15  0.1
    """
    check_choice("variable", variable, ["onset", "peak", "offset"])
    check_choice("unit", unit, [None, "subject", "channel"])
    if not isinstance(data, xr.Dataset) or variable not in data.data_vars:
        raise InputError("This call needs a result of tfr.latencies. Call that first.")
    if by in ("subject", "channel"):
        raise InputError(f"by={by!r} leaves nothing to average. Group by a label such as region, or by band.")
    by_patient = unit == "subject" or (unit is None and data.sizes.get("subject", 1) > 1)

    others = [str(dim) for dim in data[variable].dims if dim not in ("subject", "channel", by)]
    channels = _list_responses(data, by, variable, others)
    rows = []
    for labels, responses in channels.groupby(others, sort=False) if others else [((), channels)]:
        groups = dict(list(responses.groupby(by, sort=by not in data.dims)))
        for a, b in itertools.combinations(groups, 2):
            named = dict(zip(others, labels, strict=True)) | {"a": a, "b": b}
            rows.append(named | _compare_groups(groups[a], groups[b], by_patient))
    if not rows:
        raise InputError(
            f"Responses were found in only these values of {by!r}: {listing(channels[by].unique())}. "
            "A comparison needs two. Label the channels, or group them by another coordinate."
        )

    table = pd.DataFrame(rows)
    table.insert(table.columns.get_loc("test"), "p", fdr(table["p_uncorrected"].to_numpy()))
    _warn_of_few_patients(table)
    if variable != "peak" and not _used_fraction(data):
        _warn_of_strengths(table, variable)
    return table.drop(columns="strength_ratio")


def _list_responses(data: xr.Dataset, by: str, variable: str, others: list[str]) -> pd.DataFrame:
    """A row for each labelled channel's response, with its `subject`, `latency` and `strength`."""
    strength = abs(data["peak_percent"]) if "peak_percent" in data else data[variable] * np.nan
    measures = data.assign(latency=data[variable], strength=strength)[["latency", "strength"]].compute()

    def list_subject(part: xr.Dataset) -> pd.DataFrame:
        if by not in part.dims:
            part = part.isel(channel=~is_missing(column_of(part, by, "channel")))
        return part.to_dataframe().reset_index()[[by, *others, "latency", "strength"]]

    subjects = each_subject(measures, list_subject)
    tables = [table.assign(subject=name or "") for name, table in subjects.items()]
    return pd.concat(tables).dropna(subset="latency")


def _compare_groups(a: pd.DataFrame, b: pd.DataFrame, by_patient: bool) -> dict[str, Any]:
    from scipy import stats

    if by_patient:
        first, second, test = _choose_patients(a, b)
        n_subjects = len(first.index.union(second.index))
    else:
        first, second, test = a["latency"], b["latency"], "Mann–Whitney"
        n_subjects = len({*a["subject"], *b["subject"]})

    statistic, p = np.nan, np.nan
    if test == "Mann–Whitney":
        statistic, p = stats.mannwhitneyu(first, second)
    elif test == "paired t":
        statistic, p = _test_differences(second - first)
    elif test == "Welch's t":
        statistic, p = stats.ttest_ind(second, first, equal_var=False)
    return {
        "n_a": len(a),
        "n_b": len(b),
        "median_a": first.median(),
        "median_b": second.median(),
        "statistic": statistic,
        "p_uncorrected": p,
        "mean_a": first.mean(),
        "se_a": first.sem(),
        "mean_b": second.mean(),
        "se_b": second.sem(),
        "difference": second.mean() - first.mean(),
        "test": test,
        "n_subjects": n_subjects,
        "strength_ratio": b["strength"].mean() / a["strength"].mean(),
    }


def _test_differences(differences: pd.Series) -> tuple[float, float]:
    """Student's t and its p. Latencies lie on samples, so a few patients' differences can be all alike."""
    from scipy import stats

    if np.ptp(differences) > 1e-9:
        return stats.ttest_1samp(differences, 0)
    # Then t has no value, and only the signs speak.
    return np.nan, 1.0 if abs(differences.mean()) < 1e-9 else 2 * 0.5 ** len(differences)


def _choose_patients(a: pd.DataFrame, b: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    """The patients' mean latencies that can be compared, and the name of the test for them."""
    first, second = (group.groupby("subject")["latency"].mean() for group in (a, b))
    both = first.index.intersection(second.index)
    if len(both) >= _FEWEST_PATIENTS:
        return first[both], second[both], "paired t"
    if min(len(first), len(second)) - len(both) >= _FEWEST_PATIENTS:
        return first.drop(both), second.drop(both), "Welch's t"
    return first, second, "none"


def _used_fraction(data: xr.Dataset) -> bool:
    steps = [step for step in history_of(data) if step["call"] == "tfr.latencies"]
    return bool(steps and steps[-1]["arguments"].get("fraction"))


def _name_pairs(rows: pd.DataFrame) -> str:
    return listing(dict.fromkeys(f"{a} and {b}" for a, b in zip(rows["a"], rows["b"], strict=True)))


def _warn_of_few_patients(table: pd.DataFrame) -> None:
    untested = table[table["test"] == "none"]
    if len(untested):
        warnings.warn(
            f"Fewer than {_FEWEST_PATIENTS} patients have responses to compare in {_name_pairs(untested)}, so p "
            'is NaN there. Use coarser labels, or unit="channel" for a claim about these channels alone.',
            stacklevel=3,
        )


def _warn_of_strengths(table: pd.DataFrame, variable: str) -> None:
    ratio = table["strength_ratio"]
    unequal = table[np.maximum(ratio, 1 / ratio) > _UNEQUAL_STRENGTH]
    if len(unequal):
        warnings.warn(
            f"The responses differ in strength between {_name_pairs(unequal)}. A stronger one is significant for "
            f"longer, which moves its {variable} even if the time course is the same. Use latencies(fraction=0.5).",
            stacklevel=3,
        )
