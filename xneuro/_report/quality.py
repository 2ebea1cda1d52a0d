"""Tables of the data's quality: what there is, what is in use, and how each channel looks."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._kernels.threads import serial
from xneuro._model.drop_table import drop_log
from xneuro._model.history import is_amplitude
from xneuro._model.marks import KINDS, marks_of
from xneuro._model.recording import signal_of
from xneuro._model.schema import Data, is_reason
from xneuro._model.subjects import subject_of
from xneuro._model.tasks import meta
from xneuro._model.timing import rate_of, segments_of, sfreq_of, times_of
from xneuro._report.sources import is_recording
from xneuro._report.tables import Table
from xneuro.viz._wording import shown_units
from xneuro.viz.anatomy import channel_table

_MAINS = (50, 60)
# Mains is compared with the frequencies this many Hz to each side: beyond a notch, and a Hann window's lobe.
_FLANK = 4
_SUMS = 5 + 2 * len(_MAINS)
_MOST_LEVELS = 30
_LABELS = ["kind", "region", "tissue", "hemisphere", "x", "y", "z", "space"]


def quality_tables(data: Data) -> Iterator[Table]:
    """One subject's counts and drop log; and for a recording, its channels and events."""
    dropped = drop_log(data)
    # A test across patients has no subject of its own, and its log names the patient of each entry.
    is_of_several = subject_of(data) is None and (dropped["subject"] != "").any()
    if not is_of_several:
        dropped = dropped.drop(columns="subject")
    if not is_of_several and (counts := _counts(data, dropped)):
        yield Table("Overview", pd.DataFrame([counts]))
    yield Table("Drop log", dropped, empty="Nothing was left out.")
    if len(artifacts := _count_artifacts(data)):
        note = "The marks of prep.find_artifacts, over the whole recording. The drop log has their times."
        yield Table("Artefacts", artifacts, note)
    if isinstance(data, xr.Dataset) and is_recording(data):
        channels, note = _channels(data), "Over all samples that are not missing."
        mains = channels.filter(regex="^mains at ")
        if is_amplitude(data) or mains.isna().all(axis=None):
            channels = channels.drop(columns=mains.columns)
        else:
            note += (
                f" Mains is the power at that frequency over the mean of those {_FLANK} Hz to each side, in "
                "pieces of a second. Its harmonics show in the spectra."
            )
        yield Table("Channels", channels, note)
        if len(events := _events(data)):
            yield Table("Trials" if "trial" in data.dims else "Events", events)


def _counts(data: Data, dropped: pd.DataFrame) -> dict[str, Any]:
    counts: dict[str, Any] = {}
    for kind, dims in {"channel": ("channel", "source"), "trial": ("trial",), "event": ("event",)}.items():
        lost = set(dropped.loc[dropped["kind"] == kind, "item"])
        dim = next((dim for dim in dims if dim in data.dims), None)
        if dim is not None:
            counts[f"{kind}s in use"] = len({str(label) for label in data[dim].values} - lost)
        if dim is not None or lost:
            counts[f"{kind}s left out"] = len(lost)
    if isinstance(data, xr.Dataset) and is_recording(data) and (rate := rate_of(times_of(data))):
        counts |= {"rate (Hz)": rate, "length (s)": data.sizes["time"] / rate}
        counts |= {"segments": data.sizes["segment"]} if "segment" in data.dims else {}
    return counts


def _count_artifacts(data: Data) -> pd.DataFrame:
    """A row for each channel with marks: how many of each kind, and how long they last."""
    marks = marks_of(data)
    spike, burst = KINDS
    columns = {
        "spikes": marks["artifact"] == spike,
        "bursts": marks["artifact"] == burst,
        "marked (s)": marks["stop"] - marks["start"],
    }
    table = pd.DataFrame(columns).groupby(marks["channel"]).sum().reset_index()
    if isinstance(data, xr.Dataset) and is_recording(data) and "trial" not in data.dims and len(table):
        minutes = np.diff(segments_of(data)).sum() / sfreq_of(data) / 60
        seen = marks["start"].between(*times_of(data)[[0, -1]]) & columns["spikes"]
        table["spikes a minute"] = seen.groupby(marks["channel"]).sum().to_numpy() / minutes
    return table.sort_values("marked (s)", ascending=False, kind="stable", ignore_index=True)


def _events(data: xr.Dataset) -> pd.DataFrame:
    """How often each value occurs, in the columns of text that have few."""
    rows = []
    for name, column in data.coords.items():
        if (
            column.dims in [("trial",), ("event",)]
            and column.dtype.kind in "OUb"
            and not is_reason(str(name))
        ):
            counts = pd.Series(column.values).value_counts(sort=False)
            if len(counts) <= _MOST_LEVELS:
                rows += [(name, value, count) for value, count in counts.items()]
    return pd.DataFrame(rows, columns=["column", "value", "count"])


def _channels(data: xr.Dataset) -> pd.DataFrame:
    table = channel_table(data)
    known = [name for name in _LABELS if (table[name].notna() & (table[name] != "")).any()]
    rows = table[["name", "status"]].join([signal_statistics(data), table[known]])
    return rows.rename(columns={"name": "channel"} | {axis: f"{axis} (mm)" for axis in "xyz"})


def signal_statistics(data: xr.Dataset) -> pd.DataFrame:
    """Each channel's SD, range, share of missing samples and mains, from one pass over the signal."""
    signal = signal_of(data)
    signal = signal if signal.ndim == 3 else signal[None]
    chunks = ((1,) * signal.numblocks[0], signal.chunks[1], (1,) * signal.numblocks[2], (_SUMS,))
    sfreq = rate_of(times_of(data)) or 0.0
    blocks = signal.map_blocks(_sums, sfreq=sfreq, new_axis=3, chunks=chunks, meta=meta(4, float)).compute()
    count, total, squares, _, _, *powers = blocks.sum(axis=(0, 2)).T
    span = blocks[..., 4].max(axis=(0, 2)) - blocks[..., 3].min(axis=(0, 2))
    units, factor = shown_units(data["signal"].assign_attrs(units=data["signal"].attrs.get("units", "V")))
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            f"SD ({units})": factor * np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0)),
            f"range ({units})": np.where(count > 0, factor * span, np.nan),
            "missing (%)": 100 * (1 - count / (signal.shape[0] * signal.shape[2])),
        }
        for freq, line, flanks in zip(_MAINS, powers[::2], powers[1::2], strict=True):
            columns[f"mains at {freq} Hz (dB)"] = 10 * np.log10(line / flanks)
    return pd.DataFrame(columns)


@serial
def _sums(block: np.ndarray, sfreq: float) -> np.ndarray:
    """(1, channel, 1, sum) of a block (trial, channel, time): count, Σx, Σx², min, max and mains powers."""
    out = np.zeros((1, block.shape[1], 1, _SUMS))
    length = max(round(sfreq), 1)
    pieces = block.shape[2] // length
    freqs = np.add.outer(_MAINS, [0, -_FLANK, _FLANK]).ravel()
    waves = (
        np.exp(-2j * np.pi * np.outer(np.arange(length), freqs) / max(sfreq, 1)) * np.hanning(length)[:, None]
    )
    for channel, sums in enumerate(out[0, :, 0]):
        row = block[:, channel].astype(float)
        x = row[np.isfinite(row)]
        sums[:5] = len(x), x.sum(), (x * x).sum(), x.min(initial=np.inf), x.max(initial=-np.inf)
        seconds = row[:, : pieces * length].reshape(-1, length)
        seconds = seconds[np.isfinite(seconds).all(axis=1)]
        power = (abs((seconds - seconds.mean(axis=1, keepdims=True)) @ waves) ** 2).sum(axis=0).reshape(-1, 3)
        below_nyquist = np.array(_MAINS) + _FLANK < sfreq / 2
        sums[5::2], sums[6::2] = power[:, 0] * below_nyquist, power[:, 1:].mean(axis=1) * below_nyquist
    return out
