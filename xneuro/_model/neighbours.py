"""Which contacts are neighbours, and what a pair of them inherits."""

from collections import defaultdict
from statistics import median
from typing import Any

import numpy as np

from xneuro._model.schema import text_array

# Consecutive numbers further apart than this many usual spacings are no neighbours.
_WIDEST_STEP = 2.2
# From a row's end to the next row's start is 1.41 spacings on the narrowest grid.
_SHORTEST_RETURN = 1.2
_WIDEST_GRID = 32


def find_steps(contacts: dict[float, int], apart: np.ndarray) -> list[tuple[int, int]]:
    """The rows of the neighbours on one shaft or grid, by rising number.

    `contacts` gives each number's row, and `apart` (row, row) the distances in mm, NaN where unknown.
    """
    steps = {n: (contacts[n], contacts[n + 1]) for n in sorted(contacts) if n + 1 in contacts}
    lengths = {n: apart[step] for n, step in steps.items() if apart[step] > 0}
    if not lengths:
        return list(steps.values())

    widest = _WIDEST_STEP * median(lengths.values())
    width, row_end = _find_grid_rows(contacts, lengths, apart)
    return [
        step for n, step in steps.items() if not apart[step] > widest and not (width and n % width == row_end)
    ]


def _find_grid_rows(
    contacts: dict[float, int], lengths: dict[float, float], apart: np.ndarray
) -> tuple[int, float]:
    """A grid's width, and the number (modulo the width) at which its rows end. The width of a line is 0.

    On a grid, every width-th step is long, and longer than the way to the contact one row below.
    """
    for width in range(2, _WIDEST_GRID + 1):
        below = [apart[row, contacts[n + width]] for n, row in contacts.items() if n + width in contacts]
        below = [distance for distance in below if distance > 0]
        if not below:
            continue
        by_column = defaultdict(list)
        for n, length in lengths.items():
            by_column[n % width].append(length)
        # The lower quartile, since half of the steps at half the true width are long too.
        typical = {column: sorted(found)[(len(found) - 1) // 4] for column, found in by_column.items()}
        row_end = max(typical, key=typical.__getitem__)
        within = [length for n, length in lengths.items() if n % width != row_end]
        if within and typical[row_end] > max(_SHORTEST_RETURN * median(within), median(below)):
            return width, row_end
    return 0, 0


def merge_labels(first: Any, second: Any, first_tissue: Any, second_tissue: Any) -> np.ndarray:
    """Pairs' text labels: the first contact's, unless only the second has one or lies outside white matter."""
    second_is_cortex = (first_tissue == "white") & (second_tissue != "white") & (second != "")
    return text_array(np.where(second_is_cortex | (first == ""), second, first))
