"""The command line: `xneuro ingest`, `info`, `report` and `demo`."""

import io
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, CycloptsError, Parameter

from xneuro._model.errors import InputError, XneuroError
from xneuro._model.version import __version__
from xneuro.io.flags import name_flags, parse_number, parse_one_or_pairs, parse_pairs

app = App(
    name="xneuro",
    help="Lazy, labelled analyses of intracranial EEG.",
    version=__version__,
    default_parameter=Parameter(negative_iterable=()),
)
Flag = Annotated[bool, Parameter(negative=())]
Scheduler = Annotated[
    str | None,
    Parameter(
        help="The address of a running Dask cluster to compute on, such as tcp://127.0.0.1:8786. Its workers "
        "need xneuro, and the files under the same paths."
    ),
]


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
    acquisition
        In a BIDS folder, the acquisition to take of runs that were saved in several ways.
    events
        A table with the column onset, a TextGrid, an ELAN or Audacity file or a task's log; repeat it for
        several runs. Or the name of a trigger channel.
    channels
        A table with name, and type or status.
    electrodes
        A table with name, x, y and z.
    columns
        What your tables call a column, as in --columns region=Destrieux_label_text. Repeat it for several.
    sheet
        The sheet to read of a workbook; or that of one table, as in --sheet events=log.
    tier
        A tier of a TextGrid or an ELAN file whose entries become events. By default all.
    trigger_mask
        The bits of a digital trigger channel that hold its codes, such as 0xFF.
    pulses
        For events on the task's clock, the channel that recorded the task's pulses.
    sound
        A WAV file, whose envelope becomes the aux channel AUDIO.
    sound_onset
        The time in the recording at which the sound starts, in seconds.
    unit
        The unit that the file's numbers are really in, such as uV; or one channel's, as in --unit A1=uV.
    onset_unit
        The unit of the events' onsets: s, ms, us, minutes, samples, or a number of seconds such as 0.0001.
    time_units
        The unit of another column of times, as in --time-units rt=ms.
    time_clocks
        What a column of times counts from, as in --time-clocks speech=recording: onset, recording or none.
    position_unit
        The unit of the electrodes' positions: m, cm, mm, um or pixels.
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
    acquisition: list[str] | None = None
    events: list[str] | None = None
    channels: Path | None = None
    electrodes: Path | None = None
    columns: list[str] | None = None
    sheet: list[str] | None = None
    tier: list[str] | None = None
    trigger_mask: int | None = None
    pulses: str | None = None
    sound: Path | None = None
    sound_onset: float | None = None
    unit: list[str] | None = None
    onset_unit: str | None = None
    time_units: list[str] | None = None
    time_clocks: list[str] | None = None
    position_unit: str | None = None
    space: str | None = None
    sfreq: float | None = None
    encoding: str | None = None
    find_bad: bool | None = None
    reader_options: dict[str, str] | None = None


_OPTIONS = {field.name for field in fields(Reading)}
_OPTIONS |= {"append", "overwrite", "progress", "downloads", "verify", "title"}


def _to_options(reading: Reading | None) -> dict[str, Any]:
    """The flags that were given, as the options of `xneuro.ingest`."""
    options = {name: value for name, value in asdict(reading or Reading()).items() if value is not None}
    for name in options.keys() & {"columns", "time_units", "time_clocks"}:
        options[name] = parse_pairs(name, options[name])
    for name in options.keys() & {"sheet", "unit"}:
        options[name] = parse_one_or_pairs(name, options[name])
    if len(options.get("events", ())) == 1:
        options["events"] = options["events"][0]
    if "onset_unit" in options:
        options["onset_unit"] = parse_number(options["onset_unit"])
    if "time_units" in options:
        options["time_units"] = {name: parse_number(unit) for name, unit in options["time_units"].items()}
    return options


def _with_flags(message: object) -> str:
    return name_flags(str(message), _OPTIONS)


@contextmanager
def _computing_on(scheduler: str | None) -> Iterator[None]:
    """Send work to the cluster at that address, if one is given. The cluster goes on running afterwards."""
    if scheduler is None:
        yield
        return
    from distributed import Client

    try:
        client = Client(scheduler)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler!r} ({error}). Check the address, or leave --scheduler out."
        ) from error
    with client:
        if not client.nthreads():
            _say("warning", f"The cluster at {scheduler} has no workers yet. Work starts when one joins.")
        yield


@app.command
def ingest(
    paths: Annotated[list[str], Parameter(name="SOURCE... STORE")],
    /,
    *,
    reading: Reading | None = None,
    append: Flag = False,
    overwrite: Flag = False,
    progress: bool = True,
    downloads: Path | None = None,
    scheduler: Scheduler = None,
) -> None:
    """Stream a recording or an iEEG-BIDS folder into a store. Repeat the command to resume it.

    Parameters
    ----------
    paths
        A recording, several that are the runs of one subject, or an iEEG-BIDS folder; and last, the store to
        write. The store and a single source may be URLs.
    append
        Add the subjects to a store that exists.
    overwrite
        Replace the store; with --append, only these subjects.
    progress
        Show a progress bar.
    downloads
        The local folder for the files of a source that is a URL. By default it lies beside the store.
    """
    from xneuro.io.description import describe
    from xneuro.io.ingest.ingestion import ingest

    *sources, store = paths
    if not sources:
        raise InputError(f"ingest needs a SOURCE and a STORE, as in: xneuro ingest {store} study.zarr")
    options = _to_options(reading)
    options.update(append=append, overwrite=overwrite, downloads=downloads)
    with _computing_on(scheduler):
        ingest(sources if sources[1:] else sources[0], store, progress=progress, **options)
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

    print(describe(path, verify=verify, reword=_with_flags, **_to_options(reading)))


@app.command
def report(
    stores: list[str],
    /,
    *,
    output: Annotated[str | None, Parameter(alias="-o")] = None,
    title: str = "xneuro report",
    overwrite: Flag = False,
    progress: bool = True,
    scheduler: Scheduler = None,
) -> None:
    """Write studies and saved results as one HTML page that works offline.

    Parameters
    ----------
    stores
        Stores that ingest or xn.save wrote. A last name that ends in .html is the page to write.
    output
        The page to write; by default report.html. An earlier report there is replaced.
    title
        The page's heading.
    overwrite
        Also replace a file that is no report.
    progress
        Name each store as its turn comes.
    """
    from xneuro._report import report

    if output is None and stores[-1].lower().endswith(".html"):
        *stores, output = stores
    with _computing_on(scheduler):
        path = report(stores, output or "report.html", title=title, overwrite=overwrite, progress=progress)
    print(f"Wrote {path}")


@app.command
def demo(folder: Path = Path("xneuro-demo"), /, *, scheduler: Scheduler = None) -> None:
    """Simulate five studies, analyse each as its paper does, and write the results and a report.

    Parameters
    ----------
    folder
        Where to write. What an earlier demo wrote there is replaced.
    """
    from xneuro.demo import run

    with _computing_on(scheduler):
        run(folder)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. An error that the user can mend is one line on standard error, and exit code 1."""
    for stream in (sys.stdout, sys.stderr):
        # On Windows, output that is sent to a file has a code page that lacks most letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            app(arguments, exit_on_error=False, print_error=False, result_action="return_value")
    except (XneuroError, CycloptsError, OSError) as error:
        _say("error", error)
        return 1
    return 0


def _say(level: str, message: object) -> None:
    line = "".join(c if c.isprintable() else " " for c in _with_flags(message))
    print(f"{level}: {line}", file=sys.stderr)
