"""A program written against commit 1906e42 gives the variables and the numbers that it gave then."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released.program import STEPS, summarise

RELEASED = json.loads(Path(__file__).with_name("results-1.json").read_text())
# Processors round float32 differently. This is a share of a variable's mean size.
ROUNDING = 1e-3


@pytest.mark.parametrize("step", RELEASED)
def test_a_released_program_gives_its_results(step):
    released = RELEASED[step]
    current = summarise(STEPS[step]())
    assert set(released["coords"]) <= set(current["coords"])
    for name, expected in released["variables"].items():
        found = current["variables"][name]
        assert list(found["sizes"].items()) == list(expected["sizes"].items()), name
        size = expected["total"] / np.prod(list(expected["sizes"].values()))
        np.testing.assert_allclose(
            found["values"], expected["values"], rtol=0, atol=ROUNDING * size, err_msg=name
        )
        np.testing.assert_allclose(found["total"], expected["total"], rtol=ROUNDING, err_msg=name)
