"""What is to be read: the options of an ingest, and each recording with its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xneuro._analysis.options import check_between, check_choice
from xneuro._model.errors import InputError
from xneuro.io.tables.reading import MILLIMETRES, SECONDS
from xneuro.io.units import given_volts


@dataclass(frozen=True)
class Options:
    """The arguments of `ingest` that say how to read. If not `strict`, a doubt about units is only noted."""

    subject: Any = None
    session: Any = None
    task: Any = None
    run: Any = None
    events: Any = None
    channels: Any = None
    electrodes: Any = None
    sound: Any = None
    sound_onset: float = 0.0
    unit: Any = None
    onset_unit: str | None = None
    position_unit: str | None = None
    space: str | None = None
    sfreq: float | None = None
    encoding: str | None = None
    find_bad: bool = True
    reader_options: Mapping[str, Any] | None = None
    strict: bool = True

    def __post_init__(self) -> None:
        if self.onset_unit is not None:
            check_choice("onset_unit", self.onset_unit, [*SECONDS, "samples"])
        if self.position_unit is not None:
            check_choice("position_unit", self.position_unit, MILLIMETRES)
        if self.sfreq is not None:
            check_between("sfreq", self.sfreq)
        if self.unit is not None:
            for unit in self.unit.values() if isinstance(self.unit, Mapping) else [self.unit]:
                given_volts(unit)
        if not isinstance(self.reader_options, Mapping | None):
            raise InputError(f"reader_options={self.reader_options!r} cannot be used. Give a dict.")


@dataclass(frozen=True)
class Source:
    """The files of a recording, and the tables that go with it. `entities` are BIDS's: task, run and so on."""

    paths: tuple[Path, ...]
    events: Any = None
    channels: Any = None
    electrodes: Any = None
    space: str | None = None
    position_unit: str | None = None
    name: str = ""
    entities: Mapping[str, str] = field(default_factory=dict)
    sidecar: Mapping[str, Any] = field(default_factory=dict)


@dataclass
class Subject:
    """One patient's recordings, the row of the participants table, and doubts so far."""

    name: str
    sources: list[Source] = field(default_factory=list)
    about: Mapping[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
