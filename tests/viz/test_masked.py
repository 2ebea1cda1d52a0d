"""Masking a result with `where` leaves NaN in `significant`, which must not count as true."""

import numpy as np
import xarray as xr

from xneuro.viz._pairs import significant_pairs
from xneuro.viz._panels import show


def test_masked_pairs_are_not_drawn_as_significant():
    dims, names = ("trial", "source", "target"), ["A1", "A2"]
    variables = {"z": (dims, np.ones((1, 2, 2))), "significant": (dims, [[[False, True], [True, False]]])}
    edges = xr.Dataset(variables, {"trial": [0], "source": names, "target": names})
    masked = edges.where(edges["source"] == "A1")
    assert significant_pairs(masked) == [("A1", "A2")]
    (panel,) = show(masked, "z", ("source", "target")).panels
    assert panel.significant.tolist() == [[False, True], [False, False]]
