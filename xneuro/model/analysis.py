"""What makes a labelled function an analysis (subjects, history, drop log) and a method of an accessor."""

import functools
import inspect
import types
from collections.abc import Callable, Mapping
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, cast, overload

from xneuro.model.drops import carry_over
from xneuro.model.errors import InputError
from xneuro.model.history import history_of, record
from xneuro.model.schema import Data
from xneuro.model.subjects import split, stack, subject_prefix
from xneuro.model.timing import rate_of

P = ParamSpec("P")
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
    """Add the call, with every argument and default, to the history of a function's result."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)

        @functools.wraps(function)
        def with_history(data: Any, *args: Any, **options: Any) -> Any:
            try:
                bound = signature.bind(data, *args, **options)
            except TypeError as error:
                known = ", ".join(list(signature.parameters)[1:])
                raise TypeError(f"{call}: {error}. Its arguments are: {known}.") from None
            bound.apply_defaults()
            result = function(data, *args, **options).copy(deep=False)
            record(result, call, dict(list(bound.arguments.items())[1:]), history_of(data))
            return result

        return cast(Function, with_history)

    return decorate


def analysis(call: str) -> Callable[[Function], Function]:
    """`recorded` and `per_subject` together: the usual decorator of a labelled function."""
    return lambda function: recorded(call)(per_subject(function))


class Method(Generic[P, R]):
    """A labelled function as a method of an accessor, with the function's own signature and docstring."""

    def __init__(self, function: Callable[Concatenate[Any, P], R]) -> None:
        self.function = function
        self.__doc__ = function.__doc__

    @overload
    def __get__(self, accessor: None, owner: type) -> Callable[Concatenate[Any, P], R]: ...
    @overload
    def __get__(self, accessor: "Accessor", owner: type) -> Callable[P, R]: ...
    def __get__(self, accessor: "Accessor | None", owner: type) -> Any:
        return self.function if accessor is None else types.MethodType(self.function, accessor._data)


class Accessor:
    """Base of the accessors. Printing one shows what it understood of the data, and its methods."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def __repr__(self) -> str:
        data = self._data
        lines = [f"<xneuro {type(self).__name__}> " + ", ".join(f"{d}: {n}" for d, n in data.sizes.items())]
        if "time" in data.indexes and (rate := rate_of(times := data["time"].values)):
            lines.append(f"time: {times[0]:g} to {times[-1]:g} s at {rate:g} Hz")
        for name, function in methods_of(type(self)).items():
            summary = (inspect.getdoc(function) or "").partition("\n")[0]
            lines.append(f"  .{name}: {summary}")
        return "\n".join(lines)


def methods_of(accessor: type[Accessor]) -> Mapping[str, Callable[..., Any]]:
    """The labelled functions behind an accessor's methods."""
    return {name: item.function for name, item in vars(accessor).items() if isinstance(item, Method)}
