"""Hand one subject's data to MNE."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._analysis.parameters import documented
from xneuro._model import spaces
from xneuro._model.events import columns_of, is_missing
from xneuro._model.recording import aux_of, is_epoched, signal_of
from xneuro._model.schema import NEURAL_KINDS
from xneuro._model.subjects import only_subject
from xneuro._model.timing import nearest_sample, segments_of, sfreq_of, times_of

_AUX_TYPES = {"trigger": "stim", "ecg": "ecg"}
_FRAMES = {spaces.MNI305: "mni_tal", spaces.SURFACE: "mri", "head": "head"}


@documented
def to_mne(data: xr.Dataset) -> Any:
    """Compute one subject's data as MNE's Raw, or as its Epochs if it has trials.

    Events become annotations, named by their ``trial_type`` or ``condition``; trials' columns become metadata.
    Channels that are NaN throughout are listed in ``info["bads"]``, and such trials are dropped. Positions
    in MNI152 are converted to MNI305, which is MNE's "mni_tal".

    Parameters
    ----------
    %(recording_or_trials)s

    Returns
    -------
    mne.io.RawArray or mne.EpochsArray
        The signal and the aux channels, in memory.

    Examples
    --------
    >>> xn.from_array(np.ones((2, 100)), 100, channels=["A1", "A2"]).prep.to_mne().ch_names
    ['A1', 'A2']
    """
    import mne

    data = only_subject(data, "to_mne").compute()
    signal, aux = signal_of(data), aux_of(data)
    values = np.concatenate([np.asarray(part) for part in (signal, aux) if part is not None], -2, dtype=float)
    info = _make_info(data, np.isnan(values).all(axis=(0, 2) if is_epoched(data) else 1))
    if is_epoched(data):
        return _make_epochs(data, values, info)
    times, sfreq = times_of(data), sfreq_of(data)
    raw = mne.io.RawArray(values, info, verbose="error")
    # MNE's filters stop at "EDGE" annotations, and its epochs at "BAD" ones.
    for edge in segments_of(data)[1:, 0] / sfreq:
        raw.annotations.append([edge, edge], 0, ["BAD boundary", "EDGE boundary"])
    if "event" in data.dims:
        table = _tabulate(data, "event")
        table = table[table["onset"].between(times[0], times[-1])]
        lengths = pd.to_numeric(table["duration"], errors="coerce").fillna(0) if "duration" in table else 0
        raw.annotations.append(table["onset"].to_numpy() - times[0], np.asarray(lengths), _name_events(table))
    return raw


def _make_info(data: xr.Dataset, empty: Any) -> Any:
    import mne

    names = data["channel"].values.tolist()
    types = [kind if kind in NEURAL_KINDS else "seeg" for kind in data["kind"].values]
    if "aux" in data:
        names += data["aux_channel"].values.tolist()
        types += [_AUX_TYPES.get(kind, "misc") for kind in data["aux_kind"].values]
    info = mne.create_info(names, sfreq_of(data), types)
    info["bads"] = [name for name, bad in zip(names, empty, strict=True) if bad]
    montage = _make_montage(data)
    if montage is not None:
        info.set_montage(montage, on_missing="ignore", verbose="error")
    return info


def _make_montage(data: xr.Dataset) -> Any:
    """The known positions, if they share a space; else None."""
    import mne

    millimetres = np.stack([data[axis].values for axis in "xyz"], axis=1).astype(float)
    placed = np.isfinite(millimetres).all(axis=1)
    systems = np.array([spaces.identify_space(name) for name in data["space"].values], dtype=object)
    in_mni152 = systems == spaces.MNI152
    millimetres[in_mni152] = spaces.convert_template(millimetres[in_mni152], spaces.MNI152, spaces.MNI305)
    systems[[system.lower().startswith("mni") for system in systems]] = spaces.MNI305
    if len(set(systems[placed])) != 1:
        return None
    positions = dict(zip(data["channel"].values[placed], millimetres[placed] / 1000, strict=True))
    return mne.channels.make_dig_montage(positions, coord_frame=_FRAMES.get(systems[placed][0], "unknown"))


def _make_epochs(data: xr.Dataset, values: np.ndarray, info: Any) -> Any:
    import mne

    table = _tabulate(data, "trial").drop(columns="trial_drop", errors="ignore")
    codes, names = pd.factorize(np.array(_name_events(table)), sort=True)
    samples = np.arange(len(table))
    if "onset" in table and np.isfinite(table["onset"]).all():
        at_onsets = nearest_sample(data, table["onset"].to_numpy() + times_of(data)[0])
        samples = at_onsets if (np.diff(at_onsets) > 0).all() else samples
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


def _tabulate(data: xr.Dataset, dim: str) -> pd.DataFrame:
    columns = {name: data[name].values for name in columns_of(data, dim) if name != dim}
    return pd.DataFrame(columns, index=range(data.sizes[dim]))


def _name_events(table: pd.DataFrame) -> list[str]:
    column = next((name for name in ("trial_type", "condition") if name in table), None)
    if column is None:
        return ["event"] * len(table)
    values = table[column].to_numpy()
    return [
        "event" if missing else str(value) for value, missing in zip(values, is_missing(values), strict=True)
    ]
