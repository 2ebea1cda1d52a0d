"""One row of the validation table."""

from collections.abc import Iterable
from dataclasses import dataclass

from scipy.stats import binomtest


@dataclass
class Row:
    """What `test` gave on `data`. Say in `data` whether it is real or simulated."""

    test: str
    data: str
    wanted: str
    found: str

    def cells(self) -> list[str]:
        return [self.test, self.data, self.wanted, self.found]


def rate(outcomes: Iterable[bool]) -> str:
    """How many of the studies came out true, with the exact 95% interval."""
    outcomes = [bool(outcome) for outcome in outcomes]
    hits, n = sum(outcomes), len(outcomes)
    low, high = binomtest(hits, n).proportion_ci()
    return f"{hits} of {n}: {hits / n:.0%} ({low:.0%}–{high:.0%})"
