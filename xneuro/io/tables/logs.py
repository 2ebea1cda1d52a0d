"""Audacity's labels, and the logs of PsychoPy, E-Prime and Presentation."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from xneuro._model.errors import InputError
from xneuro._model.titles import fold_title
from xneuro.io.limits import check_limit
from xneuro.io.tables.cells import TITLE_ROWS, Cell, Cells, Row, square_rows

_NUMBER = r"-?[0-9]+(?:[.,][0-9]+)?"
_AUDACITY_LINE = re.compile(rf"({_NUMBER})\t({_NUMBER})(?:\t(.*))?")
_PSYCHOPY_LINE = re.compile(r"(-?[0-9]+\.[0-9]+) *\t(DEBUG|INFO|EXP|DATA|WARNING|ERROR|CRITICAL) *\t(.*)")
_PRESENTATION_HEADER = "Trial\tEvent Type\tCode\tTime\tTTime"
_PRESENTATION_TIMES = re.compile(r"time|ttime|duration|reqtime|reqdur")
_EPRIME_TIMES = re.compile(r".+\.((onset|offset|start|finish|rt|targetonset)time|rt|duration|onsetdelay)")
_MOMENTS = re.compile(r".+\.(started|stopped|(onset|offset|start|finish|rt|targetonset)time)")
_SESSION_DATES = re.compile(r"date|expstart|session(date|time|startdatetimeutc)|clock\.information")
# Seconds by which two parts of a trial that begin together may differ: a few frames.
_TOGETHER = 0.05


def read_log_cells(path: Path, lines: list[str]) -> Cells | None:
    """The table of a log that is not laid out as one header above its rows. None for any other text."""
    filled = [(number, line.rstrip("\n")) for number, line in enumerate(lines, 1) if line.strip()]
    if not filled:
        return None
    if filled[0][1].strip() == "*** Header Start ***":
        return _read_eprime(path, filled)
    if _PSYCHOPY_LINE.fullmatch(filled[0][1]):
        return _read_psychopy(path, filled)
    for position, (_, line) in enumerate(filled[:TITLE_ROWS]):
        if _PRESENTATION_HEADER in line:
            return _read_presentation(path, filled[position:])
    return _read_audacity(path, filled)


def find_software(titles: list[str]) -> str | None:
    """The task software that gives a table these titles."""
    folded = [fold_title(title) for title in titles]
    if {"event_type", "time", "ttime"} <= set(folded):
        return "Presentation"
    if any(title.endswith(".onsettime") for title in folded):
        return "E-Prime"
    if any(title.endswith(".started") for title in folded) or folded == ["onset", "level", "message"]:
        return "PsychoPy"
    return None


def software_unit(software: str | None, title: str) -> float | None:
    """The seconds in one unit of a column, if the software fixes that."""
    if software == "Presentation" and _PRESENTATION_TIMES.fullmatch(fold_title(title)):
        return 1e-4
    if software == "E-Prime" and _EPRIME_TIMES.fullmatch(fold_title(title)):
        return 1e-3
    return None


def software_clock(software: str | None, title: str) -> str | None:
    """The clock of a column, if the software fixes it: "recording" is that of the onsets."""
    return "recording" if software and _MOMENTS.fullmatch(fold_title(title)) else None


def tidy_log(table: pd.DataFrame, software: str, notes: list[str]) -> pd.DataFrame:
    """A task's log without its dates, and with NaN for a response that was not given."""
    table = table.drop(columns=[name for name in table if _SESSION_DATES.fullmatch(fold_title(name))])
    numeric = {fold_title(name): name for name in table.select_dtypes("number")}
    ticks = 1000 if software == "E-Prime" else 1
    for title, name in numeric.items():
        part, _, measure = title.rpartition(".")
        if software == "E-Prime" and measure in ("rt", "rttime"):
            table[name] = table[name].where(table[name] != 0)

        # A response time counts from the start of its own part of the trial.
        start = numeric.get(f"{part}.started") or numeric.get(f"{part}.onsettime")
        if measure != "rt" or start is None:
            continue
        if np.abs(table[start] - table["onset"]).median() > _TOGETHER * ticks:
            if f"{part}.rttime" not in numeric:
                table[f"{part}.rttime"] = table[start] + table[name]
                table.attrs["units"][f"{part}.rttime"] = 1 / ticks
            notes.append(
                f"{name!r} counts from {start!r}, which is not the onset. To cut trials at the response, "
                f"use {numeric.get(f'{part}.rttime', f'{part}.rttime')!r}."
            )
    return table


def _read_audacity(path: Path, lines: list[tuple[int, str]]) -> Cells | None:
    """Start, end and label, with no header. A line that starts with a backslash holds frequencies."""
    rows: list[Row] = [(0, ["onset", "duration", "label"])]
    for number, line in lines:
        if line.startswith("\\\t"):
            continue
        found = _AUDACITY_LINE.fullmatch(line)
        if found is None or "\t" in (found[3] or ""):
            return None
        start, end = (float(time.replace(",", ".")) for time in found.group(1, 2))
        if end < start:
            return None
        # Three plain numbers may as well be onset, duration and code. Audacity writes six decimals.
        if re.fullmatch(_NUMBER, found[3] or "") and not re.search("[.,][0-9]{6}", found[1]):
            return None
        rows.append((number, [start, round(end - start, 9), found[3] or ""]))
    return square_rows(path, rows, "\t")


def _read_psychopy(path: Path, lines: list[tuple[int, str]]) -> Cells:
    """Time, level and message. Any other line goes on with the message above it, and is left out."""
    rows: list[Row] = [(0, ["onset", "level", "message"])]
    for number, line in lines:
        found = _PSYCHOPY_LINE.fullmatch(line)
        if found:
            rows.append((number, [float(found[1]), found[2], found[3]]))
    return square_rows(path, rows, "\t")


def _read_presentation(path: Path, lines: list[tuple[int, str]]) -> Cells:
    """The table of events. A second table, which sums up the responses, is left out."""
    rows: list[Row] = []
    for number, line in lines:
        if line.startswith("Event Type\t"):
            break
        rows.append((number, list(line.split("\t"))))
    return square_rows(path, rows, "\t")


def _read_eprime(path: Path, lines: list[tuple[int, str]]) -> Cells:
    """A row for each frame that holds an onset, with the values of the block that it lies in.

    A block's frame is written after those of its trials. The session's frame, level 1, names the patient.
    """
    frames: list[tuple[int, int, dict[str, str]]] = []
    frame: dict[str, str] | None = None
    level = 0
    for number, line in lines:
        name, _, value = (part.strip() for part in line.partition(":"))
        if name == "*** LogFrame Start ***":
            frame = {}
            frames.append((number, level, frame))
        elif name == "*** LogFrame End ***":
            frame = None
        elif frame is not None:
            frame[name] = value
        elif name == "Level" and re.fullmatch("[0-9]{1,2}", value):
            level = int(value)
    if frame is not None:
        raise InputError(
            f"The E-Prime log {path} ends within a frame. Delete it from line {frames[-1][0]} on."
        )

    trials = []
    blocks: dict[int, dict[str, str]] = {}
    for number, level, frame in reversed(frames):
        blocks = {outer: values for outer, values in blocks.items() if outer < level}
        inherited = {k: v for values in blocks.values() for k, v in values.items() if "." not in k}
        if any(name.endswith(".OnsetTime") for name in frame):
            trials.append((number, inherited | frame))
        if level > 1:
            blocks[level] = frame
    if not trials:
        raise InputError(
            f"The E-Prime log {path} holds no OnsetTime. Export a table of onsets from E-DataAid."
        )

    header: list[Cell] = list(dict.fromkeys(name for _, trial in reversed(trials) for name in trial))
    check_limit(path, "columns", len(header))
    rows: list[Row] = [(n, [trial.get(str(name), "") for name in header]) for n, trial in reversed(trials)]
    return square_rows(path, [(0, header), *rows], "\t")
