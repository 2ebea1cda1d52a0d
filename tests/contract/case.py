"""What an analysis hands to the contract test. Each `cases_*.py` here lists some as `CASES`."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from tests.recordings import unequal_subjects, unequal_trials
from xneuro._analysis.parameters import PARAMETERS
from xneuro.accessors import NAMES, functions_of

DEFAULT_TASKS = 100


@dataclass(frozen=True)
class Case:
    name: str  # "accessor.method", and " variant" after it if the method has several cases
    inputs: Callable  # gives two unequal subjects by name, in memory
    call: Callable  # takes one subject or a study, and gives a lazy Dataset or DataArray
    tasks: int  # the most tasks that the call may add for the two subjects
    pools_subjects: bool = False  # the result is about the study, so a subject alone says nothing


def case_modules():
    """Every `cases_*.py`. Each may also name, in `EAGER`, the methods that give tables or figures."""
    paths = sorted(Path(__file__).parent.glob("cases_*.py"))
    return [importlib.import_module(f"tests.contract.{path.stem}") for path in paths]


def eager_methods():
    return {name for module in case_modules() for name in getattr(module, "EAGER", [])}


def default_case(name, function):
    """A method that no file lists is called with its defaults, on the data that its docstring asks for."""
    takes_recording = PARAMETERS["recording"].split("\n")[2].strip() in (function.__doc__ or "")
    return Case(name, unequal_subjects if takes_recording else unequal_trials, function, DEFAULT_TASKS)


def all_cases():
    cases = [case for module in case_modules() for case in module.CASES]
    listed = {case.name.split()[0] for case in cases} | eager_methods()
    for accessor in NAMES:
        for method, function in functions_of(accessor).items():
            if f"{accessor}.{method}" not in listed:
                cases.append(default_case(f"{accessor}.{method}", function))
    return cases
