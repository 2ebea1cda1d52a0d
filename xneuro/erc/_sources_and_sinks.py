"""Where connections start and end, by region."""

import pandas as pd
import xarray as xr

from xneuro._analysis.options import check_choice
from xneuro._model.schema import PAIR_DIMS
from xneuro.erc._table import conditions_of, distinct, table


def sources_and_sinks(edges: xr.Dataset, *, by: str = "region") -> pd.DataFrame:
    """Compute the result of `erc.connections` and count, over subjects, where connections start and end.

    Parameters
    ----------
    by
        "region" or "lobe".

    Returns
    -------
    A row for each condition, hemisphere and region that has a connection, with `sources` and `sinks`. A
    connection counts once however many bands show it.
    """
    check_choice("by", by, ["region", "lobe"])
    conditions = conditions_of(edges)
    rows = distinct(table(edges), conditions)
    keys = [*conditions, "hemisphere", by]
    ends = [
        rows[[*conditions, f"{end}_hemisphere", f"{end}_{by}"]]
        .set_axis(keys, axis=1)
        .assign(sources=int(end == "source"), sinks=int(end == "target"))
        for end in PAIR_DIMS
    ]
    return pd.concat(ends).groupby(keys, as_index=False).sum()
