"""What makes a labelled function an analysis: it takes a study, and keeps a history and a drop log."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import xarray as xr

from xneuro._analysis.options import check_count
from xneuro._analysis.parameters import documented
from xneuro._model.drops import carry_over
from xneuro._model.errors import InputError
from xneuro._model.history import history_of, record
from xneuro._model.subjects import split, stack, subject_prefix

R = TypeVar("R")
Function = TypeVar("Function", bound=Callable[..., Any])


def each_subject(data: Any, function: Callable[[Any], R]) -> dict[str | None, R]:
    """`function` of each subject's unpadded data. An error gains the subject's name."""
    results = {}
    for name, part in split(data).items():
        try:
            results[name] = function(part)
        except InputError as error:
            prefix = subject_prefix(part)
            if not str(error).startswith(prefix):
                error.args = (prefix + str(error),)
            raise
    return results


def per_subject(function: Function) -> Function:
    """Let a function of one unpadded subject take a study. Its results are joined, and keep the drop log."""

    @functools.wraps(function)
    def over_study(data: Any, *args: Any, **options: Any) -> Any:
        def one(part: Any) -> Any:
            result = carry_over(part, function(part, *args, **options))
            if "subject" in part.coords and "subject" not in data.dims:
                result = result.assign_coords(subject=part["subject"].variable)
            return result

        results = each_subject(data, one)
        return stack(cast(Any, results)) if "subject" in data.dims else next(iter(results.values()))

    return cast(Function, over_study)


def recorded(call: str) -> Callable[[Function], Function]:
    """Add the call, with every argument and default, to the history of a function's result.

    This also checks the option `seed`, and fills in the docstring's shared parameter text.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        data_name, *option_names = signature.parameters

        @functools.wraps(function)
        def with_history(*args: Any, **options: Any) -> Any:
            try:
                bound = signature.bind(*args, **options)
            except TypeError as error:
                raise TypeError(f"{call}: {error}. Its arguments are: {', '.join(option_names)}.") from None
            positional, keywords = bound.args, bound.kwargs

            bound.apply_defaults()
            arguments = dict(bound.arguments)
            data = arguments.pop(data_name)
            if "seed" in arguments:
                check_count("seed", arguments["seed"], 0)
            if not isinstance(data, xr.Dataset | xr.DataArray):
                raise InputError(
                    f"{call} takes an xarray Dataset or DataArray first, and got a {type(data).__name__}. "
                    "Use xn.from_array or xn.from_mne to make one."
                )

            result = function(*positional, **keywords).copy(deep=False)
            record(result, call, arguments, history_of(data))
            return result

        return cast(Function, documented(with_history))

    return decorate


def analysis(call: str) -> Callable[[Function], Function]:
    """`recorded` and `per_subject` together: the usual decorator of a labelled function."""
    return lambda function: recorded(call)(per_subject(function))
