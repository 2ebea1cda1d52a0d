"""Lazy, labelled analyses of intracranial EEG for studies of language.

Importing xneuro adds its accessors to xarray. Each method is also a plain function, such as
`xn.erc.connections(trials, ...)`. These, the names in `__all__` and the command line are the public interface;
every other module is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xneuro import accessors
from xneuro._model.errors import InputError, StoreError, XneuroError
from xneuro._model.version import __version__

if TYPE_CHECKING:
    from xneuro import decode, encode, erc, graph, group, prep, simulate, stats, tfr, theta, viz
    from xneuro._model.drop_table import drop_log
    from xneuro._report import report
    from xneuro.decode.estimators import MRMR, HierarchicalClassifier
    from xneuro.io.alignment import align_events
    from xneuro.io.catalog import catalog
    from xneuro.io.ingest.arrays import from_array, stack_subjects
    from xneuro.io.ingest.ingestion import ingest
    from xneuro.io.ingest.mne_objects import from_mne
    from xneuro.io.store.opening import open_result, open_study
    from xneuro.io.store.saving import save

__all__ = [
    "MRMR",
    "HierarchicalClassifier",
    "InputError",
    "StoreError",
    "XneuroError",
    "__version__",
    "align_events",
    "catalog",
    "decode",
    "drop_log",
    "encode",
    "erc",
    "from_array",
    "from_mne",
    "graph",
    "group",
    "ingest",
    "open_result",
    "open_study",
    "prep",
    "report",
    "save",
    "simulate",
    "stack_subjects",
    "stats",
    "tfr",
    "theta",
    "viz",
]

# Imported on first use: Dask's arrays alone can pull in numba, through whatever else is installed.
_HOMES = {
    "HierarchicalClassifier": "decode.estimators",
    "MRMR": "decode.estimators",
    "align_events": "io.alignment",
    "catalog": "io.catalog",
    "drop_log": "_model.drop_table",
    "from_array": "io.ingest.arrays",
    "from_mne": "io.ingest.mne_objects",
    "ingest": "io.ingest.ingestion",
    "open_result": "io.store.opening",
    "open_study": "io.store.opening",
    "report": "_report",
    "save": "io.store.saving",
    "stack_subjects": "io.ingest.arrays",
}


def _load(name: str) -> Any:
    if name in (*accessors.NAMES, "simulate"):
        return importlib.import_module(f"xneuro.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'xneuro' has no attribute {name!r}")
    return getattr(importlib.import_module(f"xneuro.{_HOMES[name]}"), name)


# Hidden from type checkers, which would otherwise take any misspelt name for one that it can give.
if not TYPE_CHECKING:
    __getattr__ = _load


def __dir__() -> list[str]:
    return list(__all__)
