"""naplib's high gamma, as a peer.

naplib asks for NumPy 1, so no extra installs it. Its filter bank needs nothing that is missing here, and is
loaded on its own after `pip install --no-deps naplib`.
"""

import importlib.util
import logging
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock


def load_filter_hilbert():
    """`naplib.preprocessing.filter_hilbert`, or None without naplib."""
    package = importlib.util.find_spec("naplib")
    if package is None:
        return None
    # The filter bank's file imports these names, and `filter_hilbert` uses only the logger.
    unused = {
        "naplib": SimpleNamespace(logger=logging.getLogger("naplib")),
        "naplib.data": SimpleNamespace(Data=None),
        "naplib.utils": SimpleNamespace(_parse_outstruct_args=None),
    }
    with mock.patch.dict(sys.modules, unused):
        names = runpy.run_path(str(Path(package.origin).parent / "preprocessing" / "filter_hilbert.py"))
    return names["filter_hilbert"]
