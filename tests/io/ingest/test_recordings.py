"""What clinics export: gaps, odd units and labels, mixed rates, damage, and patients' names."""

import os

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import xneuro as xn
from tests.io.files import at_events, contents, ingested, noise, simple_edf, write_brainvision, write_edf
from xneuro.io.ingest import timeline


@pytest.mark.parametrize(("width", "read"), [(2, mne.io.read_raw_edf), (3, mne.io.read_raw_bdf)])
def test_edf_and_bdf_agree_with_mne_and_edfio(tmp_path, width, read):
    rows = list(zip(["A1", "ECG", "A2"], noise(3, 1000) * 10, strict=True))
    file = write_edf(
        tmp_path / f"a.{'edf' if width == 2 else 'bdf'}", rows, 5, width=width, notes=[(1.5, "é")]
    )
    data, _ = ingested(file, tmp_path)
    assert_allclose(data["signal"], read(file, verbose="error").get_data(["A1", "A2"]), rtol=1e-6)
    peer = (edfio.read_edf if width == 2 else edfio.read_bdf)(file)
    assert_allclose(data["aux"][0], peer.signals[1].data * 1e-6, rtol=1e-6)
    assert list(zip(data["onset"].values, data["trial_type"].values, strict=True)) == [(1.5, "é")]


def test_gaps_become_segments_and_events_stay_on_their_samples(tmp_path):
    values = noise(2, 1000)
    values[0, [50, 430, 999]] = 3000
    notes = [(0.5, "a"), (3.0, "in the gap"), (5.4, "b"), (4001.245, "c")]
    times = np.array([0, 1, 5, 6, 4000]) + 0.25
    file = write_edf(tmp_path / "a.edf", [("A1", values[0]), ("A2", values[1])], 5, times=times, notes=notes)
    data, said = ingested(file, tmp_path)
    assert_allclose([data["segment_start"], data["segment_stop"]], [[0, 5, 67], [2, 7, 68]])
    assert_allclose(data["signal"].dropna("time"), values * 1e-6, rtol=1e-6)
    assert_allclose(at_events(data, "A1"), [3e-3] * 3)
    assert "shortened to 60 s" in said
    log = xn.drop_log(data)
    assert log[log["kind"] == "event"].values.tolist() == [["01", "event", "1", "its onset lies in a gap"]]
    assert log[log["kind"] == "samples"]["item"].tolist() == ["2 to 5 s", "7 to 67 s"]
    table, _ = ingested(file, tmp_path, events=pd.DataFrame({"onset": [0.25, 5.15, 4000.995]}))
    assert_allclose(at_events(table, "A1"), [3e-3] * 3)


def test_records_that_overlap_are_refused(tmp_path):
    file, _ = simple_edf(tmp_path / "a.edf", seconds=3, times=[0, 5, 2])
    with pytest.raises(xn.InputError, match=r"a\.edf is damaged: record 3"):
        ingested(file, tmp_path)


def test_spellings_of_units_are_converted(tmp_path):
    values, units = noise(6, 400), ["uV", "UV", "uv", "µV", "nV", "mV"]
    values[4] *= 100
    values[5] = np.sign(values[5]) * (abs(values[5]) // 40)
    file = write_edf(tmp_path / "a.edf", [(f"A{n}", row) for n, row in enumerate(values)], 2, units=units)
    assert_allclose(
        ingested(file, tmp_path)[0]["signal"], values * np.c_[[1e-6] * 4 + [1e-9, 1e-3]], rtol=1e-6
    )
    file = write_brainvision(tmp_path / "b.vhdr", ["A1"], values[:1], 200, unit="UV")
    assert_allclose(ingested(file, tmp_path)[0]["signal"], values[:1] * 1e-6, rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "words"),
    [
        ("", "is blank"),
        ("counts", "is 'counts'"),
        (["uV", "", "uV"], "unit of A2 is blank"),
        ("V", r"of \d\d\.\d V"),
    ],
)
def test_an_unknown_or_implausible_unit_is_named_and_unit_settles_it(tmp_path, units, words):
    file, volts = simple_edf(tmp_path / "a.edf", units=units)
    with pytest.raises(xn.InputError, match=rf'a\.edf.*{words}.*unit=: "uV"'):
        xn.ingest(file, tmp_path / "s.zarr")
    assert not (tmp_path / "s.zarr").exists()
    assert_allclose(ingested(file, tmp_path, unit="uV")[0]["signal"], volts, rtol=1e-6)


def test_unit_takes_a_number_or_a_dict_and_an_unlikely_one_is_obeyed_with_a_warning(tmp_path):
    file, volts = simple_edf(tmp_path / "a.edf")
    assert_allclose(ingested(file, tmp_path, unit=2.5e-7)[0]["signal"], volts / 4, rtol=1e-6)
    assert_allclose(
        ingested(file, tmp_path, unit={"A2": 2e-6})[0]["signal"], volts * np.c_[[1, 2, 1]], rtol=1e-6
    )
    data, said = ingested(file, tmp_path, unit="V")
    assert_allclose(data["signal"], volts * 1e6, rtol=1e-6)
    assert '"uV" would give' in said


def test_two_channels_with_one_label_are_both_kept(tmp_path):
    names = ["A1", "A2", "A1"]
    file, volts = simple_edf(tmp_path / "a.edf", names)
    for source in (file, write_brainvision(tmp_path / "b.vhdr", names, volts * 1e6, 200)):
        data, said = ingested(source, tmp_path)
        assert data["channel"].values.tolist() == ["A1", "A2", "A1 (2)"]
        assert_allclose(data["signal"], volts, rtol=1e-6)
        assert data.prep.rereference("bipolar")["channel"].values.tolist() == ["A1-A2"]
        assert "share a label" in said


def test_clinical_labels_give_shaft_and_contact_and_other_channels_go_to_aux(tmp_path):
    names = ["EEG A1-Ref", "POL B'12", "LAH 01", "EEG EKG1-Ref", "POL DC03", "TRIG", "Pulse", "Body"]
    file, volts = simple_edf(tmp_path / "a.edf", names, units=["uV"] * 6 + ["bpm", ""])
    data, said = ingested(file, tmp_path)
    assert data["shaft"].values.tolist() == ["A", "B'", "LAH"]
    assert data["contact"].values.tolist() == [1, 12, 1]
    assert data["aux_kind"].values.tolist() == ["ecg", "misc", "trigger", "misc", "misc"]
    assert_allclose(data["aux"], volts[3:] * np.c_[[1, 1, 1e6, 1e6, 1e6]], rtol=1e-6)
    assert "Body have no unit" in said


def test_references_follow_shaft_and_number_whatever_the_stored_order(tmp_path):
    names = ["L'7", "L'8", "L'11", "N'6", "N'7", "L'9", "L'12"]
    file, volts = simple_edf(tmp_path / "a.edf", names)
    data, own = ingested(file, tmp_path)[0], dict(zip(names, volts, strict=True))
    pairs = data.prep.rereference("bipolar")
    assert pairs["channel"].values.tolist() == ["L'7-L'8", "L'8-L'9", "L'11-L'12", "N'6-N'7"]
    assert_allclose(pairs["signal"].sel(channel="L'8-L'9"), own["L'8"] - own["L'9"], atol=1e-10)
    laplacian = data.prep.rereference("laplacian")["signal"]
    assert_allclose(laplacian.sel(channel="L'9"), own["L'9"] - own["L'8"], atol=1e-10)


def test_channels_at_different_rates_do_not_depend_on_the_blocks(tmp_path, monkeypatch):
    def wave(rate):
        return 100 * np.sin(2 * np.pi * 7.3 * np.arange(20 * rate) / rate)

    sound = (1.5 + wave(4000) / 100) * 5000 * np.sin(np.arange(80000) * 1.6)
    rows = [("A1", wave(500) * 100), ("A2", wave(128) * 100), ("AUDIO", sound)]
    file = write_edf(tmp_path / "a.edf", rows, 20, units=["nV", "nV", ""])
    whole, said = ingested(file, tmp_path)
    monkeypatch.setattr(timeline, "block_length", lambda rows: 777)
    blocks, _ = ingested(file, tmp_path)
    assert_allclose(blocks["signal"], whole["signal"], rtol=0, atol=1e-12)
    assert_allclose(blocks["aux"], whole["aux"], rtol=1e-5)
    assert_allclose(whole["signal"][1, 200:-200], wave(500)[200:-200] * 1e-7, atol=1e-8)
    assert_allclose(whole["aux"][0, 200:-200], (1.5 + wave(500) / 100)[200:-200] * 5000, atol=20)
    assert whole["aux_kind"].item() == "envelope"
    assert "A2 are resampled from 128 to 500 Hz" in said


@pytest.mark.parametrize(("samples", "seconds"), [(2380, 2.3814), (2003, 1)])
def test_an_odd_rate_stays_a_float_and_a_late_event_is_on_its_sample(tmp_path, samples, seconds):
    sfreq, records = samples / seconds, int(1805 / seconds)
    values, late = np.resize(noise(1, 9973)[0], samples * records), round(1800 * sfreq)
    values[late] = 3000
    file = write_edf(
        tmp_path / "a.edf", [("A1", values)], records, seconds=seconds, notes=[(late / sfreq, "go")]
    )
    xn.ingest(file, tmp_path / "s.zarr", progress=False)
    study = xn.open_study(tmp_path / "s.zarr")
    assert 1 / study["time"].values[1] == pytest.approx(sfreq, rel=1e-12)
    assert study.prep.epoch(-0.01, 0.01)["signal"].sel(time=0).values.item() == pytest.approx(3e-3)


def test_a_list_of_files_are_runs_and_their_rates_must_agree(tmp_path):
    first, a = simple_edf(tmp_path / "a.edf", seconds=4)
    second, b = simple_edf(tmp_path / "b.edf", ["A3", "A1", "B1"], seconds=3, seed=1)
    tables = [pd.DataFrame({"onset": [1.0]}), pd.DataFrame({"onset": [2.0, 3.5], "word": ["x", "y"]})]
    data, said = ingested([first, second], tmp_path, events=tables)
    assert_allclose(data["signal"].sel(channel="A1"), np.r_[a[0], b[1]], rtol=1e-6)
    assert_allclose(data["signal"].sel(channel="B1"), np.r_[a[0] * np.nan, b[2]], rtol=1e-6)
    assert [data[name].values.tolist() for name in ("onset", "run", "word")] == [
        [1, 6],
        ["1", "2"],
        ["", "x"],
    ]
    assert "Not every run has A2, B1" in said
    with pytest.raises(xn.InputError, match="one table for each"):
        ingested([first, second], tmp_path, events=tables[0])
    fast, _ = simple_edf(tmp_path / "c.edf", seconds=2, sfreq=500)
    with pytest.raises(xn.InputError, match=r"run-1 at 200 Hz, run-2 at 500 Hz.*sfreq=200"):
        ingested([first, fast], tmp_path)
    assert ingested([first, fast], tmp_path, sfreq=200)[0]["segment_stop"].values.tolist() == [4, 6]


@pytest.mark.parametrize("keep", [0, 100, 700, 1280, 5000, -1])
def test_a_truncated_edf_is_named(tmp_path, keep):
    file, _ = simple_edf(tmp_path / "cut.edf")
    file.write_bytes(file.read_bytes()[:keep])
    with pytest.raises(xn.InputError, match=r"cut\.edf is truncated"):
        ingested(file, tmp_path)


def test_the_whole_records_of_a_truncated_edf_are_read_on_request(tmp_path):
    file, volts = simple_edf(tmp_path / "cut.edf")
    file.write_bytes(file.read_bytes()[:-5])
    data, said = ingested(file, tmp_path, reader_options={"partial": True})
    assert_allclose(data["signal"], volts[:, :1800], rtol=1e-6)
    assert "9 whole records of 10" in said


def test_a_header_whose_data_is_cut_or_missing_is_named_and_a_renamed_one_is_found(tmp_path):
    values = noise(2, 500)
    old = write_brainvision(
        tmp_path / "old.vhdr", ["A1", "A2"], values, 250, markers=[("Stimulus", "S 1", 5)]
    )
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        old.with_suffix(suffix).rename(tmp_path / f"new{suffix}")
    data, _ = ingested(tmp_path / "new.eeg", tmp_path)
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)
    assert data["onset"].values.tolist() == [0.02]
    os.truncate(tmp_path / "new.eeg", 1001)
    with pytest.raises(xn.InputError, match=r"new\.eeg is truncated"):
        ingested(tmp_path / "new.vhdr", tmp_path)
    (tmp_path / "new.eeg").unlink()
    with pytest.raises(xn.InputError, match=r"new\.vhdr is a header, and its data file old\.eeg is missing"):
        ingested(tmp_path / "new.vhdr", tmp_path)


def test_nothing_that_identifies_the_patient_is_stored(tmp_path):
    notes = [(1, "Mrs HAAGSE-Harry awake"), (2, "id MCH-0234567"), (3, "harrying")]
    file, _ = simple_edf(
        tmp_path / "Haagse.edf", patient="MCH-0234567 F 02-MAY-1951 Haagse_Harry", notes=notes
    )
    soundfile.write(tmp_path / "Haagse.wav", np.zeros(8000), 8000)
    electrodes = pd.DataFrame(
        {"name": ["A1"], "Patient name": "Haagse", "DOB": "02-MAY-1951", "region": "STG"}
    )
    data, said = ingested(str(file), tmp_path, electrodes=electrodes, sound=str(tmp_path / "Haagse.wav"))
    assert data["trial_type"].values.tolist() == ["Mrs [removed]-[removed] awake", "id [removed]", "harrying"]
    xn.save(data.prep.epoch(0, 1), tmp_path / "result.zarr", progress=False)
    stored = [repr(contents(store)) for store in tmp_path.glob("*.zarr")]
    everything = " ".join([*stored, said, repr(data.to_dict(data="list")["coords"])]).lower()
    assert "[removed]" in everything
    assert not any(word in everything for word in ("haagse", "0234567", "may-1951", tmp_path.name.lower()))


def test_a_separate_sound_becomes_an_aux_channel(tmp_path):
    file, _ = simple_edf(tmp_path / "a.edf", ["A1", "ECG"])
    soundfile.write(tmp_path / "a.wav", 0.5 * np.sin(np.arange(96000) * 0.5), 48000)
    data, _ = ingested(file, tmp_path, sound=tmp_path / "a.wav", sound_onset=3)
    assert data["aux_kind"].values.tolist() == ["ecg", "envelope"]
    assert_allclose(
        data["aux"].sel(aux_channel="AUDIO", time=[2.0, 4.0, 6.0]), [np.nan, 0.5, np.nan], atol=1e-3
    )


def test_a_digital_trigger_gives_events_and_an_analogue_one_does_when_named(tmp_path):
    codes, light = np.zeros(2000), noise(1, 2000, seed=5)[0] + 2000
    codes[100:110], codes[110:150], codes[1999:] = 5, 7, 255
    light[300:350] -= 1500
    light[900:1000] -= 1500
    rows = [("A1", noise(1, 2000)[0]), ("Trigger", codes), ("TRIG2", light)]
    file = write_edf(tmp_path / "a.edf", rows, 10, notes=[(1, "note")])
    data, said = ingested(file, tmp_path)
    assert_allclose(data["onset"], [0.5, 0.55, 1, 9.995])
    assert_array_equal(data["value"], [5, 7, np.nan, 255])
    assert "events='TRIG2'" in said
    data, _ = ingested(file, tmp_path, events="TRIG2")
    assert_allclose([data["onset"], data["duration"]], [[1.5, 4.5], [0.25, 0.5]])
    assert ingested(file, tmp_path, events="annotations")[0]["trial_type"].values.tolist() == ["note"]
    with pytest.raises(xn.InputError, match=r"is no file, and no channel.*TRIG2"):
        ingested(file, tmp_path, events="TRIG3")


def test_headers_past_the_limits_are_refused_before_anything_is_read(tmp_path):
    header = write_brainvision(tmp_path / "a.vhdr", ["A1"], noise(1, 100), 100)
    header.write_text(header.read_text().replace("NumberOfChannels=1", "NumberOfChannels=1000000"))
    (tmp_path / "b.dat").write_text("HeaderLen= 100 SourceCh= 1000000 StatevectorLen= 1\n")
    (tmp_path / "c.ns3").write_bytes(b"NEURALCD".ljust(310) + (10**6).to_bytes(4, "little"))
    (tmp_path / "d.lay").write_text("[FileInfo]\nWaveformCount=1000000\n")
    for name in ("a.vhdr", "b.dat", "c.ns3", "d.lay"):
        with pytest.raises(xn.InputError, match="claims 1,000,000 channels, and the limit is 4,096"):
            ingested(tmp_path / name, tmp_path)
    whole = simple_edf(tmp_path / "e.edf")[0].read_bytes()
    for at, claim, words in [(252, b"9999", "9,999 channels"), (236, b"99999999", "samples a channel")]:
        (tmp_path / "e.edf").write_bytes(whole[:at] + claim + whole[at + len(claim) :])
        with pytest.raises(xn.InputError, match=words):
            ingested(tmp_path / "e.edf", tmp_path)


@pytest.mark.parametrize(
    "ending", ["edf", "vhdr", "eeg", "set", "fif", "lay", "mat", "ns5", "ncs", "dat", "nwb", "xyz"]
)
def test_a_file_of_rubbish_is_refused_by_name(tmp_path, ending):
    (tmp_path / f"junk.{ending}").write_bytes(np.random.default_rng(0).bytes(3000))
    with pytest.raises(xn.InputError, match=f"junk.{ending}"):
        ingested(tmp_path / f"junk.{ending}", tmp_path)
