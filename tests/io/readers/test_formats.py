"""Features of formats that the real recordings lack, on generated files."""

import datetime
import struct

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import xneuro as xn
from tests.io.files import at_events, ingested, noise, write_brainvision


def cells(items):
    out = np.empty(len(items), dtype=object)
    for number, item in enumerate(items):
        out[number] = item
    return out


def test_a_pause_in_brainvision_is_a_segment(tmp_path):
    markers = [("New Segment", "", 0), ("New Segment", "", 300), ("Stimulus", "S 1", 400)]
    data, _ = ingested(
        write_brainvision(tmp_path / "a.vhdr", ["A1"], noise(1, 500), 100, markers=markers), tmp_path
    )
    assert data["segment_start"].values.tolist() == [0, 3]
    assert data["trial_type"].values.tolist() == ["Stimulus/S 1"]


def test_persyst_keeps_its_labels_pauses_and_no_name(tmp_path):
    values = noise(2, 600)
    values.T.astype("<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.lay").write_text(
        "[FileInfo]\nFile=a.dat\nFileType=Interleaved\nSamplingRate=200\nHeaderLength=0\nCalibration=0.5\n"
        "WaveformCount=2\nDataType=0\n[Patient]\nFirst=Ada\nLast=Byron\nSex=f\nHand=r\nBirthDate=12/10/15\nID=1\n"
        "TestDate=2014.12.19\nTestTime=02:37:48\n[ChannelMap]\nLa1-Ref=1\nLa2-Ref=2\n"
        "[Comments]\n0.500,0,0,1,Ada speaks\n[SampleTimes]\n0=100\n200=101\n400=500\n"
    )
    data, _ = ingested(tmp_path / "a.dat", tmp_path)
    assert_allclose(data["signal"], values * 5e-7, rtol=1e-6)
    assert data["channel"].values.tolist() == ["La1-Ref", "La2-Ref"]
    assert data["segment_start"].values.tolist() == [0, 2]
    assert data["trial_type"].values.tolist() == ["[removed] speaks"]


def raw_of(values, first=0):
    info = mne.create_info(["A1", "A2", "EKG"], 100, ["seeg", "seeg", "eeg"])
    info["bads"] = ["A2"]
    return mne.io.RawArray(values, info, first_samp=first, verbose="error")


def test_fif_that_was_cropped_and_joined_keeps_events_joins_and_bad_channels(tmp_path):
    values = noise(3, 500) * 1e-6
    raw = raw_of(values.copy(), first=777).set_annotations(mne.Annotations([1.0], [0], ["go"]))
    raw.append(raw.copy())
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    data, _ = ingested(tmp_path / "a_raw.fif", tmp_path)
    assert_allclose(at_events(data, "A1"), [values[0, 100]] * 2, rtol=1e-6)
    assert data["segment_start"].values.tolist() == [0, 5]
    assert (data["status"].values.tolist(), data["aux_kind"].item()) == (["good", "bad"], "ecg")
    lazy = xn.from_mne(mne.io.read_raw_fif(tmp_path / "a_raw.fif", verbose="error"))
    assert_allclose(lazy["signal"][:2], [np.tile(values[0], 2), np.full(1000, np.nan)], rtol=1e-6)
    assert_allclose([lazy["onset"], lazy["segment_start"]], [[1, 6], [0, 5]])
    (tmp_path / "cut_raw.fif").write_bytes((tmp_path / "a_raw.fif").read_bytes()[:-3000])
    with pytest.raises(xn.InputError, match=r"cut_raw\.fif.*truncated"):
        ingested(tmp_path / "cut_raw.fif", tmp_path)


def test_epoched_fif_gives_trials_with_their_metadata(tmp_path):
    events, words = np.array([[100, 0, 1], [300, 0, 2]]), pd.DataFrame({"word": ["null", "cat"]})
    epochs = mne.Epochs(
        raw_of(noise(3, 500) * 1e-6), events, {"a": 1, "b": 2}, metadata=words, verbose="error"
    )
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    (tmp_path / "trials.csv").write_text("Score;Seen\n1,5;true\n2;false\n")
    data, _ = ingested(tmp_path / "a-epo.fif", tmp_path, events=tmp_path / "trials.csv")
    assert_allclose(data["signal"], epochs.get_data(["A1", "A2"], verbose="error"), rtol=1e-5)
    assert_allclose(data["time"], epochs.times)
    assert [data[n].values.tolist() for n in ("trial_type", "score", "seen")] == [
        ["a", "b"],
        [1.5, 2],
        [True, False],
    ]
    assert_array_equal(data["word"], xn.from_mne(epochs)["word"])
    with pytest.raises(xn.InputError, match=r"3 rows, and .* has 2 trials"):
        ingested(tmp_path / "a-epo.fif", tmp_path, events=pd.DataFrame({"score": [1, 2, 3]}))


def test_fieldtrip_trials_of_unequal_length_line_up_with_nan_past_their_ends(tmp_path):
    trials, times = [noise(2, 30), noise(2, 50, seed=1)], [np.arange(-10, 20) / 100, np.arange(-5, 45) / 100]
    fields = {"trial": cells(trials), "time": cells(times), "label": cells(["A1", "A2"]), "fsample": 100.0}
    savemat(tmp_path / "a.mat", {"data": fields | {"trialinfo": [[1, 0.1], [2, 0.3]]}})
    data, said = ingested(tmp_path / "a.mat", tmp_path)
    expected = np.full((2, 2, 55), np.nan)
    expected[0, :, :30], expected[1, :, 5:] = trials
    assert_allclose(data["signal"], expected * 1e-6, rtol=1e-6)
    assert_allclose(data["time"], np.arange(-10, 45) / 100)
    assert data["trialinfo_2"].values.tolist() == [0.1, 0.3]
    assert "µV is taken" in said


def test_a_plain_array_needs_its_axes_rate_and_unit(tmp_path):
    values = noise(2, 300)
    savemat(tmp_path / "a.mat", {"x": values.T})
    with pytest.raises(xn.InputError, match='"axes": "time channel"'):
        ingested(tmp_path / "a.mat", tmp_path)
    with pytest.raises(xn.InputError, match="no sampling rate"):
        ingested(tmp_path / "a.mat", tmp_path, reader_options={"axes": "time channel"})
    data, _ = ingested(
        tmp_path / "a.mat", tmp_path, unit="uV", reader_options={"axes": "time channel", "sfreq": 50}
    )
    assert_allclose(data["signal"], values * 1e-6, rtol=1e-6)


def test_bci2000_applies_offsets_gains_and_names_and_unpacks_states(tmp_path):
    frames = np.zeros(400, dtype=[("signal", "<f4", 2), ("states", "<u2")])
    frames["signal"], frames["states"] = noise(2, 400).T, 1
    frames["states"][100:120] |= 300 << 3
    header = (
        "BCI2000V= 1.1 HeaderLen= 600 SourceCh= 2 StatevectorLen= 2 DataFormat= float32\r\n"
        "[ State Vector Definition ]\r\nRunning 1 0 0 0\r\nStimulusCode 10 0 0 3\r\n[ Parameter Definition ]\r\n"
        "Source:Signal%20Properties int SamplingRate= 200Hz 256 1 % // rate\r\n"
        "Source list SourceChGain= 2 0.5muV 0.001mV % % % // gains\r\nSource list SourceChOffset= 2 10 0 % % %\r\n"
        "Source list ChannelNames= 2 LA%201 LA%202 % % % // names\r\n"
    )
    (tmp_path / "a.dat").write_bytes(header.encode().ljust(600) + frames.tobytes())
    data, _ = ingested(tmp_path / "a.dat", tmp_path)
    assert_allclose(data["signal"], (noise(2, 400) - np.c_[[10, 0]]) * np.c_[[5e-7, 1e-6]], atol=1e-10)
    assert data["channel"].values.tolist() == ["LA 1", "LA 2"]
    assert [data[name].item() for name in ("onset", "duration", "value")] == [0.5, 0.1, 300]


def test_nwb_written_by_pynwb_with_a_gap_trials_and_a_microphone(tmp_path):
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("test", "id", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    group = file.create_electrode_group("LA", "depth", "brain", file.create_device("amplifier"))
    for number in range(3):
        file.add_electrode(group=group, location="amygdala", x=20.0 + number, y=1.0, z=2.0)
    values, times = noise(2, 600), 100 + np.r_[0:300, 500:800] / 100
    options = {"timestamps": times, "conversion": 1e-6, "channel_conversion": [1.0, 2.0], "offset": 1e-5}
    rows = file.create_electrode_table_region([2, 0], "two")
    file.add_acquisition(
        pynwb.ecephys.ElectricalSeries(name="iEEG", data=values.T.astype("i2"), electrodes=rows, **options)
    )
    sound = np.sin(np.arange(14000) * 1.5)
    file.add_acquisition(
        pynwb.TimeSeries(name="microphone", data=sound, unit="a.u.", starting_time=101.0, rate=2000.0)
    )
    file.add_trial_column("word", "what was said")
    file.add_trial(105.5, 106.0, word="cat")
    with pynwb.NWBHDF5IO(tmp_path / "a.nwb", "w") as io:
        io.write(file)
    data, _ = ingested(tmp_path / "a.nwb", tmp_path)
    volts = values * np.c_[[1e-6, 2e-6]] + 1e-5
    assert_allclose(data["signal"].dropna("time"), volts, atol=1e-10)
    assert (data["channel"].values.tolist(), data["x"].values.tolist()) == (["LA 3", "LA 1"], [22, 20])
    assert_allclose(at_events(data, "LA 3"), volts[0, 350], atol=1e-10)
    assert (data["word"].item(), data["segment_start"].values.tolist()) == ("cat", [0, 5])
    assert_allclose(data["aux"][0].sel(time=[0.5, 2.0, 6.0]), [np.nan, 1, 1], atol=1e-2)


def test_blackrock_events_count_from_the_first_sample_and_cross_a_pause(tmp_path):
    values, date = noise(1, 400), struct.pack("<8H", 2020, 1, 3, 1, 0, 0, 0, 0)
    header = struct.pack("<8sBBI16s256sII16sI", b"NEURALCD", 2, 3, 380, b"", b"", 30, 30000, date, 1)
    header += struct.pack("<2sH16sBB4h16s20x", b"CC", 1, b"LA1", 1, 1, -32764, 32764, -8191, 8191, b"uV")
    blocks = [
        struct.pack("<BII", 1, 30 * at, 200) + part.astype("<i2").tobytes()
        for at, part in ((1000, values[0, :200]), (2000, values[0, 200:]))
    ]
    (tmp_path / "a.ns2").write_bytes(header + b"".join(blocks))
    log = struct.pack(
        "<8sBBHIIII16s32s256sI", b"NEURALEV", 2, 3, 1, 432, 104, 30000, 30000, date, b"", b"", 3
    )
    log += struct.pack("<8sHBBHHhhBBH8x", b"NEUEVWAV", 1, 1, 1, 250, 0, 0, 0, 0, 2, 48)
    log += struct.pack("<8sH22s", b"NEUEVLBL", 1, b"LA1") + struct.pack("<8sH22x", b"NEUEVFLT", 1)
    log += b"".join(struct.pack("<IHBxH94x", 30 * at, 0, 1, code) for at, code in ((1050, 7), (2100, 9)))
    (tmp_path / "a.nev").write_bytes(log)
    data, _ = ingested(tmp_path / "a.ns2", tmp_path)
    assert_allclose([data["onset"], data["segment_start"]], [[0.05, 1.1], [0, 1]])
    assert data["trial_type"].values.tolist() == ["7", "9"]
    assert_allclose(at_events(data, "LA1"), values[0, [50, 300]] * 0.25e-6, rtol=1e-6)
