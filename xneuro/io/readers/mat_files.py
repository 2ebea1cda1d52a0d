"""Load MATLAB's files, and make sense of what pymatreader gives for cells and structures."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from xneuro.io.readers.run import truncated

_HEADER_BYTES = 128
_LITTLE_ENDIAN_VERSION_5 = b"\0\1IM"
_KINDS = {kind: kind for kind in ("seeg", "ecog", "dbs", "ecg", "audio")}
_KINDS |= {"depth": "seeg", "grid": "ecog", "strip": "ecog", "ekg": "ecg"}
_KINDS |= dict.fromkeys(["eog", "heog", "veog", "emg", "misc", "resp", "respiration", "adc", "dac"], "misc")
_KINDS |= dict.fromkeys(["aux", "analog", "eyetracker", "gsr", "temperature", "clock", "other"], "misc")


def load_mat(path: Path, ignored: list[str]) -> dict[str, Any]:
    """A file's variables, without the fields `ignored`."""
    from pymatreader import read_mat

    _check_whole(path)
    # It warns of each MATLAB object that it passes over, such as a handle of a function.
    with warnings.catch_warnings(action="ignore"):
        return read_mat(path, ignore_fields=ignored)


def _check_whole(path: Path) -> None:
    """Up to version 7, each variable starts with its type and its size."""
    size, position = path.stat().st_size, _HEADER_BYTES
    with path.open("rb") as file:
        if not file.read(_HEADER_BYTES).endswith(_LITTLE_ENDIAN_VERSION_5):
            return
        while position + 8 <= size:
            file.seek(position + 4)
            position += 8 + int.from_bytes(file.read(4), "little")
    if position > size:
        raise truncated(path, f"its last variable lacks {position - size} bytes")


def list_cells(value: Any) -> list[Any]:
    """A cell array, which comes unwrapped if it has one cell."""
    return value if isinstance(value, list) else [value]


def get_text(structure: Any, field: str) -> str:
    """A field's text; empty if the structure or the field is missing, or holds no text."""
    value = structure.get(field) if isinstance(structure, dict) else None
    return value.strip() if isinstance(value, str) else ""


def tabulate_structures(structures: Any, key: str) -> pd.DataFrame:
    """An array of structures with the field `key`, a row each. Only single numbers and texts are kept."""
    if isinstance(structures, list) and structures and isinstance(structures[0], dict):
        structures = {field: [item.get(field) for item in structures] for field in structures[0]}
    if not isinstance(structures, dict) or key not in structures:
        return pd.DataFrame()
    if (
        isinstance(structures[key], list | np.ndarray)
        and np.size(np.array(structures[key], dtype=object)) != 1
    ):
        count = len(structures[key])
        fields = {name: values for name, values in structures.items() if len(values) == count}
    else:
        fields = {name: [value] for name, value in structures.items()}
    table = pd.DataFrame({name: [_unwrap(value) for value in values] for name, values in fields.items()})
    return table.dropna(axis=1, how="all")


def _unwrap(value: Any) -> Any:
    if isinstance(value, list | np.ndarray) and len(np.atleast_1d(np.array(value, dtype=object))) == 1:
        value = np.array(value, dtype=object).flat[0]
    return value if np.isscalar(value) and value != "" else np.nan


def classify_channel(stated: str) -> str:
    """The kind of a channel whose type EEGLAB or FieldTrip states. Empty if the type says nothing."""
    word = stated.strip().lower()
    if "trig" in word or word in ("stim", "status"):
        return "trigger"
    return _KINDS.get(word, "")
