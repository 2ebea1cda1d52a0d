"""When a response starts, peaks and ends, and whether regions differ in that."""

import functools
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xneuro.kernels.stretches import runs
from xneuro.model.analysis import analysis, each_subject
from xneuro.model.errors import InputError, check_between, check_choice, listing
from xneuro.model.events import column_of, is_missing
from xneuro.model.subjects import subject_prefix
from xneuro.model.tasks import lazy, meta
from xneuro.model.timing import Span, sfreq_of, times_of
from xneuro.stats.corrections import fdr
from xneuro.stats.ranks import mann_whitney
from xneuro.tfr.outcomes import coords_with_position
from xneuro.tfr.trials import samples_in

_UNITS = {"onset": "s", "peak": "s", "offset": "s", "peak_percent": "%"}
_SIGNS = {"increase": (1,), "decrease": (-1,), "both": (1, -1)}


@analysis("tfr.latencies")
def latencies(
    data: xr.Dataset,
    *,
    window: Span | None = None,
    direction: Literal["increase", "decrease", "both"] = "increase",
    min_duration: float = 0.05,
    fraction: float | None = None,
) -> xr.Dataset:
    """Onset, peak and offset of each response in a result of `event_related` or `contrast`.

    Gives `onset`, `peak`, `offset` and `peak_percent` on every dimension but time; NaN without a response.

    Parameters
    ----------
    window
        Where to look, in seconds; by default from 0 on. A response that outlasts it is cut at its ends.
    direction
        Which changes count.
    min_duration
        A response is the runs of significant samples that last this many seconds or more. Its onset is the
        first one's first sample, and its offset the last one's last.
    fraction
        Take onset and offset where the response crosses this share of its peak, such as 0.5, between
        samples. Unlike the first significant sample, that does not come earlier for a stronger response.
    """
    check_choice("direction", direction, _SIGNS)
    check_between("min_duration", min_duration, -np.inf)
    if fraction is not None:
        check_between("fraction", fraction, 0, 1)
    if not isinstance(data, xr.Dataset) or not {"percent", "significant"} <= set(data.data_vars):
        raise InputError(
            "Latencies need the whole result of event_related or contrast. Call one of them first."
        )
    times = times_of(data)
    kept = samples_in(times, "window", (0.0, None) if window is None else window)
    dims = [str(dim) for dim in data["percent"].dims if dim != "time"]
    percent, significant = (
        lazy(data[name].transpose(*dims, "time").data)[..., kept].rechunk({-1: -1})
        for name in ("percent", "significant")
    )
    task = functools.partial(
        _latency_block,
        times=times[kept],
        signs=_SIGNS[direction],
        least=min_duration * sfreq_of(data) - 1e-6,
        fraction=fraction,
        prefix=subject_prefix(data),
    )
    chunks = (*percent.chunks[:-1], (len(_UNITS),))
    significant = significant.rechunk(percent.chunks)
    values = percent.map_blocks(
        task, significant, chunks=chunks, meta=meta(percent.ndim, float), token="latency"
    )
    variables = {
        name: (dims, values[..., k], {"units": units}) for k, (name, units) in enumerate(_UNITS.items())
    }
    return xr.Dataset(variables, coords_with_position(data, *dims))


def _latency_block(percent: np.ndarray, significant: np.ndarray, prefix: str, **options: Any) -> np.ndarray:
    if ((significant > 0) & (significant != 1)).any():
        raise InputError(
            f"{prefix}significant holds fractions, as after a mean over channels, and a mean of tests is no "
            "test. Take each channel's latencies first, and average those."
        )
    # Masking with `where` leaves 1, 0 and NaN.
    significant = significant == 1
    out = np.full((*percent.shape[:-1], len(_UNITS)), np.nan)
    for index in np.ndindex(percent.shape[:-1]):
        out[index] = _latency(percent[index].astype(float), significant[index], **options)
    return out


def _latency(
    percent: np.ndarray,
    significant: np.ndarray,
    times: np.ndarray,
    signs: tuple[int, ...],
    least: float,
    fraction: float | None,
) -> tuple[float, ...]:
    found = [run for sign in signs for run in runs(significant & (sign * percent > 0))]
    inside = [sample for start, stop in found if stop - start >= least for sample in range(start, stop)]
    if not inside:
        return (np.nan,) * len(_UNITS)
    peak = inside[int(np.argmax(np.abs(percent[inside])))]
    if fraction is None:
        return times[min(inside)], times[peak], times[max(inside)], percent[peak]
    share = percent / percent[peak]
    high = [sample for sample in inside if share[sample] >= fraction]
    onset, offset = (_crossing(share, times, fraction, *end) for end in ((min(high), -1), (max(high), 1)))
    return onset, times[peak], offset, percent[peak]


def _crossing(share: np.ndarray, times: np.ndarray, fraction: float, at: int, step: int) -> float:
    """The time at which `share` first falls below `fraction`, going from sample `at` by `step`."""
    while 0 <= at + step < len(share) and share[at + step] >= fraction:
        at += step
    if not 0 <= at + step < len(share) or np.isnan(share[at + step]):
        return times[at]
    return float(np.interp(fraction, share[[at + step, at]], times[[at + step, at]]))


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
