"""Stream recordings into a store."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from dask.tokenize import tokenize

from xneuro.io.layout import Location, PathLike
from xneuro.io.mne_objects import annotation_table, channel_table, raw_recording
from xneuro.io.saving import write_store
from xneuro.model.errors import InputError
from xneuro.model.history import record
from xneuro.model.schema import text_array

_KINDS = {
    "ecog": "ecog",
    "seeg": "seeg",
    "dbs": "dbs",
    "eeg": "eeg",
    "audio": "audio",
    "trig": "trigger",
    "ecg": "ecg",
}


def ingest(
    source: PathLike,
    path: PathLike,
    *,
    subject: str | None = None,
    events: PathLike | pd.DataFrame | None = None,
    electrodes: PathLike | pd.DataFrame | None = None,
    overwrite: bool = False,
    progress: bool = True,
    storage_options: Mapping[str, Any] | None = None,
) -> None:
    """Stream an iEEG-BIDS folder, or one file that MNE reads, into a store that `open_study` opens."""
    source = Path(source)
    if not source.exists():
        raise InputError(f"{source} does not exist. Check the path.")
    if source.is_dir():
        parts = {}
        for file in sorted(source.glob("sub-*/**/ieeg/*_ieeg.*")):
            if file.suffix in (".vhdr", ".edf", ".set"):
                name = file.name.split("_")[0].removeprefix("sub-")
                if name in parts:
                    raise InputError(f"subject {name} has several runs. Ingest one file at a time.")
                stem = str(file).rsplit("_", 1)[0]
                tables = [Path(f"{stem}_events.tsv"), *sorted(file.parent.glob("*_electrodes.tsv"))[:1], None]
                parts[name] = _read(file, name, tables[0], tables[1], Path(f"{stem}_channels.tsv"))
    else:
        parts = {subject or "01": _read(source, subject or "01", events, electrodes, None)}
    write_store(
        Location.of(path, storage_options), parts, {"stacked": True}, overwrite=overwrite, progress=progress
    )


def _table(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    return pd.read_csv(table, sep="\t", keep_default_na=False, na_values=["n/a", ""], encoding="utf-8-sig")


def _read(file: Path, subject: str, events: Any, electrodes: Any, channels: Any) -> xr.Dataset:
    import mne

    raw = mne.io.read_raw(file.resolve(), verbose="error")
    table = channel_table(raw.info)
    if channels is not None:
        stated = _table(channels).set_index("name").loc[table["name"]]
        table["kind"] = [_KINDS.get(kind.lower(), "misc") for kind in stated["type"]]
        table["status"] = stated["status"].to_numpy()
    if electrodes is not None:
        table = table.drop(columns=["x", "y", "z"]).merge(_table(electrodes), on="name", how="left")
    token = "ingest-" + tokenize(str(file.resolve()), file.stat().st_size, file.stat().st_mtime_ns)
    out = raw_recording(raw, table, annotation_table(raw) if events is None else _table(events), token)
    out = out.assign_coords(subject=text_array(subject))
    record(out, "ingest", {})
    return out
