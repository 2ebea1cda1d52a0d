"""Contacts that were marked in 3D Slicer, whose files state which way their axes point."""

import json
import re
from pathlib import Path

from xneuro._model.errors import InputError
from xneuro.io.tables.cells import Cells, Row, read_text_cells, square_rows

# Old versions write a number for the system.
_AXES = {"RAS": "ras", "0": "ras", "LPS": "lps", "1": "lps"}
_DISPLAY = ("id", "ow", "ox", "oy", "oz", "vis", "sel", "lock", "associatednodeid")


def read_slicer_cells(path: Path, lines: list[str]) -> Cells | None:
    """The points of an .fcsv or .mrk.json file, under the titles r, a, s or l, p, s. None for other text."""
    start = "".join(lines[:20])[:2000]
    if start.lstrip().startswith("{") and "markups" in start:
        return _read_json(path, "".join(lines))
    if start.startswith("# Markups fiducial file"):
        return _read_fiducials(path, lines, start)
    return None


def _axes_of(path: Path, system: object) -> str:
    if str(system).upper() not in _AXES:
        raise InputError(
            f"{path} does not say that its coordinates are RAS or LPS, so left cannot be told from right. "
            "Save the points again from Slicer."
        )
    return _AXES[str(system).upper()]


def _read_fiducials(path: Path, lines: list[str], start: str) -> Cells:
    stated = re.search(r"^# *CoordinateSystem *= *(\w+)", start, re.MULTILINE)
    axes = _axes_of(path, stated and stated[1])
    titles = [line.partition("=")[2].strip() for line in lines[:20] if line.startswith("# columns")]
    # Newer versions write more cells than they name.
    header = "".join(titles[:1]) + ",," + "\n"
    body = ["\n" if line.startswith("#") else line for line in lines[1:]]
    cells = read_text_cells(path, [header, *body], lambda title: title == "label")
    if cells is None or not {"x", "y", "z"} <= set(cells.header):
        raise InputError(f"{path} does not name its columns. Save the points again from Slicer.")

    renamed = dict(zip("xyz", axes, strict=True))
    kept = [i for i, title in enumerate(cells.header) if title and title.lower() not in _DISPLAY]
    rows = [(number, [row[i] for i in kept]) for number, row in cells.rows]
    return Cells([renamed.get(cells.header[i], cells.header[i]) for i in kept], rows, ",")


def _read_json(path: Path, text: str) -> Cells:
    rows: list[Row] = [(0, ["name", "r", "a", "s"])]
    try:
        for markup in json.loads(text)["markups"]:
            sign = -1 if _axes_of(path, markup.get("coordinateSystem")) == "lps" else 1
            scale = {"mm": 1.0, "um": 1e-3}[markup.get("coordinateUnits", "mm")]
            for point in markup.get("controlPoints", []):
                if point.get("positionStatus", "defined") == "defined":
                    x, y, z = (float(value) * scale for value in point["position"])
                    rows.append((len(rows), [str(point["label"]), sign * x, sign * y, z]))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Save the points again from Slicer.") from None
    return square_rows(path, rows, ",")
