"""What is to be read: the options of an ingest, and each recording with its tables."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from xneuro._analysis.options import check_between, check_choice, check_count
from xneuro._model.errors import InputError, listing
from xneuro._model.events import as_list
from xneuro._model.titles import MILLIMETRES, SECONDS
from xneuro.io.tables.reading import Choices
from xneuro.io.units import given_volts

# Tables, files and sheets are left out of the history, since their names can be a patient's.
_ALWAYS_RECORDED = (
    "unit",
    "onset_unit",
    "position_unit",
    "space",
    "sfreq",
    "sound_onset",
    "find_bad",
    "reader_options",
)
_RECORDED_IF_GIVEN = ("columns", "tier", "trigger_mask", "pulses", "time_units", "time_clocks")
_CLOCKS = ("onset", "recording", "none")

# What `columns=` can name: labels of channels, and the columns that say how to read a table.
CHANNEL_LABELS = ("region", "tissue", "lobe", "hemisphere", "shaft", "contact", "group", "status", "space")
_COLUMNS = ("onset", "duration", "trial_type", "name", "type", "units", "x", "y", "z", *CHANNEL_LABELS)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `ingest` that say how to read. If not `strict`, a doubt about units is only noted."""

    subject: Any = None
    session: Any = None
    task: Any = None
    run: Any = None
    acquisition: Any = None
    events: Any = None
    channels: Any = None
    electrodes: Any = None
    columns: Mapping[str, str] | None = None
    sheet: str | Mapping[str, str] | None = None
    tier: Any = None
    trigger_mask: int | None = None
    pulses: Any = None
    sound: Any = None
    sound_onset: float = 0.0
    unit: Any = None
    onset_unit: str | float | None = None
    time_units: Mapping[str, str | float] | None = None
    time_clocks: Mapping[str, str] | None = None
    position_unit: str | None = None
    space: str | None = None
    sfreq: float | None = None
    encoding: str | None = None
    find_bad: bool = True
    reader_options: Mapping[str, Any] | None = None
    strict: bool = True

    def __post_init__(self) -> None:
        for name in ("columns", "time_units", "time_clocks", "reader_options"):
            if not isinstance(getattr(self, name), Mapping | None):
                raise InputError(f"{name}={getattr(self, name)!r} cannot be used. Give a dict.")
        for name in self.columns or {}:
            if name not in _COLUMNS:
                raise InputError(
                    f"columns= cannot set {name!r}. Its keys are among {listing(_COLUMNS, 30)}, and its values "
                    "are your titles."
                )
        if isinstance(self.sheet, Mapping):
            for noun in self.sheet:
                check_choice("A key of sheet", noun, ["events", "channels", "electrodes"])
        if self.onset_unit is not None:
            _check_time_unit("onset_unit", self.onset_unit)
        for column, unit in (self.time_units or {}).items():
            _check_time_unit(f"time_units[{column!r}]", unit)
        for column, clock in (self.time_clocks or {}).items():
            check_choice(f"time_clocks[{column!r}]", clock, _CLOCKS)
        if self.trigger_mask is not None:
            check_count("trigger_mask", self.trigger_mask)
        if self.position_unit is not None:
            check_choice("position_unit", self.position_unit, MILLIMETRES)
        if self.sfreq is not None:
            check_between("sfreq", self.sfreq)
        if self.unit is not None:
            for unit in self.unit.values() if isinstance(self.unit, Mapping) else [self.unit]:
                given_volts(unit)

    def for_history(self) -> dict[str, Any]:
        """The options that a store's history keeps."""
        given = [name for name in _RECORDED_IF_GIVEN if getattr(self, name) is not None]
        return {name: getattr(self, name) for name in (*_ALWAYS_RECORDED, *given)}

    def table_choices(self, subject: str = "") -> Choices:
        """The options that say how to read a subject's tables."""
        tiers = [] if self.tier is None else [str(tier) for tier in as_list(self.tier)]
        return Choices(self.encoding, self.columns or {}, self.sheet, tiers, subject)

    def bids_selections(self) -> list[str]:
        """The names of the given options that only a BIDS folder can meet."""
        return [name for name in ("session", "task", "run", "acquisition") if getattr(self, name) is not None]


def _check_time_unit(name: str, unit: str | float) -> None:
    if isinstance(unit, str):
        check_choice(name, unit, [*SECONDS, "samples"])
    else:
        check_between(name, unit)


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
    subject: str = ""


@dataclass
class Subject:
    """One patient's recordings, the row of the participants table, and doubts so far."""

    name: str
    sources: list[Source] = field(default_factory=list)
    about: Mapping[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    # Names, numbers and dates from the participants table, which are to be removed wherever they stand.
    identifiers: list[str] = field(default_factory=list, repr=False)
