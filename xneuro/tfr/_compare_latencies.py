"""Whether regions differ in when they respond."""

from typing import Literal

import pandas as pd
import xarray as xr

from xneuro._analysis.calls import each_subject
from xneuro._analysis.options import check_choice
from xneuro._model.errors import InputError, listing
from xneuro._model.events import column_of, is_missing
from xneuro._stats.corrections import fdr
from xneuro._stats.ranks import mann_whitney


def compare_latencies(
    data: xr.Dataset, *, by: str = "region", variable: Literal["onset", "peak", "offset"] = "onset"
) -> pd.DataFrame:
    """Compare a result of `latencies` between regions, over the channels of all subjects. This computes.

    Gives a row for each two regions `a` and `b` (and each band or condition): their channels' count, median,
    mean and SE, `difference` (b's mean minus a's), and a Mann–Whitney test, with `p` corrected over all rows
    by the false discovery rate. Channels without a response or a label are left out.

    Parameters
    ----------
    by
        The coordinate of the channels that groups them, such as "region" or "lobe".
    """
    check_choice("variable", variable, ["onset", "peak", "offset"])
    if not isinstance(data, xr.Dataset) or variable not in data.data_vars:
        raise InputError("This call needs a result of tfr.latencies. Call that first.")

    def rows_of(part: xr.DataArray) -> pd.DataFrame:
        labelled = part.isel(channel=~is_missing(column_of(part, by, "channel")))
        return labelled.to_dataframe().reset_index()[[by, variable, *others]]

    others = [str(dim) for dim in data[variable].dims if dim not in ("subject", "channel")]
    channels = pd.concat(each_subject(data[variable].compute(), rows_of).values()).dropna(subset=variable)
    tables = []
    for key, rows in channels.groupby(others, sort=False) if others else [((), channels)]:
        groups = rows.groupby(by)[variable]
        table = mann_whitney({name: group.to_numpy() for name, group in groups})
        for side in "ab":
            table[f"mean_{side}"], table[f"se_{side}"] = (
                table[side].map(v) for v in (groups.mean(), groups.sem())
            )
        if len(table):
            tables.append(pd.DataFrame(dict(zip(others, key, strict=True)), index=table.index).join(table))
    if not tables:
        raise InputError(
            f"Responses were found in only these values of {by!r}: {listing(channels[by].unique())}. "
            "A comparison needs two. Label the channels, or group them by another coordinate."
        )
    table = pd.concat(tables, ignore_index=True).rename(columns={"p": "p_uncorrected"})
    return table.assign(
        difference=table["mean_b"] - table["mean_a"], p=fdr(table["p_uncorrected"].to_numpy())
    )
