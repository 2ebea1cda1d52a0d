"""Write small recordings by the letter of their formats."""

import json
import warnings

import numpy as np
import pandas as pd

import xneuro as xn


def noise(channels, n, seed=0):
    """Whole numbers of the size of a brain signal in µV, so that 16 bits hold them exactly."""
    return np.random.default_rng(seed).normal(0, 50, (channels, n)).round()


def write_edf(
    path, signals, records, *, seconds=1, units="uV", times=None, notes=(), patient="X X X X", width=2, gain=1
):
    """`signals` are (label, digital values). `times` of records make it EDF+D. `notes` are (onset, text)."""
    labels = [label for label, _ in signals]
    rows = [np.asarray(values).astype("<i4").reshape(records, -1) for _, values in signals]
    units = [units] * len(labels) if isinstance(units, str) else list(units)
    starts = np.arange(records) * seconds if times is None else times
    texts = [f"+{start:.7f}\x14\x14\0".encode() for start in starts]
    texts[0] += "".join(f"+{onset:.7f}\x14{text}\x14\0" for onset, text in notes).encode()
    room, top, form = len(texts[0]) // width + 8, 2 ** (8 * width - 1), "BDF" if width == 3 else "EDF"
    count = len(labels) + 1
    columns = [
        (16, [*labels, f"{form} Annotations"]),
        (80, [""] * count),
        (8, [*units, ""]),
        *[(8, [f"{value:.8g}"] * count) for value in (-top * gain, (top - 1) * gain, -top, top - 1)],
        (80, [""] * count),
        (8, [*(row.shape[1] for row in rows), room]),
        (32, [""] * count),
    ]
    head = [(8, "\xffBIOSEMI" if width == 3 else "0"), (80, patient), (80, "Startdate X X X X")]
    head += [(8, "01.01.85"), (8, "00.00.00"), (8, 256 * (count + 1))]
    head += [(44, form + ("+C" if times is None else "+D")), (8, records), (8, seconds), (4, count)]
    head += [(size, value) for size, values in columns for value in values]
    with open(path, "wb") as file:
        file.write("".join(str(value).ljust(size) for size, value in head).encode("latin-1"))
        for record, text in enumerate(texts):
            for row in rows:
                file.write(row[record].view("u1").reshape(-1, 4)[:, :width].tobytes())
            file.write(text.ljust(room * width, b"\0"))
    return path


def simple_edf(path, names=("A1", "A2", "A3"), seconds=10, sfreq=200, seed=0, **options):
    """An EDF of noise, and its values in volts."""
    values = noise(len(names), seconds * sfreq, seed)
    return write_edf(path, list(zip(names, values, strict=True)), seconds, **options), values * 1e-6


def write_brainvision(path, names, values, sfreq, *, unit="µV", markers=()):
    """`markers` are (type, description, sample from 0)."""
    path.parent.mkdir(parents=True, exist_ok=True)
    np.asarray(values, dtype="<f4").T.tofile(path.with_suffix(".eeg"))
    common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={path.stem}.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={path.stem}.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(names)}\n"
        f"SamplingInterval={1e6 / sfreq!r}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        + "".join(f"Ch{n}={name},,1,{unit}\n" for n, name in enumerate(names, 1)),
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        + "".join(f"Mk{n}={kind},{text},{at + 1},1,0\n" for n, (kind, text, at) in enumerate(markers, 1)),
        encoding="utf-8",
    )
    return path


def write_sidecar(path, content):
    """JSON from a dict for a .json path, else a table from its columns."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".json":
        path.write_text(json.dumps(content))
    else:
        pd.DataFrame(content).to_csv(path, sep="\t", index=False, na_rep="n/a")
    return path


def ingested(source, folder, **options):
    """The study that `source` gives, in memory and with its bad channels, and every warning as one text."""
    store = folder / f"study {len(list(folder.glob('study *')))}.zarr"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        xn.ingest(source, store, progress=False, **options)
    study = xn.open_study(store, keep_bad=True).compute()
    said = "\n".join(str(w.message) for w in caught if str(w.message).startswith("subject"))
    return (study.isel(subject=0) if study.sizes["subject"] == 1 else study), said


def at_events(data, channel):
    """A channel's value at the sample nearest to each onset."""
    return data["signal"].sel(channel=channel).sel(time=data["onset"].values, method="nearest").values


def contents(store):
    """Every file of a store, by its name within it."""
    return {str(file.relative_to(store)): file.read_bytes() for file in store.rglob("*") if file.is_file()}
