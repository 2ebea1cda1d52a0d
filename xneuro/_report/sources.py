"""What a report is given, as named and opened items."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from xneuro._model.errors import InputError
from xneuro._model.history import history_of
from xneuro._model.recording import mask_bad
from xneuro._model.schema import Data
from xneuro._model.subjects import split
from xneuro.io.store.layout import Location, PathLike
from xneuro.io.store.opening import open_result

Item: TypeAlias = Data | pd.DataFrame | Figure
Sources: TypeAlias = Item | PathLike | Sequence[Item | PathLike] | Mapping[Any, Item | PathLike]

# A result is drawn from memory. A recording is not, and may have any size.
MOST_BYTES = 2e9


def named_items(sources: Sources, storage_options: Mapping[str, Any] | None) -> list[tuple[str, Item]]:
    """Each source, opened, with its heading. Whatever cannot be reported is refused before any work."""
    given: list[tuple[Any, Any]]
    if isinstance(sources, Mapping) and not isinstance(sources, xr.Dataset):
        given = list(sources.items())
    elif isinstance(sources, list | tuple):
        given = [(None, source) for source in sources]
    else:
        given = [(None, sources)]
    if not given:
        raise InputError("There is nothing to report. Give a result, a study or a store, or several.")
    items: dict[str, Item] = {}
    for key, source in given:
        item = _opened(source, storage_options)
        name = _name_of(source) if key is None else str(key)
        if isinstance(item, Data):
            _check_size(name, item)
        numbered = (f"{name} ({number})" for number in range(2, len(given) + 2))
        items[next(n for n in (name, *numbered) if n not in items)] = item
    return list(items.items())


def is_recording(data: Data) -> bool:
    """Whether `data` is a continuous signal or its trials, and not a result."""
    return isinstance(data, xr.Dataset) and "signal" in data and {"channel", "time"} <= {*data["signal"].dims}


def load_if_small(data: Data) -> Data:
    """A result in memory if all its subjects fit there at once, and anything else as it is."""
    return data.compute() if not is_recording(data) and data.nbytes <= MOST_BYTES else data


def computed_subjects(data: Data) -> Iterator[tuple[str, Data]]:
    """Each subject's name and data: a result in memory, a recording as it is."""
    for name, part in split(data).items():  # type: ignore[type-var]
        yield name or "", mask_bad(part) if is_recording(part) else part.compute()  # type: ignore[arg-type]


def _opened(source: Any, storage_options: Mapping[str, Any] | None) -> Item:
    if isinstance(source, str | os.PathLike):
        source = open_result(source, storage_options=storage_options)
    if isinstance(source, xr.DataArray) and source.name == "signal":
        return source.to_dataset().assign_attrs(source.attrs)
    if not isinstance(source, Item):
        raise InputError(
            f"A report cannot show a {type(source).__name__}. Give a study, a result, a store's path, a "
            "DataFrame or a Matplotlib figure; or one list or dict of those."
        )
    return source


def _name_of(source: Any) -> str:
    if isinstance(source, str | os.PathLike):
        # The folders above a store can name a patient.
        return os.path.basename(Location.of(source).url).removesuffix(".zarr")
    if not isinstance(source, Data):
        return "Table" if isinstance(source, pd.DataFrame) else "Figure"
    if is_recording(source):
        return "Trials" if "trial" in source.dims else "Recording"
    last = next(reversed(history_of(source)), None)
    return str(last.get("call", "Result")) if isinstance(last, Mapping) else "Result"


def _check_size(name: str, data: Data) -> None:
    size = data.nbytes / max(data.sizes.get("subject", 1), 1)
    if size > MOST_BYTES and not is_recording(data):
        raise InputError(
            f"The result {name!r} holds {size / 1e9:.3g} GB for a subject, and a report takes "
            f'{MOST_BYTES / 1e9:g} GB at most. Reduce it first, as with .mean("trial", keep_attrs=True) or .sel().'
        )
