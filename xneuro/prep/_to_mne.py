"""Hand one subject's data to MNE."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.events import columns_of, is_missing
from xneuro._model.recording import aux_of, is_epoched, signal_of
from xneuro._model.schema import NEURAL_KINDS
from xneuro._model.subjects import only_subject
from xneuro._model.timing import nearest_sample, segments_of, sfreq_of, times_of

_AUX_TYPES = {"trigger": "stim", "ecg": "ecg"}
_FRAMES = {"mni": "mni_tal", "fsaverage": "mni_tal", "mni_tal": "mni_tal", "head": "head", "mri": "mri"}


def to_mne(data: xr.Dataset) -> Any:
    """Compute one subject's data as an `mne.io.RawArray`, or an `mne.EpochsArray` if it has trials.

    Events become annotations, named by their `trial_type` or `condition`; trials' columns become metadata.
    Channels that are NaN throughout are listed in `info["bads"]`, and such trials are dropped.
    """
    import mne

    data = only_subject(data, "to_mne").compute()
    signal, aux = signal_of(data), aux_of(data)
    values = np.concatenate([np.asarray(part) for part in (signal, aux) if part is not None], -2, dtype=float)
    info = _info(data, np.isnan(values).all(axis=(0, 2) if is_epoched(data) else 1))
    if is_epoched(data):
        return _epochs(data, values, info)
    times, sfreq = times_of(data), sfreq_of(data)
    raw = mne.io.RawArray(values, info, verbose="error")
    # MNE's filters stop at "EDGE" annotations, and its epochs at "BAD" ones.
    for edge in segments_of(data)[1:, 0] / sfreq:
        raw.annotations.append([edge, edge], 0, ["BAD boundary", "EDGE boundary"])
    if "event" in data.dims:
        table = _table(data, "event")
        table = table[table["onset"].between(times[0], times[-1])]
        lengths = pd.to_numeric(table["duration"], errors="coerce").fillna(0) if "duration" in table else 0
        raw.annotations.append(table["onset"].to_numpy() - times[0], np.asarray(lengths), _names(table))
    return raw


def _info(data: xr.Dataset, empty: Any) -> Any:
    import mne

    names = data["channel"].values.tolist()
    types = [kind if kind in NEURAL_KINDS else "seeg" for kind in data["kind"].values]
    if "aux" in data:
        names += data["aux_channel"].values.tolist()
        types += [_AUX_TYPES.get(kind, "misc") for kind in data["aux_kind"].values]
    info = mne.create_info(names, sfreq_of(data), types)
    info["bads"] = [name for name, bad in zip(names, empty, strict=True) if bad]
    metres = np.stack([data[axis].values for axis in "xyz"], axis=1) / 1000
    placed = np.isfinite(metres).all(axis=1)
    spaces = set(data["space"].values[placed])
    if len(spaces) == 1:
        space = spaces.pop().lower()
        frame = _FRAMES.get("mni" if space.startswith("mni") else space, "unknown")
        positions = dict(zip(data["channel"].values[placed], metres[placed], strict=True))
        montage = mne.channels.make_dig_montage(positions, coord_frame=frame)
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _epochs(data: xr.Dataset, values: np.ndarray, info: Any) -> Any:
    import mne

    table = _table(data, "trial").drop(columns="trial_drop", errors="ignore")
    codes, names = pd.factorize(np.array(_names(table)), sort=True)
    samples = np.arange(len(table))
    if "onset" in table and np.isfinite(table["onset"]).all():
        own = nearest_sample(data, table["onset"].to_numpy() + times_of(data)[0])
        samples = own if (np.diff(own) > 0).all() else samples
    epochs = mne.EpochsArray(
        values,
        info,
        events=np.stack([samples, np.zeros_like(samples), codes + 1], axis=1),
        event_id={str(name): code + 1 for code, name in enumerate(names)},
        tmin=times_of(data)[0],
        metadata=table if len(table.columns) else None,
        verbose="error",
    )
    lost = np.isnan(values[:, : data.sizes["channel"]]).all(axis=(1, 2))
    return epochs.drop(lost, reason="NaN", verbose="error")


def _table(data: xr.Dataset, dim: str) -> pd.DataFrame:
    columns = {name: data[name].values for name in columns_of(data, dim) if name != dim}
    return pd.DataFrame(columns, index=range(data.sizes[dim]))


def _names(table: pd.DataFrame) -> list[str]:
    column = next((name for name in ("trial_type", "condition") if name in table), None)
    if column is None:
        return ["event"] * len(table)
    values = table[column].to_numpy()
    return [
        "event" if missing else str(value) for value, missing in zip(values, is_missing(values), strict=True)
    ]
