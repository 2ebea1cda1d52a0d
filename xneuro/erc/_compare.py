"""The group comparisons of Cometa et al., on the connections that were found."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._stats.ranks import mann_whitney
from xneuro.erc._table import conditions_of, distinct, table

_PAIR = ["subject", "source", "target"]
_SIDES = ("L", "R")


def compare(
    edges: xr.Dataset, *, unit: Literal["subject", "connection"] = "subject", ccep: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Compute the result of `erc.connections` and compare its connections between groups.

    Mann–Whitney tests compare the number and share of connections between hemispheres; distance and delay
    between hemispheres and between conditions; and distance against that of all tested pairs. A last row
    correlates delay with distance.

    Parameters
    ----------
    unit
        "subject" tests one median for each subject and group, and correlates within subjects. "connection"
        pools connections as the paper does, which mistakes differences between patients for effects.
    ccep
        The pairs that show a cortico-cortical evoked potential: columns `source`, `target` and, in a study,
        `subject`. Adds a comparison of distance between connections with and without one.

    Returns
    -------
    A row for each test: `measure`, `between`, groups `a` and `b` with their sizes and medians, `statistic`
    (U, or Pearson's r) and `p`, which is not corrected, and is NaN if a group is empty.
    """
    check_choice("unit", unit, ["subject", "connection"])
    conditions = conditions_of(edges)
    tested = table(edges, significant=False)
    found = distinct(tested[tested["significant"]], conditions)
    tested = tested.drop_duplicates(_PAIR)
    tests = list(_counts(found, tested))
    for measure, between, groups in _groups(found, tested, conditions, ccep):
        values = {
            name: rows.groupby("subject")[measure].median() if unit == "subject" else rows[measure]
            for name, rows in groups.items()
        }
        tests.append((measure, between, values))
    frames = [
        mann_whitney(values).assign(measure=measure, between=between) for measure, between, values in tests
    ]
    out = pd.concat(
        [*(frame for frame in frames if len(frame)), _correlation(found, unit)], ignore_index=True
    )
    return out[["measure", "between", *frames[0].columns[:-2]]]


def _counts(found: pd.DataFrame, tested: pd.DataFrame) -> Iterator[tuple[str, str, Mapping[Any, Any]]]:
    """For each hemisphere, the connected pairs of each subject who has tested pairs in it."""
    counts, shares = {}, {}
    for side in _SIDES:
        possible = tested[tested["hemisphere"] == side].groupby("subject").size()
        own = found[found["hemisphere"] == side].drop_duplicates(_PAIR).groupby("subject").size()
        counts[side] = own.reindex(possible.index, fill_value=0)
        shares[side] = counts[side] / possible
    yield "count", "hemisphere", counts
    yield "share", "hemisphere", shares


def _groups(
    found: pd.DataFrame, tested: pd.DataFrame, conditions: list[str], ccep: pd.DataFrame | None
) -> Iterator[tuple[str, str, Mapping[Any, pd.DataFrame]]]:
    for measure in ("distance", "delay"):
        yield measure, "hemisphere", {side: found[found["hemisphere"] == side] for side in _SIDES}
        for name in conditions:
            yield measure, name, dict(iter(found.groupby(name)))
    yield "distance", "pairs", {"connected": found.drop_duplicates(_PAIR), "all": tested}
    if ccep is not None:
        evoked = _has_ccep(found, tested, pd.DataFrame(ccep))
        yield "distance", "ccep", {"with": found[evoked], "without": found[~evoked]}


def _has_ccep(found: pd.DataFrame, tested: pd.DataFrame, ccep: pd.DataFrame) -> np.ndarray:
    keys = _PAIR if "subject" in ccep or tested["subject"].nunique() > 1 else _PAIR[1:]
    if not set(keys) <= set(ccep.columns):
        raise InputError(f"ccep has the columns {listing(ccep.columns)}. It needs {listing(keys)}.")
    pairs = pd.MultiIndex.from_frame(ccep[keys].astype(str))
    if len(pairs) and not pairs.isin(pd.MultiIndex.from_frame(tested[keys])).any():
        raise InputError(
            f"No row of ccep names a tested pair: it starts {pairs[0]}, and the pairs start "
            f"{tuple(tested[keys].iloc[0])}. Use the result's own names, and read subjects as text."
        )
    return pd.MultiIndex.from_frame(found[keys]).isin(pairs)


def _correlation(found: pd.DataFrame, unit: str) -> pd.DataFrame:
    """Pearson's r of delay and distance, about the common mean or about each subject's own."""
    from scipy import stats

    rows = found.dropna(subset=["delay", "distance"])
    # Two conditions of one pair have one distance, and are one observation.
    if unit == "subject":
        rows = rows.groupby(_PAIR, as_index=False)[["delay", "distance"]].mean()
    clusters = rows["subject"] if unit == "subject" else np.zeros(len(rows))
    centred = rows[["delay", "distance"]] - rows[["delay", "distance"]].groupby(clusters).transform("mean")
    freedom = len(rows) - len(set(clusters)) - 1
    r = p = np.nan
    if freedom > 0 and (centred.abs().max() > 1e-9).all():
        r = centred["delay"].corr(centred["distance"])
        p = 2 * stats.t.sf(abs(r) * np.sqrt(freedom / max(1 - r * r, 1e-300)), freedom)
    row = {"measure": "delay", "between": "distance", "a": "", "b": "", "n_a": len(rows), "n_b": len(rows)}
    return pd.DataFrame([row | {"statistic": r, "p": p}])
