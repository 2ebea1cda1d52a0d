"""The drop log as a table."""

import json
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.drops import REASON_COORDS, Entry, entries_of, entry, reason_entries
from xneuro._model.errors import listing
from xneuro._model.marks import is_marked, marks_in
from xneuro._model.recording import signal_of
from xneuro._model.schema import Data
from xneuro._model.subjects import split
from xneuro._model.tasks import meta
from xneuro._model.timing import rate_of, segments_of, times_of


def drop_log(data: Data) -> pd.DataFrame:
    """List what was left out of a study or a result, and why.

    Reasons that depend on values, such as a rejection by amplitude, are computed. A continuous signal is
    read whole, and its stretches of NaN are listed as "samples".

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        A recording, trials or any result.

    Returns
    -------
    pandas.DataFrame
        A row for each loss, with its ``subject``, its ``kind`` (such as "channel" or "trial"), the ``item``
        and the ``reason``.

    Examples
    --------
    >>> trials = xn.simulate.story(subjects=1, seconds=30).prep.epoch(0, 0.1)
    >>> xn.drop_log(trials.prep.reject(2, reason="a cough")).values.tolist()
    [['01', 'trial', '2', 'a cough']]
    """
    parts = split(data)  # type: ignore[type-var]
    names = [*(name for names in REASON_COORDS.values() for name in names), "late_drops"]
    reasons, edges = dask.compute(
        [{n: p[n].data for n in names if n in p.coords} for p in parts.values()],
        [_missing_edges(part) for part in parts.values()],
    )
    rows = []
    for (subject, part), known, blocks in zip(parts.items(), reasons, edges, strict=True):
        entries = entries_of(part) + json.loads(str(known.get("late_drops", "")) or "[]")
        for kind, coords in REASON_COORDS.items():
            for name in coords:
                if name in known and part[name].ndim == 1:
                    entries += reason_entries(kind, part[part[name].dims[0]].values, known[name])
        if blocks is not None:
            entries += _missing_entries(part, blocks[0], known.get("channel_drop", ""), marks_in(entries))
        rows += [{"subject": subject or "", **entry} for entry in entries]
    return pd.DataFrame(rows, columns=["subject", "kind", "item", "reason"]).drop_duplicates(
        ignore_index=True
    )


def _missing_edges(part: Any) -> da.Array | None:
    """For each block of a continuous signal, where NaN begins and ends. None for anything else."""
    is_signal = (
        isinstance(part, xr.Dataset) and "signal" in part and set(part["signal"].dims) == {"channel", "time"}
    )
    if not is_signal or not part["signal"].size or "time" not in part.coords or not rate_of(times_of(part)):
        return None
    signal = signal_of(part).rechunk({0: -1})
    firsts, ones = np.cumsum([0, *signal.chunks[1]]), ((1,), (1,) * signal.numblocks[1])
    return signal.map_blocks(_edges, firsts=firsts, chunks=ones, meta=meta(2, object))


def _edges(block: np.ndarray, firsts: np.ndarray, block_id: Any = None) -> np.ndarray:
    rows, samples = np.nonzero(np.diff(~np.isfinite(block), prepend=False, append=False))
    out = np.empty((1, 1), dtype=object)
    out[0, 0] = np.stack([rows, samples + firsts[block_id[1]]], axis=1)
    return out


def _missing_entries(part: Any, blocks: np.ndarray, reasons: Any, marks: pd.DataFrame) -> list[Entry]:
    """An entry for each stretch that some channels in use lack, unless it is one of `marks`."""
    edges, counts = np.unique(np.concatenate(list(blocks)), axis=0, return_counts=True)
    # A stretch that runs on into the next block ends and begins at one sample.
    edges = edges[counts == 1].reshape(-1, 4)
    names, times = part["channel"].values, times_of(part)
    edges = edges[~is_marked(marks, names[edges[:, 0]], times[edges[:, 1]], times[edges[:, 3] - 1])]
    in_use = np.broadcast_to(np.asarray(reasons) == "", names.shape)
    stretches: dict[tuple[int, int], list[str]] = {}
    for row, start, _, stop in edges[in_use[edges[:, 0]]].tolist():
        stretches.setdefault((start, stop), []).append(names[row])
    segments, rate = segments_of(part), rate_of(times) or 1.0
    gaps = set(zip(segments[:-1, 1].tolist(), segments[1:, 0].tolist(), strict=True))
    entries = []
    for (start, stop), channels in sorted(stretches.items()):
        whose = "every channel" if len(channels) == in_use.sum() else listing(channels)
        reason = "a gap between segments" if (start, stop) in gaps else f"no values in {whose}"
        entries.append(entry("samples", f"{times[start]:.10g} to {times[0] + stop / rate:.10g} s", reason))
    return entries
