"""Write small recordings of the vendors' formats, by the letter of each."""

import struct

import numpy as np

NEURALYNX_HEADER = (
    "######## Neuralynx Data File Header\r\n-FileType {kind}\r\n-FileVersion 3.4\r\n-RecordSize {size}\r\n"
    "-TimeCreated 2021/03/04 09:00:00\r\n-TimeClosed 2021/03/04 09:30:00\r\n"
    '-ApplicationName Pegasus "2.2.0"\r\n-AcquisitionSystem AcqSystem1 ATLAS\r\n-AcqEntName {name}\r\n'
)
# Microseconds since 1970, as recent amplifiers count.
NEURALYNX_START = 1_614_848_400_000_000
BLACKROCK_DATE = struct.pack("<8H", 2021, 3, 4, 4, 9, 0, 0, 0)


def write_ncs(path, values, rate, *, seconds=None, valid=None, lost=(), settings=""):
    """µV in records that start at `seconds` and hold `valid` samples. The records `lost` are not written."""
    valid = np.full(len(values) // 512, 512) if valid is None else np.asarray(valid)
    firsts = np.cumsum(valid) - valid
    seconds = firsts / rate if seconds is None else seconds
    header = NEURALYNX_HEADER.format(kind="NCS", size=1044, name=path.stem) + (
        f"-SamplingFrequency {rate}\r\n-ADMaxValue 32767\r\n-ADBitVolts 0.0000005\r\n-NumADChannels 1\r\n"
        f"-ADChannel {path.stem[-1]}\r\n-InputRange 16384\r\n-InputInverted True\r\n{settings}"
    )
    content = [header.encode("latin-1").ljust(2**14, b"\0")]
    for record, (first, count, time) in enumerate(zip(firsts, valid, seconds, strict=True)):
        if record not in lost:
            samples = np.full(512, 12345, dtype="<i2")
            samples[:count] = -2 * values[first : first + count]
            stamp = NEURALYNX_START + round(time * 1e6)
            content.append(struct.pack("<QIII", stamp, 0, round(rate), count) + samples.tobytes())
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"".join(content))
    return path


def write_neuralynx_events(path, seconds):
    header = NEURALYNX_HEADER.format(kind="Event", size=184, name="Events").encode().ljust(2**14, b"\0")
    stamps = [NEURALYNX_START + round(time * 1e6) for time in seconds]
    records = [struct.pack("<6xQhH38x128s", stamp, 11, n, b"TTL") for n, stamp in enumerate(stamps, 1)]
    path.write_bytes(header + b"".join(records))


def write_nsx(path, blocks, *, version=(3, 0), resolution=30000):
    """`blocks` are (stamp, µV as (channel, time)) at 1 kHz, in steps of a quarter."""
    count, is_new = len(blocks[0][1]), version[0] == 3
    fields = (b"BRSMPGRP" if is_new else b"NEURALCD", *version, 314 + 66 * count, 30, resolution)
    content = [struct.pack("<8s2BI272x2I16sI", *fields, BLACKROCK_DATE, count)]
    for number in range(1, count + 1):
        ranges = (-32764, 32764, -8191, 8191)
        content.append(struct.pack("<2sH16s2x4h16s20x", b"CC", number, b"LA%d" % number, *ranges, b"uV"))
    for stamp, values in blocks:
        content.append(struct.pack("<BQI" if is_new else "<BII", 1, stamp, values.shape[1]))
        content.append((4 * values).T.astype("<i2").tobytes())
    path.write_bytes(b"".join(content))
    return path


def write_nev(path, packets, *, version=(3, 0), resolution=30000):
    """`packets` are (stamp, a code or a comment)."""
    mark, stamp_type = (b"BREVENTS", "Q") if version[0] == 3 else (b"NEURALEV", "I")
    fields = (mark, *version, 1, 336 + 32, 108, resolution, 30000, BLACKROCK_DATE, 1)
    content = [struct.pack("<8s2BH4I16s288xI", *fields), struct.pack("<8sH2xH18x", b"NEUEVWAV", 1, 250)]
    for stamp, what in packets:
        if isinstance(what, str):
            body = struct.pack("<HB5x", 0xFFFF, not what.isascii())
            body += what.encode("ascii" if what.isascii() else "utf-16-le")
        else:
            body = struct.pack("<HBxH", 0, 1, what)
        content.append((struct.pack(f"<{stamp_type}", stamp) + body).ljust(108, b"\0"))
    path.write_bytes(b"".join(content))


def write_micromed(path, names, values, rate, *, triggers=(), notes=(), stretches=()):
    """µV. `triggers` and `notes` are (sample, content); `stretches` are (original sample, stored sample)."""
    electrodes = [bytes(128)] + [
        struct.pack("<2x6s6s5ih8xH", name.encode(), b"G2", 0, 65535, 32768, -16384, 16384, 0, 1).ljust(
            128, b"\0"
        )
        for name in reversed(names)
    ]
    zones = dict.fromkeys(
        ["ORDER", "LABCOD", "NOTE", "FLAGS", "TRONCA", "IMPED_B", "IMPED_E", "MONTAGE"], b""
    )
    zones |= dict.fromkeys(["COMPRESS", "AVERAGE", "HISTORY", "DVIDEO", "EVENT A", "EVENT B", "TRIGGER"], b"")
    zones["ORDER"] = np.arange(len(names), 0, -1).astype("<u2").tobytes()
    zones["LABCOD"] = b"".join(electrodes)
    zones["NOTE"] = b"".join(struct.pack("<I40s", sample, text.encode()) for sample, text in notes)
    zones["TRONCA"] = b"".join(struct.pack("<II", *stretch) for stretch in stretches)
    zones["TRIGGER"] = b"".join(struct.pack("<IH", *trigger) for trigger in triggers) + b"\xff" * 6
    table, body = b"", b""
    for name, content in zones.items():
        table += struct.pack("<8sII", name.ljust(8).encode(), 640 + len(body), len(content) + 48)
        body += content + bytes(48)
    head = struct.pack(
        "<64x22s20s3B19x6B4x", b"Byron".ljust(22), b"Ada".ljust(20), 12, 10, 85, 4, 3, 121, 9, 0, 0
    )
    head += struct.pack("<I5H23xB", 640 + len(body), len(names), 2 * len(names), rate, 2, 0, 4)
    samples = (2 * values + 32768).T.astype("<u2").tobytes()
    path.write_bytes((head + table).ljust(640, b"\0") + body + samples)
    return path


def write_tdt(folder, stores, *, events=(), in_sev=()):
    """`stores` are {name: (decimation of 24414.0625 Hz, float32 volts)}; `events` are (onset, offset, value)."""
    folder.mkdir(parents=True)
    stem, start = folder / f"{folder.parent.name}_{folder.name}", 1.6e9
    entries, samples, notes = [], b"", ""
    for store, (decimation, values) in stores.items():
        rate, kind = 24414.0625 / decimation, 0x8111 if store in in_sev else 0x8101
        described = {
            "StoreName": store,
            "HeadName": store,
            "Enabled": 1,
            "CircType": 0,
            "NumChan": len(values),
        }
        described |= {
            "StrobeMode": 0,
            "TankEvType": kind,
            "NumPoints": 64,
            "DataFormat": 0,
            "SampleFreq": rate,
        }
        notes += "[STOREHDRITEM]" + "".join(
            f"NAME={key};TYPE=T;VALUE={value};\n" for key, value in described.items()
        )
        for channel, row in enumerate(values.astype("<f4"), 1):
            if store in in_sev:
                fields = (
                    40 + row.nbytes,
                    b"SEV",
                    3,
                    store.encode(),
                    channel,
                    len(values),
                    4,
                    0,
                    decimation,
                    2,
                )
                header = struct.pack("<Q3sB4s3H2x2BH12x", *fields)
                stem.with_name(f"{stem.name}_{store}_Ch{channel}.sev").write_bytes(header + row.tobytes())
            for first in range(0, len(row), 64):
                time, offset = start + first / rate, 40 + 4 * first if store in in_sev else len(samples)
                entries.append(
                    (
                        time,
                        struct.pack("<2i4sH2xdqif", 74, kind, store.encode(), channel, time, offset, 0, rate),
                    )
                )
                samples += b"" if store in in_sev else row[first : first + 64].tobytes()
    for onset, offset, value in events:
        for time, kind, store, partner in [(onset, 0x101, b"Stm/", b""), (offset, 0x102, b"Stm\\", b"Stm/")]:
            entries.append(
                (start + time, struct.pack("<2i4s4s2di4x", 10, kind, store, partner, start + time, value, 4))
            )
    begin, end = (
        struct.pack("<3i4xd16x", 10, 0x8801, code, time) for code, time in [(1, start), (2, start + 99)]
    )
    ordered = [entry for _, entry in sorted(entries, key=lambda entry: entry[0])]
    stem.with_suffix(".tsq").write_bytes(b"".join([bytes(40), begin, *ordered, end]))
    stem.with_suffix(".tev").write_bytes(samples)
    stem.with_suffix(".Tbk").write_text(
        notes.removeprefix("[STOREHDRITEM]") + "[STOREHDRITEM][USERNOTEDELIMITER]"
    )
    stem.with_suffix(".Tdx").touch()
    return folder


def write_persyst(path, values, channel_map, *, file="a.dat", more=""):
    values.T.astype("<i2").tofile(path.with_name("a.dat"))
    path.write_text(
        f"[FileInfo]\nFile={file}\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\nCalibration=0.5\n"
        f"WaveformCount={len(values)}\nDataType=0\n[ChannelMap]\n{channel_map}\n{more}"
    )
    return path


def write_bci2000(path, values, codes, *, gains="2 0.5muV 0.001mV", names="2 LA%201 LA%202"):
    """Two channels at 200 Hz, with offsets of 10 and 0, and `codes` in StimulusCode."""
    frames = np.zeros(len(codes), dtype=[("signal", "<i2", 2), ("states", "<u2")])
    frames["signal"], frames["states"] = values.T, 1 + (np.asarray(codes, dtype=int) << 3)
    header = (
        "BCI2000V= 1.1 HeaderLen= 520 SourceCh= 2 StatevectorLen= 2 DataFormat= int16\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nStimulusCode 10 0 0 3\r\n[ Parameter Definition ]\r\n"
        f"Source int SamplingRate= 200Hz 256 1 % // rate\r\nSource list SourceChGain= {gains} % % % // gains\r\n"
        f"Source list SourceChOffset= 2 10 0 % % %\r\nSource list ChannelNames= {names} % % % // names\r\n"
    )
    path.write_bytes(header.encode().ljust(520) + frames.tobytes())
    return path
