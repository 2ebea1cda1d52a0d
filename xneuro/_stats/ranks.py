"""Rank comparisons between groups of values."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def mann_whitney(groups: Mapping[Any, Any], alternative: str = "two-sided") -> pd.DataFrame:
    """A Mann–Whitney test for each two groups, a row each. NaN values are left out.

    `statistic` is the first group's U, and `alternative` says how that group should differ from the second.
    U and `p` are NaN where a group is empty; `p` is not corrected.
    """
    from scipy.stats import mannwhitneyu

    values = {name: pd.Series(group, dtype=float).dropna() for name, group in groups.items()}
    rows = []
    for (name_a, a), (name_b, b) in itertools.combinations(values.items(), 2):
        statistic, p = mannwhitneyu(a, b, alternative=alternative) if len(a) and len(b) else (np.nan, np.nan)
        rows.append((name_a, name_b, len(a), len(b), a.median(), b.median(), statistic, p))
    return pd.DataFrame(rows, columns=["a", "b", "n_a", "n_b", "median_a", "median_b", "statistic", "p"])
