"""Lazy, labelled analyses of intracranial EEG for studies of language.

Importing xneuro adds its accessors to xarray. They, the names in `__all__` and the command line are the
public interface; every module below is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from xneuro import accessors  # noqa: F401
from xneuro.model.errors import InputError, StoreError, XneuroError
from xneuro.model.version import __version__

if TYPE_CHECKING:
    from xneuro import simulate
    from xneuro.decode.estimators import MRMR, HierarchicalClassifier
    from xneuro.io.arrays import from_array, stack_subjects
    from xneuro.io.catalog import catalog
    from xneuro.io.ingestion import ingest
    from xneuro.io.mne_objects import from_mne
    from xneuro.io.opening import open_result, open_study
    from xneuro.io.saving import save
    from xneuro.model.drop_table import drop_log
    from xneuro.viz.report import report

__all__ = [
    "MRMR",
    "HierarchicalClassifier",
    "InputError",
    "StoreError",
    "XneuroError",
    "__version__",
    "catalog",
    "drop_log",
    "from_array",
    "from_mne",
    "ingest",
    "open_result",
    "open_study",
    "report",
    "save",
    "simulate",
    "stack_subjects",
]

# Imported on first use: Dask's arrays alone can pull in numba, through whatever else is installed.
_HOMES = {
    "HierarchicalClassifier": "decode.estimators",
    "MRMR": "decode.estimators",
    "catalog": "io.catalog",
    "drop_log": "model.drop_table",
    "from_array": "io.arrays",
    "from_mne": "io.mne_objects",
    "ingest": "io.ingestion",
    "open_result": "io.opening",
    "open_study": "io.opening",
    "report": "viz.report",
    "save": "io.saving",
    "stack_subjects": "io.arrays",
}


def __getattr__(name: str) -> Any:
    if name == "simulate":
        return importlib.import_module("xneuro.simulate")
    if name not in _HOMES:
        raise AttributeError(f"module 'xneuro' has no attribute {name!r}")
    return getattr(importlib.import_module(f"xneuro.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
