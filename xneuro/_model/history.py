"""The JSON record of the calls that made a result."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xneuro._model.schema import Data
from xneuro._model.version import __version__

_LONGEST_LIST = 500
_AMPLITUDES = ("prep.high_gamma", "prep.envelope", "theta.envelope")


def history_of(data: Data) -> list[dict[str, Any]]:
    """The steps behind `data`, oldest first, each with `call`, `arguments` and `version`."""
    text = data.attrs.get("history", "[]")
    try:
        steps = json.loads(text)
    except (TypeError, ValueError):
        steps = None
    # Other tools keep free text under the same name.
    return steps if isinstance(steps, list) else [step("unknown", {"history": text})]


def is_amplitude(data: Data) -> bool:
    """Whether a step has turned the voltage into the amplitude of a band."""
    return any(entry.get("call") in _AMPLITUDES for entry in history_of(data))


def step(call: str, arguments: Mapping[str, Any]) -> dict[str, Any]:
    """One entry of a history."""
    return {"call": call, "arguments": plain(arguments), "version": __version__}


def record(
    result: Data,
    call: str,
    arguments: Mapping[str, Any],
    earlier: list[dict[str, Any]] | None = None,
) -> None:
    """Set the history of a fresh `result`, and of its variables, to the `earlier` steps and this call."""
    text = json.dumps([*(earlier or []), step(call, arguments)])
    result.attrs = {**result.attrs, "history": text}
    if isinstance(result, xr.Dataset):
        for name in result.data_vars:
            variable = result.variables[name]
            variable.attrs = {**variable.attrs, "history": text}


def plain(value: Any) -> Any:
    """`value` as JSON can hold it. Bulk data and paths, which can name a patient, are only described."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | pd.Index) and value.size <= _LONGEST_LIST:
        return plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=str)
    if isinstance(value, xr.Dataset | xr.DataArray):
        return {"history": history_of(value)}
    if isinstance(value, os.PathLike) or hasattr(value, "shape"):
        return f"<{type(value).__name__}>"
    return re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value))
