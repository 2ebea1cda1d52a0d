"""Feed the readers of recordings seeded mutations of small files.

    python -m validation.fuzz_recordings [cases of each format] [first seed]

A case passes if the file is read or refused with an InputError, within caps on time and memory. EDF, BDF and
BCI2000 are held to more: a refusal must know its cause, and what is read must equal a plain decoding of the
mutated bytes.
"""

import re
import sys
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.cluster import own_peak
from tests.io import vendor_files
from tests.io.files import noise, write_edf
from xneuro import InputError
from xneuro.io.ingest.timeline import lay_out
from xneuro.io.ingest.triggers import trigger_events
from xneuro.io.readers import read_runs
from xneuro.io.readers.run import Run, close_files

MOST_SECONDS, MOST_GIGABYTES = 2.0, 0.1
NUMBERS = [
    b"0",
    b"-1",
    b"1",
    b"2",
    b"3",
    b"0.5",
    b"1,5",
    b"",
    b"nan",
    b"inf",
    b"1e308",
    b"1e-300",
    b"99999999",
    b"4096",
]
VALUES = noise(2, 600)
CODES = np.repeat([0, 5, 0, 300, 0, 0], 100)


def build_edf(folder: Path, width: int = 2) -> list[Path]:
    signals = [("A1", VALUES[0]), ("A2", VALUES[1, :300]), ("Status", CODES)]
    notes = [(0.5, "word"), (7.25, "BAD boundary")]
    return [
        write_edf(
            folder / "a.edf",
            signals,
            3,
            times=[0, 1, 7],
            notes=notes,
            width=width,
            gain=0.5 if width == 2 else 1,
        )
    ]


def build_neuralynx(folder: Path) -> list[Path]:
    file = vendor_files.write_ncs(folder / "LA1.ncs", noise(1, 1600)[0], 2000, valid=[512, 64, 512, 512])
    vendor_files.write_neuralynx_events(folder / "Events.nev", [0.1, 0.5])
    return [file, folder / "Events.nev"]


def build_blackrock(folder: Path) -> list[Path]:
    file = vendor_files.write_nsx(folder / "a.ns2", [(0, VALUES[:, :20]), (9000, VALUES[:, 20:40])])
    vendor_files.write_nev(folder / "a.nev", [(300, 7), (9300, "word")])
    return [file, folder / "a.nev"]


def build_tdt(folder: Path) -> list[Path]:
    stores = {"Wav1": (24, VALUES[:, :128] * 1e-6), "Mic1": (24, VALUES[:1, :128])}
    block = vendor_files.write_tdt(folder / "block", stores, events=[(0.01, 0.05, 7)], in_sev=["Mic1"])
    return [*block.glob("*.tsq"), *block.glob("*.sev")]


def build_persyst(folder: Path) -> list[Path]:
    more = "[Comments]\n0.5,0,0,1,word\n[SampleTimes]\n0=100\n200=500\n"
    return [vendor_files.write_persyst(folder / "a.lay", VALUES, "A1=1\nA2=2", more=more)]


def decode_edf(content: bytes) -> list[np.ndarray]:
    """Each signal in its physical unit, by the letter of the specification."""
    count, width = int(float(content[252:256].strip(b" \0").replace(b",", b"."))), 2 + (content[0] == 255)

    def read_fields(position: int, size: int = 8) -> list[bytes]:
        return [content[256 + position * count + n * size :][:size].strip(b" \0") for n in range(count)]

    low, high, least, most, samples = (
        [
            float(field.replace(b",", b".").decode("utf-8", "ignore").strip() or 0)
            for field in read_fields(position)
        ]
        for position in (104, 112, 120, 128, 216)
    )
    body = np.frombuffer(content, np.uint8, offset=256 * (count + 1))
    edges = np.cumsum([0, *samples]).astype(int) * width
    records = body[: len(body) // edges[-1] * edges[-1]].reshape(-1, edges[-1]).astype(np.int64)
    signals = []
    for n, label in enumerate(read_fields(0, 16)):
        if label in (b"EDF Annotations", b"BDF Annotations") or not samples[n]:
            continue
        unsigned = records[:, edges[n] : edges[n + 1]].reshape(-1, width) @ 256 ** np.arange(width)
        digital = np.where(unsigned < 256**width // 2, unsigned, unsigned - 256**width)
        if (width == 3 and label.lower() == b"status") or high[n] == low[n] or most[n] == least[n]:
            signals.append(digital)
        else:
            signals.append(low[n] + (digital - least[n]) * (high[n] - low[n]) / (most[n] - least[n]))
    return signals


def decode_bci2000(content: bytes) -> list[np.ndarray]:
    """Each channel's stored numbers less its offset. The gains have too many spellings to repeat here."""
    size, count, states = (
        int(re.search(key + rb"=\s*(\d+)", content)[1])
        for key in (b"HeaderLen", b"SourceCh", b"StatevectorLen")
    )
    frames = np.frombuffer(content, [("signal", "<i2", (count,)), ("states", "u1", (states,))], offset=size)
    zeros = content.partition(b"SourceChOffset=")[2].decode("latin-1").split()[1 : count + 1]
    return list(
        frames["signal"].T
        - np.c_[[float(re.match(r"[-+]?[\d]*\.?\d*([eE][-+]?\d+)?", zero)[0]) for zero in zeros]]
    )


FORMATS: dict[str, tuple[Callable[[Path], list[Path]], Callable[[bytes], list[np.ndarray]] | None]] = {
    "EDF": (build_edf, decode_edf),
    "BDF": (lambda folder: build_edf(folder, width=3), decode_edf),
    "BCI2000": (lambda folder: [vendor_files.write_bci2000(folder / "a.dat", VALUES, CODES)], decode_bci2000),
    "Neuralynx": (build_neuralynx, None),
    "Blackrock": (build_blackrock, None),
    "TDT": (build_tdt, None),
    "Persyst": (build_persyst, None),
}


def mutate(content: bytes, rng: np.random.Generator) -> bytes:
    """One to three changes: a number replaced, a byte changed, bytes lost or repeated, or the end cut off."""
    for _ in range(rng.integers(1, 4)):
        # Padding is most of some headers, and nothing happens there.
        filled = np.flatnonzero(~np.isin(np.frombuffer(content, np.uint8), [0, 32]))
        numbers = list(re.finditer(rb"-?\d[\d.]*", content))
        if not len(filled):
            break
        position = int(filled[int(len(filled) * rng.random() ** 2)])
        kind, length = rng.choice(5, p=[0.45, 0.4, 0.05, 0.05, 0.05]), int(rng.integers(1, 40))
        if kind == 0 and numbers:
            found = numbers[rng.integers(len(numbers))]
            number = NUMBERS[rng.integers(len(NUMBERS))].ljust(len(found[0]))
            content = content[: found.start()] + number + content[found.start() + len(number) :]
        elif kind <= 1:
            content = content[:position] + rng.bytes(1) + content[position + 1 :]
        elif kind == 2:
            content = content[:position] + content[position + length :]
        elif kind == 3:
            content = content[: position + length] + content[position:]
        else:
            content = content[: rng.integers(len(content))]
    return content


def read_channels(run: Run) -> list[np.ndarray]:
    """Every channel in the file's unit. The time axis and the triggers are worked out too."""
    channels = []
    for _, channel in run.channels.iterrows():
        stream, rows = run.streams[channel["stream"]], np.array([channel["row"]])
        stored = [stream.read(rows, segment, 0, n)[0] for segment, n in enumerate(stream.lengths.tolist())]
        channels.append(np.concatenate(stored) * float(channel["gain"]) + channel["offset"])
        if channel["name"] in ("Status", "StimulusCode"):
            lay_out([stream], stream.sfreq)
            trigger_events(stream, channel, analogue=True)
    return channels


def judge(name: str, source: Path) -> str:
    """Whether the file is read or refused. Anything else raises."""
    decode = FORMATS[name][1]
    try:
        run = read_runs([source], {})[0]
    except InputError as error:
        if decode is not None and error.__cause__ is not None:
            raise AssertionError(f"the reader did not foresee this: {error}") from error
        return "refused"
    channels = read_channels(run)
    for number, expected in enumerate([] if decode is None else decode(source.read_bytes())):
        expected = expected * run.channels["gain"][number] if name == "BCI2000" else expected
        np.testing.assert_allclose(channels[number], expected, rtol=0, atol=1e-6 * np.abs(expected).max())
    return "read"


def fuzz(name: str, seeds: range) -> Counter[str]:
    """Count the outcomes of one format's cases. A failure is counted under its seed and its cause."""
    outcomes: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        files = FORMATS[name][0](Path(folder))
        assert judge(name, files[0]) == "read"
        for seed in seeds:
            rng = np.random.default_rng(seed)
            file = files[rng.integers(len(files))]
            whole = file.read_bytes()
            file.write_bytes(mutate(whole, rng))
            outcomes[_run_case(name, files[0], seed)] += 1
            file.write_bytes(whole)
            close_files()
    return outcomes


def _run_case(name: str, source: Path, seed: int) -> str:
    started, peak_before = time.process_time(), own_peak()
    try:
        outcome = judge(name, source)
    except Exception as error:
        outcome = f"seed {seed}: {type(error).__name__}: {' '.join(str(error).split())[:200]}"
    seconds, peak = time.process_time() - started, own_peak() - peak_before
    if seconds > MOST_SECONDS or peak > MOST_GIGABYTES:
        return f"seed {seed}: took {seconds:.1f} s and {peak:.2f} GB more"
    return outcome


if __name__ == "__main__":
    cases = int(sys.argv[1]) if sys.argv[1:] else 1000
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    failed = False
    for format_name in FORMATS:
        found = fuzz(format_name, range(first, first + cases))
        print(
            format_name, *(f"{count} {outcome}" for outcome, count in found.items()), sep="\n  ", flush=True
        )
        failed |= bool(set(found) - {"read", "refused"})
    sys.exit(failed)
