"""Neuralynx, Blackrock, MEF3, Micromed and TDT: the valid samples, and every event on its own."""

import struct
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from neo import rawio
from numpy.testing import assert_allclose, assert_array_equal

import xneuro as xn
from tests.io.files import at_events, contents, ingested, noise
from tests.io.vendor_files import (
    write_micromed,
    write_ncs,
    write_neuralynx_events,
    write_nev,
    write_nsx,
    write_tdt,
)
from xneuro.io.readers import read_runs
from xneuro.io.readers.clock import fit_clock, group_stamps


def read_with_neo(reader, stream=0):
    reader.parse_header()
    stored = reader.get_analogsignal_chunk(0, 0, stream_index=stream)
    return reader.rescale_signal_raw_to_float(stored, "float64", stream_index=stream).T


@given(st.integers(0, 2**32), st.floats(-9e-5, 9e-5), st.booleans())
def test_a_stamp_is_located_on_its_sample_whatever_the_drift_and_the_gaps(seed, drift, stamps_each_sample):
    rng = np.random.default_rng(seed)
    counts = np.where(rng.random(200) < 0.05, rng.integers(1, 512, 200), 512)
    gaps = np.where(rng.random(200) < 0.05, rng.integers(1, 5000, 200), 0)
    firsts = np.cumsum(np.r_[0, (counts + gaps)[:-1]])
    positions = np.concatenate(
        [first + np.arange(count) for first, count in zip(firsts, counts, strict=True)]
    )
    stamps = np.round(5 + positions / 2000 * (1 + drift), 6)
    if stamps_each_sample:
        clock = fit_clock(*group_stamps(np.array_split(stamps, 3), 2000), 2000)
    else:
        clock = fit_clock(stamps[np.cumsum(counts) - counts], counts, 2000)
    assert (clock.sfreq, clock.lengths.sum()) == (2000, counts.sum())
    assert_allclose(clock.starts * 2000, firsts[np.r_[True, gaps[:-1] > 0]])
    assert_allclose(clock.locate(stamps[::97]) * 2000, positions[::97], atol=0.05)


def test_neuralynx_agrees_with_neo_and_passes_over_the_files_of_macos(tmp_path):
    values = noise(2, 2048)
    for number, row in enumerate(values, 1):
        write_ncs(tmp_path / f"n/LA{number}.ncs", row, 2000)
    assert_allclose(read_with_neo(rawio.NeuralynxRawIO(str(tmp_path / "n"))), values)
    for name in ("._LA1.ncs", "._Events.nev"):
        (tmp_path / "n" / name).write_bytes(bytes(20000))
    assert_allclose(ingested(tmp_path / "n", tmp_path)[0]["signal"], values * 1e-6, rtol=1e-6)
    assert list(read_runs(sorted((tmp_path / "n").glob("*.ncs")), {})[0].channels["name"]) == ["LA1", "LA2"]
    with pytest.raises(xn.InputError, match=r"macOS.*Give LA1\.ncs"):
        read_runs([tmp_path / "n/._LA1.ncs"], {})


def test_neuralynx_gives_valid_samples_and_nan_for_a_record_that_one_channel_lacks(tmp_path):
    valid = [512, 30, 512, 512, 512, 7, 512, 512]
    values = noise(2, sum(valid))
    write_ncs(tmp_path / "n/LA1.ncs", values[0], 2000, valid=valid, lost=[0])
    write_ncs(tmp_path / "n/LA2.ncs", values[1], 2000, valid=valid, lost=[3, 4])
    write_neuralynx_events(tmp_path / "n/Events.nev", [0.3, 1.5])
    data, said = ingested(tmp_path / "n", tmp_path)
    values[0, :512] = values[1, 1054:2078] = np.nan
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)
    assert_allclose([data["onset"], data["value"]], [[0.3, 1.5], [1, 2]])
    assert "LA1 (0.256 s), LA2 (0.512 s)" in said


@pytest.mark.parametrize(("true", "taken"), [(2000 * (1 - 8e-5), 2000), (1e6 / 490, 1e6 / 490)])
def test_neuralynx_events_stay_on_their_samples_when_the_header_has_another_rate(tmp_path, true, taken):
    values, marked = noise(1, 512 * 100)[0], np.array([10, 30000, 51000])
    write_ncs(tmp_path / "n/LA1.ncs", values, 2000, seconds=np.arange(100) * 512 / true)
    write_neuralynx_events(tmp_path / "n/Events.nev", marked / true)
    (run,) = read_runs([tmp_path / "n"], {})
    assert run.streams[0].sfreq == pytest.approx(taken, rel=1e-6)
    assert_allclose(run.events["onset"] * run.streams[0].sfreq, marked, atol=0.01)


def test_neuralynx_removes_the_delay_of_each_channels_own_filter(tmp_path):
    for name, delay, state in [("LA1", 8, "Disabled"), ("LA2", 2, "Disabled"), ("LA3", 8, "Enabled")]:
        values = noise(1, 2048, seed=delay + len(state))[0]
        values[1000 + (delay if state == "Disabled" else 0)] = 5000
        settings = f"-DspDelayCompensation {state}\r\n-DspFilterDelay_µs {500 * delay}\r\n"
        write_ncs(tmp_path / f"n/{name}.ncs", values, 2000, settings=settings)
    write_neuralynx_events(tmp_path / "n/Events.nev", [0.5])
    assert_allclose(at_events(ingested(tmp_path / "n", tmp_path)[0], ["LA1", "LA2", "LA3"]), 5e-3)


def test_neuralynx_at_two_rates_keeps_both_in_step_across_a_pause(tmp_path):
    for name, rate, records in [("LA1", 1000, 2), ("mLA1", 4000, 8)]:
        seconds = np.arange(2 * records) * 512 / rate + np.repeat([0, 3], records)
        times = (seconds[:, None] + np.arange(512) / rate).ravel()
        write_ncs(tmp_path / f"n/{name}.ncs", np.round(1000 * np.sin(50 * times)), rate, seconds=seconds)
    data, _ = ingested(tmp_path / "n", tmp_path, sfreq=1000, find_bad=False)
    inner = data["signal"].sel(time=slice(4.2, 4.8))
    assert_allclose(inner, np.tile(1e-3 * np.sin(50 * inner["time"].values), (2, 1)), atol=2e-6)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such limit")
def test_neuralynx_keeps_no_file_open(tmp_path):
    import psutil

    for number in range(1, 9):
        write_ncs(tmp_path / f"n/LA{number}.ncs", noise(1, 512)[0], 2000)
    (run,) = read_runs([tmp_path / "n"], {})
    run.streams[0].read(np.arange(8), 0, 0, 512)
    assert not [
        file
        for file in psutil.Process().open_files()
        if file.path.endswith(".ncs") and str(tmp_path) in file.path
    ]


@pytest.mark.parametrize("version", [(2, 3), (3, 0)])
def test_blackrock_agrees_with_neo_and_keeps_packets_out_of_order_and_around_a_pause(tmp_path, version):
    values = noise(2, 600)
    file = write_nsx(tmp_path / "a.ns2", [(3000, values[:, :300]), (60000, values[:, 300:])], version=version)
    assert_allclose(read_with_neo(rawio.BlackrockRawIO(str(file), gap_tolerance_ms=1)), values[:, :300])
    packets = [(6000, 7), (63000, 300), (62970, "señal"), (4500, "late"), (66000, 9)]
    write_nev(tmp_path / "a.nev", packets, version=version)
    data, said = ingested(file, tmp_path)
    assert data["trial_type"].values.tolist() == ["late", "7", "señal", "300", "9"]
    assert_allclose(at_events(data, "LA2"), values[1, [50, 100, 399, 400, 500]] * 1e-6, rtol=1e-6)
    assert (data["segment_start"].values.tolist(), said) == ([0, 1.9], "")


@pytest.mark.parametrize(
    ("packets", "onsets", "is_doubted"),
    [
        ([(24000, 1), (3000, 2), (45000, 3)], [0.8, 1.1, 2.5], False),
        ([(3000, 1), (45000, 2)], [0.1, 2.5], True),
    ],
)
def test_blackrock_events_follow_a_clock_that_restarts_after_a_pause(tmp_path, packets, onsets, is_doubted):
    file = write_nsx(tmp_path / "a.ns2", [(0, noise(1, 1000)), (0, noise(1, 2000))], version=(2, 3))
    write_nev(tmp_path / "a.nev", packets, version=(2, 3))
    (run,) = read_runs([file], {})
    assert_allclose(run.events["onset"], onsets)
    assert any("Check them" in note for note in run.notes) == is_doubted


def test_blackrock_with_a_ptp_clock_that_drifts_jitters_and_skips(tmp_path):
    values, positions = noise(1, 30000), np.r_[0:10000, 10050:30050]
    jitter = np.random.default_rng(0).integers(-50_000, 50_000, 30000)
    stamps = 1_700_000_000 * 10**9 + np.round(positions * 1e6 * (1 + 9e-5)).astype(int) + jitter
    blocks = [(stamp, values[:, [n]]) for n, stamp in enumerate(stamps.tolist())]
    file = write_nsx(tmp_path / "a.ns2", blocks, resolution=10**9)
    write_nev(tmp_path / "a.nev", [(int(stamps[n]), 1) for n in (5, 10001, 29990)], resolution=10**9)
    data, _ = ingested(file, tmp_path)
    assert_allclose(at_events(data, "LA1"), values[0, [5, 10001, 29990]] * 1e-6, rtol=1e-6)
    assert_allclose(data["segment_start"], [0, 10.05])


def test_blackrock_of_version_2_1_takes_its_gain_from_the_nev(tmp_path):
    values = noise(1, 500)
    header = struct.pack("<8s16x3I", b"NEURALSG", 30, 1, 1)
    (tmp_path / "a.ns2").write_bytes(header + (4 * values).astype("<i2").tobytes())
    write_nev(tmp_path / "a.nev", [(3000, 5)], version=(2, 1))
    data, _ = ingested(tmp_path / "a.ns2", tmp_path)
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)
    assert (data["onset"].item(), data["channel"].item()) == (0.1, "chan1")


def test_micromed_gives_samples_triggers_notes_and_the_gaps_of_a_reduced_file(tmp_path):
    values = noise(3, 1024)
    events = {"triggers": [(100, 7), (700, 9)], "notes": [(600, "Ada speaks")]}
    file = write_micromed(
        tmp_path / "a.TRC", ["A1", "A2", "MKR+"], values, 256, stretches=[(2560, 0), (3840, 512)], **events
    )
    data, _ = ingested(file, tmp_path)
    assert_allclose(data["signal"].dropna("time"), values[:2] * 1e-6, atol=1e-9)
    assert (data["segment_start"].values.tolist(), data["aux_channel"].item()) == ([0, 5], "MKR+")
    assert_allclose(at_events(data, "A2"), values[1, [100, 600, 700]] * 1e-6, atol=1e-9)
    assert_array_equal(data["value"], [7, np.nan, 9])
    assert data["trial_type"].values[1] == "[removed] speaks"
    file.write_bytes(file.read_bytes()[:-3])
    with pytest.raises(xn.InputError, match="truncated"):
        read_runs([file], {})


@pytest.mark.parametrize("in_sev", [(), ("Wav1",)])
def test_tdt_takes_the_largest_store_for_contacts_and_gives_events_their_values(tmp_path, in_sev):
    volts, rate = noise(3, 1280) * 1e-6, 24414.0625 / 24
    stores = {"Wav1": (24, volts), "Mic1": (12, np.full((1, 2560), 0.5))}
    block = write_tdt(
        tmp_path / "tank/block", stores, events=[(100 / rate, 0.5, 7), (900 / rate, 1.0, 2.5)], in_sev=in_sev
    )
    assert_allclose(read_with_neo(rawio.TdtRawIO(tmp_path / "tank")), volts, rtol=1e-6)
    data, said = ingested(block, tmp_path)
    assert_allclose(data["signal"], volts, rtol=1e-6)
    assert_allclose(data["aux"].sel(aux_channel="Mic1 1")[100:-100], 0.5, atol=1e-3)
    assert_allclose(at_events(data, "Wav1 2"), volts[1, [100, 900]], rtol=1e-6)
    assert_allclose([data["value"], data["onset"] + data["duration"]], [[7, 2.5], [0.5, 1]], atol=1e-6)
    assert '{"stores"' in said
    (run,) = read_runs([next(block.glob("*.tev"))], {"stores": "Mic1"})
    assert list(run.channels["name"][~run.channels["aux"]]) == ["Mic1 1"]
    with pytest.raises(xn.InputError, match="tank with the blocks block"):
        read_runs([tmp_path / "tank"], {})
    next(block.glob("*Ch2.sev" if in_sev else "*.tev")).unlink()
    with pytest.raises(xn.InputError, match=r"file with channel .* is missing"):
        read_runs([block], {})


def write_mef(path, channels, passwords=(None, None)):
    """`channels` are {name: [(seconds, µV)]}, a segment each, at 200 Hz. A note lies at 6 s."""
    sessions = pytest.importorskip("pymef.mef_session")
    session, start = (
        sessions.MefSession(str(path), "", new_session=True, read_metadata=False),
        1_600_000_000_000_000,
    )
    for number, (name, segments) in enumerate(channels.items()):
        stored = 0
        for segment, (seconds, values) in enumerate(segments):
            about = {
                "sampling_frequency": 200,
                "units_conversion_factor": 0.5,
                "units_description": b"microvolts",
            }
            about |= {"start_sample": stored, "acquisition_channel_number": number}
            begin = start + round(seconds * 1e6)
            patient = {"recording_time_offset": start - 10**9, "subject_name_1": b"Ada"}
            session.write_mef_ts_segment_metadata(
                name, segment, *passwords, begin, begin + 5000 * len(values), about, patient
            )
            session.write_mef_ts_segment_data(name, segment, *passwords, 100, (2 * values).astype("i4"))
            stored += len(values)
    note = {"type": "Note", "time": start + 6 * 10**6, "text": "Ada reads"}
    session.write_mef_records(*passwords, start, start + 10**7, start - 10**9, [note])
    return path


def test_mef3_written_by_pymef_keeps_its_gap_its_order_and_a_channel_that_ends_early(tmp_path):
    values = noise(2, 900)
    channels = {
        "LB1": [(0, values[0, :450]), (5, values[0, 450:])],
        "LA1": [(0, values[1, :450]), (5, values[1, 450:700])],
    }
    folder = write_mef(tmp_path / "a.mefd", channels)
    (folder / "._LA1.timd").write_bytes(bytes(4096))
    data, _ = ingested(folder, tmp_path)
    values[1, 700:] = np.nan
    assert_allclose(data["signal"].dropna("time", how="all"), values * 1e-6, rtol=1e-6)
    assert (data["channel"].values.tolist(), data["segment_start"].values.tolist()) == (
        ["LB1", "LA1"],
        [0, 5],
    )
    assert (data["onset"].item(), data["trial_type"].item()) == (6, "[removed] reads")
    cut = next(folder.glob("LB1.timd/*1.segd/*.tdat"))
    cut.write_bytes(cut.read_bytes()[:-100])
    with pytest.raises(xn.InputError, match=r"tdat is truncated"):
        read_runs([folder], {})


def test_encrypted_mef3_opens_with_its_password_which_is_not_stored(tmp_path):
    values = noise(1, 1400)
    folder = write_mef(tmp_path / "a.mefd", {"LA1": [(0, values[0])]}, ("sesame1", "sesame2"))
    with pytest.raises(xn.InputError, match='"password"'):
        read_runs([folder], {})
    data, _ = ingested(folder, tmp_path, reader_options={"password": "sesame2"})
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)
    assert "sesame" not in repr(contents(tmp_path / "study 0.zarr"))


def test_mef3_without_pymef_names_the_extra(tmp_path, monkeypatch):
    folder = write_mef(tmp_path / "a.mefd", {"LA1": [(0, noise(1, 200)[0])]})
    monkeypatch.setitem(sys.modules, "pymef.mef_session", None)
    with pytest.raises(ImportError, match=r"\.\[mef\]"):
        read_runs([folder], {})
