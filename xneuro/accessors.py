"""Register the accessors with xarray.

The methods of `.erc` are the functions that the package `xneuro.erc` exports, and so on. Each package is
imported on first use, which keeps `import xneuro` quick.
"""

import importlib
import inspect
import types
from collections.abc import Callable
from typing import Any

import xarray as xr

from xneuro._model.names import index_names_on_selection

NAMES = ("prep", "encode", "erc", "graph", "tfr", "theta", "decode", "stats", "group", "viz")


def functions_of(accessor: str) -> dict[str, Callable[..., Any]]:
    """The functions behind an accessor's methods, by name."""
    package = importlib.import_module(f"xneuro.{accessor}")
    exported = sorted(vars(package).items())
    return {name: item for name, item in exported if inspect.isfunction(item) and not name.startswith("_")}


class Accessor:
    """A package's functions, as methods of the data. Printing it lists them, and what it sees in the data."""

    def __init__(self, name: str, data: xr.Dataset | xr.DataArray) -> None:
        self._name = name
        self._data = data
        self.__doc__ = importlib.import_module(f"xneuro.{name}").__doc__
        # Plain attributes, since a notebook's completion does not look behind __getattr__.
        for method, function in functions_of(name).items():
            setattr(self, method, types.MethodType(function, data))

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return types.MethodType(_find_function(self._name, method), self._data)

    def __repr__(self) -> str:
        from xneuro._model.timing import rate_of

        sizes = ", ".join(f"{dim}: {size}" for dim, size in self._data.sizes.items())
        lines = [f"<xneuro {self._name.capitalize()}> {sizes}"]
        if "time" in self._data.indexes:
            times = self._data["time"].values
            if rate := rate_of(times):
                lines.append(f"time: {times[0]:g} to {times[-1]:g} s at {rate:g} Hz")
        for name, function in functions_of(self._name).items():
            summary = (inspect.getdoc(function) or "").partition("\n")[0]
            lines.append(f"  .{name}: {summary}")
        return "\n".join(lines)


def _find_function(accessor: str, method: str) -> Callable[..., Any]:
    functions = functions_of(accessor)
    if method not in functions:
        raise AttributeError(f".{accessor} has no method {method!r}. Choose from: {', '.join(functions)}.")
    return functions[method]


class _OnFirstUse:
    """What xarray takes for an accessor's class. `xr.Dataset.erc.pdc` reaches the function through it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, data: xr.Dataset | xr.DataArray) -> Accessor:
        return Accessor(self._name, data)

    def __getattr__(self, method: str) -> Callable[..., Any]:
        if method.startswith("_"):
            raise AttributeError(method)
        return _find_function(self._name, method)

    def __dir__(self) -> list[str]:
        return list(functions_of(self._name))


for _name in NAMES:
    xr.register_dataset_accessor(_name)(_OnFirstUse(_name))
    xr.register_dataarray_accessor(_name)(_OnFirstUse(_name))
index_names_on_selection()
