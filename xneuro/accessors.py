"""Register the accessors with xarray. Each one's code is imported on first use, which keeps import quick."""

import importlib
from typing import Any

import xarray as xr

# The accessor `.prep` is the class `Prep` of the package `xneuro.prep`, and so on.
NAMES = ("prep", "erc", "graph", "tfr", "theta", "decode", "viz")


def accessor_class(name: str) -> Any:
    """The class behind an accessor."""
    return getattr(importlib.import_module(f"xneuro.{name}"), name.capitalize())


class _OnFirstUse:
    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, data: xr.Dataset | xr.DataArray) -> Any:
        return accessor_class(self._name)(data)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        return getattr(accessor_class(self._name), attribute)

    def __dir__(self) -> list[str]:
        return dir(accessor_class(self._name))


for _name in NAMES:
    xr.register_dataset_accessor(_name)(_OnFirstUse(_name))
    xr.register_dataarray_accessor(_name)(_OnFirstUse(_name))
