"""Every public call explains each parameter, says what it returns, and has an example that runs."""

import doctest
import inspect

import matplotlib
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot
from numpydoc.docscrape import NumpyDocString

import xneuro as xn
from xneuro.accessors import NAMES, functions_of


def list_public_calls():
    calls = {name: getattr(xn, name) for name in xn.__all__}
    calls |= {f"simulate.{name}": getattr(xn.simulate, name) for name in xn.simulate.__all__}
    for accessor in NAMES:
        calls |= {f"{accessor}.{name}": function for name, function in functions_of(accessor).items()}
    is_error = {name: isinstance(call, type) and issubclass(call, Exception) for name, call in calls.items()}
    return {name: call for name, call in calls.items() if callable(call) and not is_error[name]}


CALLS = list_public_calls()


def find_gaps(call):
    sections = NumpyDocString(inspect.getdoc(call) or "")
    explained = {
        name.strip(" *")
        for entry in sections["Parameters"]
        if entry.desc and entry.type
        for name in entry.name.split(",")
    }
    taken = set(inspect.signature(call).parameters)
    gaps = [f"{name} has no type or no text" for name in sorted(taken - explained)]
    gaps += [f"{name} is no parameter" for name in sorted(explained - taken)]
    if not sections["Attributes" if inspect.isclass(call) else "Returns"]:
        gaps.append("no Returns")
    if not any(line.startswith(">>>") for line in sections["Examples"]):
        gaps.append("no example")
    return gaps


@pytest.mark.parametrize("name", CALLS)
def test_the_docstring_is_whole(name):
    assert find_gaps(CALLS[name]) == []


def test_a_docstring_with_gaps_is_caught():
    def call(data, alpha=0.05):
        """Do something.

        Parameters
        ----------
        data : xarray.Dataset
            Trials.
        """

    assert find_gaps(call) == ["alpha has no type or no text", "no Returns", "no example"]


@pytest.mark.parametrize("name", CALLS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    scope = {"xn": xn, "np": np, "pd": pd, "xr": xr}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(CALLS[name]), scope, name, None, 0)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(
        example, out=report.append
    )
    pyplot.close("all")
    assert outcome.failed == 0, "".join(report)
