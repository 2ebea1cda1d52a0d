"""Where channels go when they are laid out flat: a row for each shaft, and rows and columns for a grid."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from xneuro._analysis.options import check_count
from xneuro.viz.anatomy import template_positions

_USUAL_GRID = 8
_LONGEST_STRIP = 10


class Layout(NamedTuple):
    """Whole-numbered places, counted from the top left."""

    row: np.ndarray
    column: np.ndarray
    headings: list[tuple[int, int, str]]  # the first place of each shaft, and its name

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return int(self.row.max()) + 1, int(self.column.max()) + 1


def flat_layout(channels: pd.DataFrame, columns: int | None = None, *, heading: int = 0) -> Layout:
    """Lay out shafts one under another, and side by side if they are many.

    `columns` is the width of grids. `heading` columns stay free before each shaft for its name; channels
    without a shaft then get a row each, and else share a block.
    """
    if columns is not None:
        check_count("columns", columns)
    channels = channels.reset_index(drop=True)
    shafts = np.where(channels["shaft"] == "", channels["name"] if heading else "", channels["shaft"])
    groups = dict(list(channels.groupby(shafts, sort=False)))
    widest = 20 if heading else 4 if len(groups) == 1 and len(channels) <= 12 else 12
    blocks = {name: _block(group, columns, widest) for name, group in groups.items()}
    heights = [int(row.max()) + 1 for row, _ in blocks.values()]
    width = max(int(column.max()) + 1 for _, column in blocks.values()) + max(heading, 1)
    stacks = max(1, round(math.sqrt(sum(heights) / width * (1.0 if heading else 0.6)) - 0.1))
    tallest = max(*heights, math.ceil(sum(heights) / stacks), 6)
    rows, places, headings = np.zeros(len(channels), int), np.zeros(len(channels), int), []
    top, left, right = 0, heading, 0
    for (name, (row, column)), height in zip(blocks.items(), heights, strict=True):
        if top >= tallest:
            top, left = 0, right + (heading + 1 if heading else int(width > 2))
        members = groups[name].index
        rows[members], places[members] = top + row, left + column
        headings.append((top, left, str(name)))
        top, right = top + height, max(right, left + int(column.max()) + 1)
    return Layout(rows, places, headings)


def _block(shaft: pd.DataFrame, columns: int | None, widest: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of each contact of one shaft. Absent contacts leave holes, unless they are many."""
    numbers = shaft["contact"].to_numpy(float)
    count = len(numbers)
    regular = len(np.unique(numbers[np.isfinite(numbers)])) == count and np.ptp(numbers) < 2 * count
    if not regular:
        places = np.argsort(np.argsort(numbers, kind="stable"))
    else:
        places = (numbers - min(numbers.min(), 1)).astype(int)
        columns = columns or _grid_width(shaft, places)
        places = places if columns else places - places.min()
    length = int(places.max()) + 1
    row, column = np.divmod(places, columns or math.ceil(length / math.ceil(length / widest)))
    row, column = row - row.min(), column - column.min()
    return _as_seen(shaft, row, column) if regular and columns else (row, column)


def _as_seen(grid: pd.DataFrame, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Mirror a grid that lies on the template so that it is the way round that the side view shows it."""
    positions = template_positions(grid)
    known = np.isfinite(positions[:, 0])
    if known.any():
        x, y, z = positions[known].T
        row = row.max() - row if (row[known] - row[known].mean()) @ z > 1 else row
        column = (
            column.max() - column
            if (column[known] - column[known].mean()) @ y * np.sign(x.mean()) < -1
            else column
        )
    return row, column


def _grid_width(shaft: pd.DataFrame, places: np.ndarray) -> int | None:
    """How many contacts a row has, if the shaft is a grid: contacts that many apart are neighbours."""
    positions = np.full((np.ptp(places) + 1, 3), np.nan)
    positions[places - places.min()] = shaft[["x", "y", "z"]].to_numpy(float)
    apart = {}
    for step in range(1, min(len(positions) // 2, 32) + 1):
        lengths = np.linalg.norm(positions[step:] - positions[:-step], axis=1)
        if (lengths > 0).sum() > 1:
            apart[step] = np.median(lengths[lengths > 0])
    if 1 not in apart:
        return _USUAL_GRID if (shaft["kind"] == "ecog").all() and len(places) > _LONGEST_STRIP else None
    pitch = apart.pop(1)
    nearest = min(apart, key=lambda step: apart[step], default=None)
    return nearest if nearest and apart[nearest] < 1.6 * pitch else None
