"""Fingerprints: hashes that are equal for two computations only if they give the same values.

Dask's own names will not do. They depend on which hashing package is installed, can differ between processes,
are the same for a square array and its transpose, and know a function of a module only by its name. So each task
is hashed here from its function, its arguments and the hashes of the tasks that it needs.
"""

import copy
import copyreg
import functools
import hashlib
import os
import sys
import threading
import types
import uuid
import zlib
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path, PurePath
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask._task_spec import convert_legacy_graph
from dask.task_spec import Alias, DataNode, GraphNode, Task, TaskRef

from xneuro._model.selections import find_passed_block
from xneuro.io.store import code

_LITERALS = frozenset({type(None), type(...), type(NotImplemented), bool, int, float, complex, range})
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_LONGEST_TEXT = 64
_LONGEST_PATH = 1024
_PIECE_BYTES = 2**14
_ZARR_MARKS = ("zarr.json", ".zgroup", ".zarray")
# Entries of a class that Python fills in, and that say nothing about what its methods compute.
_BOOKKEEPING = frozenset(
    {
        *("__dict__", "__weakref__", "__module__", "__doc__", "__slotnames__", "__firstlineno__"),
        *("__annotations__", "__annotate_func__", "__annotations_cache__"),
        *("__orig_bases__", "__parameters__", "__dataclass_fields__", "__dataclass_params__", "_abc_impl"),
    }
)


class Fingerprinter:
    """Hashes any Python object by what it holds. One instance serves one call, and hashes each object once.

    Attributes
    ----------
    unknown
        What could not be hashed, if anything. A hash that covers it is random, and so equals no other.
    reading_call
        A call by which the hashed code reads files or the environment, if it has one.
    files
        The size and time of change of each file that went into a hash.
    """

    def __init__(self, *, every_file: bool = False) -> None:
        self.unknown: str | None = None
        self.reading_call: str | None = None
        self.files: dict[str, tuple[int, int]] = {}
        # Paths count as files inside other libraries' objects, such as MNE's Raw. With `every_file`, anywhere.
        self._watches_files = every_file
        self._layers: dict[str, Any] = {}
        self._tasks: dict[Any, GraphNode] = {}
        self._task_hashes: dict[Any, str] = {}
        # By id. The object is kept with its hash, so that the id is not used again.
        self._finished: dict[int, tuple[Any, str]] = {}
        self._open: dict[int, int] = {}
        self._within_cycle: dict[int, tuple[Any, str]] = {}
        self._cycle_depth = sys.maxsize

    def hash(self, *items: Any) -> str:
        """32 hexadecimal digits for `items`."""
        return _digest(self._describe(items))

    def _describe(self, item: Any) -> str:
        """Short text that differs for different items."""
        kind = type(item)
        if kind in _LITERALS:
            return repr(item)
        if kind is str:
            return _shorten(repr(item) + self._stamp(item))
        if kind is tuple:
            return self._join("tuple", item)
        if kind is slice:
            return self._join("slice", (item.start, item.stop, item.step))
        if isinstance(item, GraphNode | TaskRef):
            return self._describe_task(item)
        return self._describe_once(item)

    def _join(self, label: str, items: Iterable[Any]) -> str:
        return _shorten(f"{label}({','.join([self._describe(item) for item in items])})")

    def _describe_once(self, item: Any) -> str:
        """Remember each object's text. One that leads back to an enclosing object holds only within that one."""
        key = id(item)
        if known := self._finished.get(key) or self._within_cycle.get(key):
            return known[1]
        if key in self._open:
            self._cycle_depth = min(self._cycle_depth, self._open[key])
            return f"up({len(self._open) - self._open[key]})"

        depth = self._open[key] = len(self._open)
        try:
            text = self._describe_object(item)
        except Exception:  # Objects refuse to be taken apart with every kind of error.
            text = self._give_up(f"a {type(item).__name__}")
        finally:
            del self._open[key]

        if self._cycle_depth < depth:
            self._within_cycle[key] = (item, text)
            return text
        self._cycle_depth = sys.maxsize
        self._within_cycle.clear()
        self._finished[key] = (item, text)
        return text

    def _give_up(self, what: str) -> str:
        self.unknown = self.unknown or what
        return uuid.uuid4().hex

    def _describe_object(self, item: Any) -> str:
        kind = type(item)
        if hasattr(kind, "identify_values"):
            return self._join("values", item.identify_values())
        if kind is list:
            return self._join("list", item)
        if kind in (dict, types.MappingProxyType):
            return self._join("dict", item.items())
        if kind in (set, frozenset):
            return _shorten(f"set({sorted(map(self._describe, item))})")
        if kind in (bytes, bytearray):
            return f"bytes({hashlib.sha256(item).hexdigest()})"
        if kind in (np.ndarray, np.memmap, np.recarray) or isinstance(item, np.generic):
            return self._describe_array(np.asarray(item), isinstance(item, np.generic))
        if isinstance(item, np.dtype):
            return repr(item)
        if isinstance(item, da.Array):
            return self._describe_lazy_array(item)
        if isinstance(item, xr.Variable):
            return self._join("variable", (item.dims, item.data, item.attrs))
        if isinstance(item, xr.DataArray):
            return self._join("array", (item.name, item.variable, dict(item.coords.variables)))
        if isinstance(item, xr.Dataset):
            return self._join("dataset", (dict(item.variables), list(item.coords), item.attrs))
        if isinstance(item, PurePath):
            return _shorten(f"path({str(item)!r})" + self._stamp(str(item)))
        if isinstance(item, _LOCKS) or item is sys.stdout or item is sys.stderr or item is os.environ:
            return "no value"
        return self._describe_code(item) or self._describe_state(item)

    def _describe_array(self, array: np.ndarray, is_scalar: bool) -> str:
        if array.dtype.hasobject or array.dtype.kind == "T":
            return self._join(f"objects{array.shape}", array.ravel().tolist())
        if array.dtype.names:
            return self._join("records", [(name, array[name]) for name in array.dtype.names])
        return _digest(f"{is_scalar} {array.dtype.str} {array.shape} {_hash_numbers(array)}")

    def _describe_lazy_array(self, array: da.Array) -> str:
        self._add_tasks(array.__dask_graph__())
        keys = [(array.name, *index) for index in np.ndindex(*array.numblocks)]
        return _digest(f"{array.dtype.str} {array.chunks} {[self._hash_key(key) for key in keys]}")

    def _add_tasks(self, graph: Any) -> None:
        tasks = {}
        for name, layer in graph.layers.items():
            if name not in self._layers:
                self._layers[name] = layer
                # A layer keeps the tasks that it has spelt out, which would weigh on the user's array.
                tasks.update(copy.copy(layer).items())
        self._tasks.update(tasks)
        self._tasks.update(convert_legacy_graph(tasks, self._tasks))

    def _hash_key(self, key: Hashable) -> str:
        """The hash of a task and all that it needs, without recursion, since chains of tasks can be long."""
        waiting = [key]
        while waiting:
            current = waiting[-1]
            task = self._tasks.get(current)
            if current in self._task_hashes:
                waiting.pop()
            elif not isinstance(task, GraphNode) or hasattr(task, "client"):
                self._task_hashes[current] = self._give_up("data that is held on a cluster")
            elif needed := [other for other in task.dependencies if other not in self._task_hashes]:
                waiting += needed
            elif (passed := find_passed_block(task, self._layers, self._tasks.get)) is not None:
                self._task_hashes[current] = self._task_hashes[passed]
            else:
                self._task_hashes[current] = self._describe_task(task)
        return self._task_hashes[key]

    def _describe_task(self, task: GraphNode | TaskRef) -> str:
        if isinstance(task, Task):
            return self._join("task", (task.func, task.args, *sorted(task.kwargs.items())))
        if isinstance(task, DataNode):
            return self._describe(task.value)
        key = task.target if isinstance(task, Alias) else task.key
        # Inside a fused task, keys are its own and stand for themselves.
        return self._task_hashes.get(key) or _shorten(f"key({key!r})")

    def _describe_code(self, item: Any) -> str | None:
        """The text of a function, class or module. None for anything else."""
        if isinstance(item, types.FunctionType):
            return self._describe_function(item)
        if isinstance(item, type):
            return self._describe_class(item)
        if isinstance(item, types.ModuleType):
            return self._describe_module(item, [name for name in vars(item) if not name.startswith("__")])
        if isinstance(item, types.CodeType):
            arguments = (item.co_argcount, item.co_kwonlyargcount, item.co_flags, item.co_varnames)
            body = (item.co_code, item.co_exceptiontable, item.co_consts, item.co_names, item.co_freevars)
            return self._join("code", (*arguments, *body))
        if isinstance(item, functools.partial):
            return self._join("partial", (item.func, item.args, *sorted(item.keywords.items())))
        if isinstance(item, types.MethodType):
            return self._join("method", (item.__func__, item.__self__))
        if isinstance(item, staticmethod | classmethod):
            return self._join(type(item).__name__, [item.__func__])
        if isinstance(item, property):
            return self._join("property", (item.fget, item.fset))
        if isinstance(item, functools.cached_property):
            return self._join("property", [item.func])
        if type(item).__module__.startswith("numba.") and hasattr(item, "py_func"):
            return self._join("compiled", (item.py_func, getattr(item, "targetoptions", None)))
        return None

    def _describe_installed(self, item: Any) -> str:
        name = getattr(item, "__qualname__", None) or item.__name__
        if code.is_reading_call(name) and not item.__module__.startswith(("xneuro", "dask", "xarray")):
            self.reading_call = name
        return _shorten(f"{item.__module__}.{name} of {code.identify_release(item.__module__)}")

    def _describe_function(self, function: types.FunctionType) -> str:
        # A decorator gives its wrapper the name and module of what it wraps. The globals say who wrote it.
        home = function.__globals__.get("__name__")
        is_installed = code.is_installed(home) and vars(sys.modules[str(home)]) is function.__globals__
        if is_installed and code.is_installed(function.__module__) and code.is_importable(function):
            return self._describe_installed(function)

        parts: list[Any] = [function.__code__, function.__defaults__, function.__kwdefaults__]
        outer = code.find_outer_values(function, with_globals=not is_installed)
        if is_installed:
            return self._join(f"inner function of {code.identify_release(str(home))}", (*parts, outer))

        self.reading_call = self.reading_call or code.find_reading_call(function.__code__)
        names = code.list_names(function.__code__)
        for name, value in [*outer.items(), *code.find_inner_imports(function).items()]:
            is_module = isinstance(value, types.ModuleType)
            parts.append((name, self._describe_module(value, names) if is_module else value))
        return self._join("function", (*parts, vars(function)))

    def _describe_class(self, cls: type) -> str:
        if code.is_installed(cls.__module__) and "<locals>" not in cls.__qualname__:
            is_builtin = cls.__module__ == "builtins"
            if is_builtin or code.is_importable(cls) or not any(map(callable, vars(cls).values())):
                return self._describe_installed(cls)
        members = sorted((name, value) for name, value in vars(cls).items() if name not in _BOOKKEEPING)
        return self._join("class", (cls.__name__, cls.__bases__, *members))

    def _describe_module(
        self, module: types.ModuleType, names: list[str], within: tuple[str, ...] = ()
    ) -> str:
        """A user's module by those of its members that are among `names`."""
        if code.is_installed(module.__name__):
            return _shorten(f"{module.__name__} of {code.identify_release(module.__name__)}")
        if "getattr" in names:
            names = [name for name in vars(module) if not name.startswith("__")]
        members, within = [], (*within, module.__name__)
        for name in sorted({*names} & {*vars(module)}):
            value = vars(module)[name]
            if not isinstance(value, types.ModuleType):
                members.append((name, value))
            elif value.__name__ not in within:
                members.append((name, self._describe_module(value, names, within)))
        return self._join("module", members)

    def _describe_state(self, item: Any) -> str:
        """Any other object, by what pickle would keep of it."""
        kind = type(item)
        package = kind.__module__.partition(".")[0]
        if package == "zarr" and kind.__name__.endswith("Store") and kind.__name__ != "LocalStore":
            return self._give_up("a Zarr store that is no local folder")

        reducer = copyreg.dispatch_table.get(kind)
        parts = reducer(item) if reducer else item.__reduce_ex__(4)
        if isinstance(parts, str):
            return self._describe_named(item, parts)
        build, arguments, state, elements, pairs = [*parts, None, None, None][:5]
        if isinstance(state, dict):
            # What an object has worked out for itself so far is no part of what it is.
            state = {
                name: value
                for name, value in state.items()
                if not isinstance(getattr(kind, str(name), None), functools.cached_property)
            }

        watched = self._watches_files
        self._watches_files |= package not in ("xneuro", "builtins") and code.is_installed(kind.__module__)
        try:
            return self._join(
                "object", (kind, build, arguments, state, [*(elements or ())], [*(pairs or ())])
            )
        finally:
            self._watches_files = watched

    def _describe_named(self, item: Any, name: str) -> str:
        """An object that pickle knows only by its name: a compiled function, or a wrapper such as a cache."""
        module = getattr(item, "__module__", None) or type(item).__module__
        if code.is_installed(module):
            if code.is_reading_call(name):
                self.reading_call = name
            return _shorten(f"{module}.{name} of {code.identify_release(module)}")
        if hasattr(item, "__wrapped__"):
            return self._join("wrapped", [item.__wrapped__])
        file = Path(str(sys.modules[module].__file__))
        return self._join("named", (name, file.read_bytes()))

    def _stamp(self, text: str) -> str:
        """The size and time of change of the file or Zarr store that `text` names, if it names one."""
        if not self._watches_files or len(text) > _LONGEST_PATH or not os.path.exists(text):
            return ""
        if os.path.isfile(text):
            files = [text]
        elif any(os.path.exists(os.path.join(text, mark)) for mark in _ZARR_MARKS):
            files = sorted(os.path.join(folder, name) for folder, _, names in os.walk(text) for name in names)
        else:
            return ""
        stamps = {os.path.abspath(file): stamp_file(file) for file in files}
        self.files |= stamps
        return repr(list(stamps.values()))


def stamp_file(file: str) -> tuple[int, int]:
    """A file's size and its time of change in nanoseconds."""
    status = os.stat(file)
    return status.st_size, status.st_mtime_ns


def list_changed_files(files: Mapping[str, tuple[int, int]]) -> list[str]:
    """Those of a `Fingerprinter`'s `files` that are no longer as they were."""
    return [file for file, stamp in files.items() if not os.path.exists(file) or stamp_file(file) != stamp]


def _hash_numbers(array: np.ndarray) -> str:
    """A hash of the values in C order, whatever their order in memory."""
    digest = hashlib.sha256()
    if array.nbytes <= _PIECE_BYTES:
        digest.update(array.tobytes())
        return digest.hexdigest()
    # A checksum of each piece is three times as quick as SHA-256, and misses one change in four billion.
    if array.flags.c_contiguous:
        stretches: Iterable[Any] = [array.reshape(-1)]
    else:
        # NumPy's annotations do not know the flag "contig".
        access: Any = [["readonly", "contig"]]
        stretches = np.nditer(
            array, ["external_loop", "buffered"], access, order="C", buffersize=_PIECE_BYTES
        )
    rest = b""
    for stretch in stretches:
        content = memoryview(rest + stretch.tobytes()) if rest else stretch.view(np.uint8).data
        whole = len(content) - len(content) % _PIECE_BYTES
        for start in range(0, whole, _PIECE_BYTES):
            digest.update(zlib.crc32(content[start : start + _PIECE_BYTES]).to_bytes(4, "little"))
        rest = bytes(content[whole:])
    digest.update(rest)
    return digest.hexdigest()


def _shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else _digest(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]
