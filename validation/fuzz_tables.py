"""Feed damaged tables and labels to ingest: ``python -m validation.fuzz_tables [cases] [seed]``.

Each case is a small file of a known kind with a few seeded mutations. It must give a table or an `InputError`,
within a cap on processor time. A table must also hold the right values wherever the mutations left them alone.
"""

import io
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tests.io.files import simple_edf
from tests.io.tables import samples
from xneuro._model.channels import channel_coords
from xneuro._model.errors import InputError
from xneuro._model.events import event_coords
from xneuro._model.labels import distinct_labels, kind_of_label
from xneuro._model.shafts import find_contacts
from xneuro.io.ingest.run_channels import READING, describe_channels
from xneuro.io.ingest.sources import Options, Source
from xneuro.io.ingest.subject_events import gather_events
from xneuro.io.privacy import scrubbed
from xneuro.io.readers import read_runs

LONGEST_SECONDS = 2.0
_NAMES = ["LA1", "LA2", "LA3", "LA1-LA2"]
_TOKENS = [
    *'\t,;|" \n\r\0-.:=#<>[]{}\\()0éʃ\ufeff',
    *['""', "-1", "-999", "1e999", "nan", "inf", "n/a", "00:01", "timeout", "LPS"],
    *["onset", "x", "name", "contact", "shaft", "status", "duration", "end", "rt", "(ms)", "space", "group"],
    *["9" * 30, "9" * 5000, " " * 5000, "a-" * 2000, '"' * 2001, "\t" * 1500, "\n" * 500],
]


def make_seeds(folder: Path) -> list[tuple[str, bytes]]:
    """Sound files, each with the option that takes it."""
    events = [text for text, _ in samples.EVENT_TEXTS.values()] + [samples.ELAN, samples.EPRIME]
    events.append("word,text.started,key.started,key.rt\ncat,1.5,2,0.4\ndog,12.25,13,None\n")
    channels = "name\ttype\tunits\tstatus\tgroup\nLA1\tSEEG\tuV\tgood\tLA\nLA2\tSEEG\tuV\tbad\tLA\n"
    seeds = [("events", text.encode()) for text in events] + [("channels", channels.encode())]
    seeds += [("electrodes", text.encode()) for text in samples.ELECTRODE_TEXTS.values()]
    for form in ("long_textgrid", "short_textgrid"):
        seeds.append(("events", samples.write_textgrid(folder / "seed", form).read_bytes()))
    book = samples.write_workbook(folder / "seed", {"log": [["onset", "word"], [1.5, "cat"], [12.25, "dog"]]})
    return [*seeds, ("events", book.read_bytes())]


def mutate(content: bytes, rng: np.random.Generator) -> bytes:
    """`content` with one change: a byte, a cut, a token, or a stretch lost or repeated."""
    if content.startswith(b"PK") and rng.random() < 0.8 and zipfile.is_zipfile(io.BytesIO(content)):
        return _mutate_sheet(content, rng)
    start = int(rng.integers(len(content) + 1))
    stop = start + int(rng.integers(1, 12))
    token = _TOKENS[rng.integers(len(_TOKENS))].encode()
    head, tail = content[:start], content[stop:]
    return [
        head + rng.bytes(1) + content[start + 1 :],
        head,
        head + tail,
        head + token + tail,
        head + token + content[start:],
        head + content[start:stop] * int(rng.choice([2, 300])) + tail,
    ][rng.integers(6)]


def _mutate_sheet(content: bytes, rng: np.random.Generator) -> bytes:
    changed = io.BytesIO()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(changed, "w") as new:
            for name in old.namelist():
                new.writestr(name, mutate(old.read(name), rng) if "sheet1" in name else old.read(name))
    except Exception:  # An earlier mutation broke the archive.
        return content
    return changed.getvalue()


class Reader:
    """Ingest's reading of tables, beside one small recording."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / "table"
        self.run = read_runs([simple_edf(folder / "a.edf", _NAMES, seconds=20, sfreq=10)[0]], {})[0]
        self.pieces = pd.DataFrame({"run": [0], "start": [0.0], "first": [0], "length": [200]})

    def read(self, option: str, content: bytes) -> dict[str, np.ndarray]:
        """The coordinates that a file gives."""
        self.path.write_bytes(content)
        options, source = Options(**{option: self.path}), Source((), **{option: self.path})
        run = replace(self.run, notes=[])
        if option == "events":
            run.channels["kind"] = "seeg"
            coords = event_coords(gather_events([run], [source], self.pieces, 10, options, []).table, "event")
        else:
            coords = channel_coords(
                describe_channels(run, source, options).drop(columns=READING, errors="ignore")
            )
        return {name: coord[1] for name, coord in coords.items()}


def check_table(reader: Reader, option: str, seed: bytes, rng: np.random.Generator) -> None:
    """Read one mutated file. If only its last row changed, its first must still give the right value."""
    lines = seed.splitlines(keepends=True)
    spares_first_row = len(lines) == 3 and rng.random() < 0.4
    head, content = (b"".join(lines[:2]), lines[2]) if spares_first_row else (b"", seed)
    for _ in range(rng.integers(1, 4)):
        content = mutate(content, rng)
    coords = reader.read(option, head + content)

    if option == "events":
        assert ((coords["onset"] > -0.06) & (coords["onset"] < 20)).all(), "an onset outside the recording"
        assert not spares_first_row or list(coords["onset"][:1]) in ([], [1.5]), "an untouched onset changed"
    else:
        assert not np.isinf([coords[axis] for axis in "xyz"]).any(), "an infinite position"
        assert not spares_first_row or not coords["x"][0] > 0, "an untouched contact changed sides"


def check_labels(rng: np.random.Generator) -> None:
    """Mutated labels must parse, and leave the labels of another shaft as they are."""
    seeds = [b"EEG A1-Ref", b"RAF1-1", b"RAF1-2", b"T110", b"T19", b"A1-A2", b"POL B'12-G2", b"EKG L", b"Cz"]
    seeds += [b"HIP1L", b"HIP2L", b"LA1_LA2", b"GA1-RAH1"]
    mutated = [mutate(seed, rng).decode("utf-8", "replace") for seed in seeds]
    labels = distinct_labels(["QZ1", "QZ2", *mutated])
    contacts = find_contacts(labels)
    assert contacts[:2] == [("QZ", 1), ("QZ", 2)], "an untouched label changed"
    assert all(bool(shaft) == np.isfinite(number) for shaft, number in contacts), "a shaft without a number"
    assert {kind_of_label(label) for label in labels} <= {
        "",
        "ecg",
        "trigger",
        "audio",
        "misc",
        "seeg",
        "ecog",
    }
    assert scrubbed(["cat"], mutated[:2]) == ["cat"], "an unrelated word was removed"


def fuzz(cases: int, seed: int = 0) -> tuple[Counter[str], list[str]]:
    """How many cases were read and refused, and a description of each failure."""
    outcomes: Counter[str] = Counter()
    failures = []
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        reader, seeds = Reader(Path(name)), make_seeds(Path(name))
        for case in range(cases):
            rng, started = np.random.default_rng([seed, case]), time.process_time()
            kind = case % (len(seeds) + 4)
            try:
                if kind < len(seeds):
                    check_table(reader, *seeds[kind], rng)
                else:
                    check_labels(rng)
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except Exception:
                failures.append(
                    f"case {case}: {reader.path.read_bytes()[:300]!r}\n{traceback.format_exc(-4)}"
                )
            if time.process_time() - started > LONGEST_SECONDS:
                failures.append(f"case {case} took {time.process_time() - started:.1f} s")
    return outcomes, failures


def main() -> None:
    """Run the long form, in at most 4 GiB of address space."""
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
    cases = int(sys.argv[1]) if sys.argv[1:] else 10_000
    seed = int(sys.argv[2]) if sys.argv[2:] else 0
    outcomes, failures = fuzz(cases, seed)
    print(*failures, sep="\n")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{cases} cases: {dict(outcomes)}, {len(failures)} failures; peak memory {peak:.0f} MiB")
    sys.exit(bool(failures))


if __name__ == "__main__":
    main()
