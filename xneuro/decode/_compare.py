"""Compare decoders across subjects."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._stats.corrections import fdr


def compare(
    data: xr.Dataset, dim: str, *, variable: str = "accuracy", test: str = "t", versus: str | None = None
) -> pd.DataFrame:
    """A paired test across subjects for each two labels of `dim`, as a table. This computes.

    Subjects are the samples. The score is first averaged over its other dimensions, such as channels or
    classifiers, since those share a subject's trials. Columns: `a`, `b`, `n`, `mean_a`, `mean_b`,
    `statistic`, `p_uncorrected` (two-sided) and `p`, corrected by FDR over the rows.

    Parameters
    ----------
    dim
        "model" in a result of `words`; "feature_set" or "classifier" in one of `language_sites`.
    variable
        The variable to compare, such as "roc_distance".
    test
        "t", or "wilcoxon" for signed ranks.
    versus
        Compare every label with this one only.
    """
    from scipy import stats

    check_choice("test", test, ["t", "wilcoxon"])
    if isinstance(data, xr.Dataset):
        check_choice("variable", variable, data.data_vars)
    values = data[variable] if isinstance(data, xr.Dataset) else data
    if values.sizes.get("subject", 1) < 2 or dim == "subject" or values.sizes.get(dim, 1) < 2:
        raise InputError(
            f"Comparing needs two or more of both subject and {dim!r}, and the score has "
            f"{listing(f'{d}: {n}' for d, n in values.sizes.items())}. Pass the result of a whole study."
        )
    others = [other for other in values.dims if other not in ("subject", dim)]
    table = pd.DataFrame(values.mean(others).transpose("subject", dim).values, columns=values[dim].values)
    couples = list(itertools.combinations(table.columns, 2))
    if versus is not None:
        check_choice("versus", versus, table.columns)
        couples = [(name, versus) for name in table.columns if name != versus]
    rows = []
    for a, b in couples:
        both = table[[a, b]].dropna()
        run = stats.ttest_rel if test == "t" else stats.wilcoxon
        outcome = run(both[a], both[b])[:2] if len(both) > 1 and (both[a] != both[b]).any() else (np.nan,) * 2
        rows.append((a, b, len(both), *both.mean(), *outcome))
    out = pd.DataFrame(rows, columns=["a", "b", "n", "mean_a", "mean_b", "statistic", "p_uncorrected"])
    return out.assign(p=fdr(out["p_uncorrected"].to_numpy()))
