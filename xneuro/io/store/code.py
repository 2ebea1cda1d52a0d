"""What a fingerprint needs to know about code: whose it is, and what it refers to.

Installed packages are known by their version or their source files. The user's own functions are read from
memory, since a notebook has no file and a module's file may be newer than what runs.
"""

import dis
import functools
import hashlib
import importlib
import importlib.util
import itertools
import re
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

# Large, and installed only as numbered releases. Any other package may change under one version number.
_KNOWN_BY_VERSION = frozenset(
    {
        "dask",
        "distributed",
        "jax",
        "jaxlib",
        "mne",
        "numba",
        "numpy",
        "pandas",
        "scipy",
        "sklearn",
        "xarray",
        "zarr",
    }
)
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_READING_CALL = re.compile(
    r"load(txt|mat|_\w+)?|read(lines?|_\w+)?|open_\w+|genfromtxt|fromfile|memmap|imread|File|environ|getenv"
)
_WRITING_MODES = ("a", "ab", "w", "wb")
_LOADS_OF_NAMES = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF")
_COLLECTING_METHODS = ("append", "add", "extend")


def is_installed(module_name: str | None) -> bool:
    """Whether a module is part of Python, of xneuro or of an installed package, and so not the user's own."""
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return False
    if _package_of(module.__name__) == "xneuro":
        return True
    file = getattr(module, "__file__", None)
    if file is None:
        return _package_of(module.__name__) in {*sys.stdlib_module_names, *_KNOWN_BY_VERSION}
    return _is_installed_file(file)


@functools.cache
def _is_installed_file(file: str) -> bool:
    path = Path(file)
    return path.is_relative_to(_STANDARD_LIBRARY) or bool({"site-packages", "dist-packages"} & {*path.parts})


def _package_of(module_name: str) -> str:
    return module_name.partition(".")[0]


def identify_release(module_name: str) -> str:
    """Text that changes when the installed package that holds a module does."""
    return _identify_package(_package_of(module_name))


@functools.cache
def _identify_package(name: str) -> str:
    if name in sys.stdlib_module_names:
        return "python {}.{}".format(*sys.version_info)
    package = importlib.import_module(name)
    if name in _KNOWN_BY_VERSION:
        return f"{name} {package.__version__}"

    digest = hashlib.sha256()
    for folder in map(Path, getattr(package, "__path__", [])):
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.relative_to(folder).as_posix().encode())
            digest.update(file.read_bytes())
    if file_name := getattr(package, "__file__", None):
        digest.update(Path(file_name).read_bytes())
    return f"{name} {vars(package).get('__version__')} {digest.hexdigest()}"


def is_importable(item: Any) -> bool:
    """Whether a function or class is the one that its module holds under its name."""
    found: Any = sys.modules.get(getattr(item, "__module__", None) or "")
    for name in getattr(item, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found is item


def is_reading_call(name: str) -> bool:
    """Whether a function of this name usually reads a file or the environment."""
    return _READING_CALL.fullmatch(name) is not None


def find_reading_call(code: CodeType) -> str | None:
    """The name of a call by which `code` seems to read a file or the environment."""
    for block in _list_blocks(code):
        for name in block.co_names:
            opens_to_read = name == "open" and not any(mode in block.co_consts for mode in _WRITING_MODES)
            if opens_to_read or is_reading_call(name):
                return name
    return None


def list_names(code: CodeType) -> list[str]:
    """Every global name and attribute that `code` mentions, also in the functions that it defines."""
    return sorted({name for block in _list_blocks(code) for name in block.co_names})


def find_outer_values(function: FunctionType, *, with_globals: bool) -> dict[str, Any]:
    """The values that a function takes from its closure and its module, by name.

    A list or set that it only adds to, such as a log of calls, cannot change its result and is left out.
    """
    code = function.__code__
    uses: dict[str, set[str]] = {}
    for block in _list_blocks(code):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for step, following in itertools.pairwise(steps):
            if step.opname in _LOADS_OF_NAMES:
                takes_attribute = following.opname in ("LOAD_ATTR", "LOAD_METHOD")
                uses.setdefault(step.argval, set()).add(following.argval if takes_attribute else "")

    values = {
        name: function.__globals__[name] for name in uses if with_globals and name in function.__globals__
    }
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        try:
            values[name] = cell.cell_contents
        except ValueError:  # The enclosing function has not assigned it.
            continue

    def is_only_added_to(name: str) -> bool:
        return type(values[name]) in (list, set) and uses.get(name, {""}) <= {*_COLLECTING_METHODS}

    return {name: values[name] for name in sorted(values) if not is_only_added_to(name)}


def find_inner_imports(function: FunctionType) -> dict[str, ModuleType]:
    """The modules that a function imports in its body, by name. They are imported now."""
    modules = {}
    for block in _list_blocks(function.__code__):
        steps = [step for step in dis.get_instructions(block) if step.opname != "EXTENDED_ARG"]
        for position, step in enumerate(steps):
            if step.opname != "IMPORT_NAME":
                continue
            level, members = steps[position - 2].argval, steps[position - 1].argval
            try:
                name = importlib.util.resolve_name(
                    "." * level + step.argval, function.__globals__.get("__package__")
                )
                modules[name] = __import__(name, fromlist=members or ["__name__"])
            except ImportError:  # The task will fail in the same way, or has a fallback.
                continue
    return modules


def _list_blocks(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _list_blocks(constant)
