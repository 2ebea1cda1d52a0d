"""The values that the group comparisons of Cometa et al. test. Their table and their figure both read these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro.erc._table import PAIR, Dominant, conditions_of, merge_bands, name_sides, table

Unit = Literal["subject", "connection"]


@dataclass(frozen=True)
class Comparison:
    """The values of a `measure` in each of the groups that `between` makes."""

    measure: str
    between: str
    groups: dict[Any, pd.Series]
    note: str = ""


@dataclass(frozen=True)
class Samples:
    """Every comparison, and the `subject`, `delay` and `distance` of the points that are correlated."""

    comparisons: list[Comparison]
    points: pd.DataFrame
    unit: Unit


def collect_samples(edges: xr.Dataset, unit: Unit, ccep: pd.DataFrame | None, dominant: Dominant) -> Samples:
    """Compute `edges`, and group its connections."""
    check_choice("unit", unit, ["subject", "connection"])
    conditions = conditions_of(edges)
    cells = table(edges, significant=False, dominant=dominant)
    found = merge_bands(cells[cells["significant"]], conditions)
    tested = cells.drop_duplicates(PAIR)
    sides = name_sides(dominant)

    # The groups of a Mann–Whitney test must be independent, so no patient may stand in both.
    n_sides = (
        tested[tested["source_hemisphere"].isin(sides)].groupby("subject")["source_hemisphere"].nunique()
    )
    bilateral = n_sides.index[n_sides > 1]
    note = f"without bilateral subjects: {listing(bilateral, len(bilateral))}" if len(bilateral) else ""
    one_sided = found[~found["subject"].isin(bilateral)]
    comparisons = list(_count_by_side(one_sided, tested[~tested["subject"].isin(bilateral)], sides, note))

    def add(measure: str, between: str, groups: dict[Any, pd.DataFrame], note: str = "") -> None:
        values = {name: _take_units(rows, measure, unit) for name, rows in groups.items()}
        comparisons.append(Comparison(measure, between, values, note))

    sided, side_note = (one_sided, note) if unit == "subject" else (found, "")
    for measure in ("distance", "delay"):
        add(measure, "hemisphere", {side: sided[sided["hemisphere"] == side] for side in sides}, side_note)
        for name in conditions:
            add(measure, name, dict(iter(found.groupby(name))))
    add("distance", "pairs", {"connected": found.drop_duplicates(PAIR), "all": tested})
    if ccep is not None:
        has_ccep = _match_ccep(found, tested, pd.DataFrame(ccep))
        add("distance", "ccep", {"with": found[has_ccep], "without": found[~has_ccep]})

    points = found.dropna(subset=["delay", "distance"])
    if unit == "subject":
        # Two conditions of one pair have one distance, and are one observation.
        points = points.groupby(PAIR, as_index=False)[["delay", "distance"]].mean()
    return Samples(comparisons, points, unit)


def _take_units(rows: pd.DataFrame, measure: str, unit: Unit) -> pd.Series:
    values = rows.groupby("subject")[measure].median() if unit == "subject" else rows[measure]
    return values.dropna()


def _count_by_side(
    found: pd.DataFrame, tested: pd.DataFrame, sides: tuple[str, str], note: str
) -> Iterator[Comparison]:
    """For each hemisphere, the connected pairs of each subject who has tested pairs in it."""
    counts, shares = {}, {}
    for side in sides:
        n_tested = tested[tested["hemisphere"] == side].groupby("subject").size()
        n_found = found[found["hemisphere"] == side].drop_duplicates(PAIR).groupby("subject").size()
        counts[side] = n_found.reindex(n_tested.index, fill_value=0)
        shares[side] = counts[side] / n_tested
    yield Comparison("count", "hemisphere", counts, note)
    yield Comparison("share", "hemisphere", shares, note)


def _match_ccep(found: pd.DataFrame, tested: pd.DataFrame, ccep: pd.DataFrame) -> np.ndarray:
    """Which rows of `found` are pairs that `ccep` names."""
    keys = PAIR if "subject" in ccep or tested["subject"].nunique() > 1 else PAIR[1:]
    if not set(keys) <= set(ccep.columns):
        raise InputError(f"ccep has the columns {listing(ccep.columns)}. It needs {listing(keys)}.")
    pairs = pd.MultiIndex.from_frame(ccep[keys].astype(str))
    if len(pairs) and not pairs.isin(pd.MultiIndex.from_frame(tested[keys])).any():
        raise InputError(
            f"No row of ccep names a tested pair: it starts {pairs[0]}, and the pairs start "
            f"{tuple(tested[keys].iloc[0])}. Use the result's own names, and read subjects as text."
        )
    return pd.MultiIndex.from_frame(found[keys]).isin(pairs)
