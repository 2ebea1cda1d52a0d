"""What an analysis hands to the contract test. Each `cases_*.py` here lists some as `CASES`."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path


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


def all_cases():
    return [case for module in case_modules() for case in module.CASES]
