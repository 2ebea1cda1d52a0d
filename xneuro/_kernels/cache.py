"""Have numba compile a cached kernel again when a file that it inlines has changed.

numba stamps a cache with the function's own file alone. Once this module is imported, a kernel of xneuro is
stamped with every kernel file that its own imports, too. A kernel that calls another file's compiled code must
import this module, or a package that does, before it is defined.
"""

import ast
import functools
import hashlib
from pathlib import Path
from typing import Any

from numba.core.caching import CacheImpl

_KERNELS = Path(__file__).parent
_PACKAGE = "xneuro._kernels."


def list_sources(file: Path) -> list[Path]:
    """`file`, and the kernel files that it imports, directly or through others."""
    sources = [file]
    for source in sources:
        sources += [imported for imported in _list_imported(source) if imported not in sources]
    return sources


@functools.cache
def _list_imported(file: Path) -> list[Path]:
    names = []
    for node in ast.parse(file.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    modules = [name.removeprefix(_PACKAGE) for name in dict.fromkeys(names) if name.startswith(_PACKAGE)]
    files = [_KERNELS / f"{module.replace('.', '/')}.py" for module in modules]
    return [file for file in files if file.is_file()]


@functools.cache
def _stamp_sources(file: Path) -> str:
    return hashlib.sha256(b"".join(source.read_bytes() for source in list_sources(file))).hexdigest()


class _KernelLocator:
    """Keeps a kernel's cache where numba would, under a wider stamp. Other packages' functions pass by."""

    @classmethod
    def from_function(cls, function: Any, file: str) -> Any:
        if not Path(file).is_relative_to(_KERNELS) or not Path(file).is_file():
            return None
        for other in CacheImpl._locator_classes:
            if other is not cls and (locator := other.from_function(function, file)) is not None:
                locator.get_source_stamp = functools.partial(_stamp_sources, Path(file))
                return locator
        return None


CacheImpl._locator_classes.insert(0, _KernelLocator)
