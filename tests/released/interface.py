"""The public interface as data: each call's parameters, and each command's flags."""

import contextlib
import inspect
import io
import re

import xarray as xr

import xneuro as xn
from xneuro.accessors import NAMES
from xneuro.cli import app

COMMANDS = ["ingest", "info", "report", "demo"]


def describe_parameters(call, skip=0):
    parameters = list(inspect.signature(call).parameters.values())[skip:]
    return [
        [
            parameter.name,
            parameter.kind.name,
            None if parameter.default is parameter.empty else repr(parameter.default),
        ]
        for parameter in parameters
    ]


def describe_calls():
    """[name, kind, default] of every parameter, by call. A default of None marks a required one."""
    calls = {}
    for name in xn.__all__:
        item = getattr(xn, name)
        is_error = isinstance(item, type) and issubclass(item, Exception)
        calls[f"xn.{name}"] = describe_parameters(item) if callable(item) and not is_error else []
    for name in xn.simulate.__all__:
        calls[f"xn.simulate.{name}"] = describe_parameters(getattr(xn.simulate, name))
    for name in NAMES:
        accessor = getattr(xr.Dataset(), name)
        for method in dir(accessor):
            if not method.startswith("_"):
                calls[f".{name}.{method}"] = describe_parameters(getattr(accessor, method))
    return calls


def describe_flags():
    flags = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            app.help_print([command])
        flags[command] = sorted(set(re.findall(r"--[a-z][a-z-]*", printed.getvalue())))
    return flags
