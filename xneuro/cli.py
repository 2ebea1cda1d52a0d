"""The command line: `xneuro ingest`, `info` and `demo`."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from xneuro.model.errors import XneuroError
from xneuro.model.version import __version__

app = App(
    name="xneuro",
    help="Lazy, labelled analyses of intracranial EEG.",
    version=__version__,
    default_parameter=Parameter(negative_iterable=()),
)
Flag = Annotated[bool, Parameter(negative=())]


@Parameter(name="*")
@dataclass
class Reading:
    """How recordings are read.

    Parameters
    ----------
    subject
        The name to give a file's subject. In a BIDS folder, a subject to take; repeat it for several.
    session
        In a BIDS folder, a session to take.
    task
        In a BIDS folder, a task to take.
    run
        In a BIDS folder, a run to take.
    events
        A table with the column onset, or the name of a trigger channel.
    channels
        A table with name, and type or status.
    electrodes
        A table with name, x, y and z.
    sound
        A WAV file, whose envelope becomes the aux channel AUDIO.
    sound_onset
        The time in the recording at which the sound starts, in seconds.
    unit
        The unit that the file's numbers are really in, such as uV.
    onset_unit
        The unit of the events' onsets: s, ms or samples.
    position_unit
        The unit of the electrodes' positions: m, cm, mm or pixels.
    space
        The coordinate system of the electrodes. In a BIDS folder, the one to take.
    sfreq
        Resample to this rate, in Hz.
    encoding
        The code page of tables that are not Unicode, such as cp1251.
    find_bad
        Mark flat, clipped, noisy and duplicated channels as bad.
    reader_options
        Options of one format, as in --reader-options.series raw.
    """

    subject: list[str] | None = None
    session: list[str] | None = None
    task: list[str] | None = None
    run: list[str] | None = None
    events: str | None = None
    channels: Path | None = None
    electrodes: Path | None = None
    sound: Path | None = None
    sound_onset: float | None = None
    unit: str | None = None
    onset_unit: str | None = None
    position_unit: str | None = None
    space: str | None = None
    sfreq: float | None = None
    encoding: str | None = None
    find_bad: bool | None = None
    reader_options: dict[str, str] | None = None


def _given(reading: Reading | None) -> dict[str, Any]:
    return {name: value for name, value in asdict(reading or Reading()).items() if value is not None}


@app.command
def ingest(
    source: Path,
    store: str,
    /,
    *,
    reading: Reading | None = None,
    append: Flag = False,
    overwrite: Flag = False,
    progress: bool = True,
) -> None:
    """Stream a recording or an iEEG-BIDS folder into a store. Repeat the command to resume it.

    Parameters
    ----------
    source
        A recording, or an iEEG-BIDS folder.
    store
        The store to write: a folder or a URL.
    append
        Add the subjects to a store that exists.
    overwrite
        Replace the store; with --append, only these subjects.
    progress
        Show a progress bar.
    """
    from xneuro.io.description import describe
    from xneuro.io.ingestion import ingest

    options: dict[str, Any] = _given(reading) | ({"append": True} if append else {})
    ingest(source, store, overwrite=overwrite, progress=progress, **options)
    print(describe(store, doubts=False))


@app.command
def info(path: str, /, *, reading: Reading | None = None, verify: Flag = False) -> None:
    """Say what xneuro understands of a recording, an iEEG-BIDS folder or a store.

    Parameters
    ----------
    path
        A recording, an iEEG-BIDS folder or a store.
    verify
        Read every chunk of a store, and check its checksum.
    """
    from xneuro.io.description import describe

    print(describe(path, verify=verify, **_given(reading)))


@app.command
def demo(folder: Path = Path("xneuro-demo"), /) -> None:
    """Simulate studies, analyse them and write the results.

    Parameters
    ----------
    folder
        Where to write.
    """
    importlib.import_module("xneuro.demo").run(folder)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. An error that the user can mend is one line on standard error, and exit code 1."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except (XneuroError, CycloptsError, OSError) as error:
        _say("error", error)
        return 1
    return 0


def _say(level: str, message: object) -> None:
    line = "".join(c if c.isprintable() else " " for c in str(message))
    print(f"{level}: {line}", file=sys.stderr)
