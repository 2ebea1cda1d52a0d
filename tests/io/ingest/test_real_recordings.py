"""Real files, against MNE, another reader or the maker's own export."""

import os
import re
import shutil

import h5py
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import loadmat

import xneuro as xn
from tests.io.files import ingested
from xneuro.io.tables.kinds import CHANNELS, ELECTRODES, EVENTS, PARTICIPANTS
from xneuro.io.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore")


def assert_rows_match(data, expected):
    """Every row of `expected` is a neural or an aux channel, each kind in the file's order."""
    found = [[*data[name].values] if name in data else [] for name in ("signal", "aux")]
    for row in expected:
        slack = 1e-6 * np.nanmax(np.abs(row)) + 1e-9
        home = next(rows for rows in found if rows and np.allclose(rows[0], row, 0, slack, equal_nan=True))
        home.pop(0)
    assert found == [[], []]


@pytest.mark.parametrize(
    "pattern",
    [
        "clinical/sample_ecog.edf",
        "clinical/sample_seeg.edf",
        "formats/edf/chtypes_edf.edf",
        "formats/edf/duplicate_channel_labels.edf",
        "formats/edf/test_utf8_annotations.edf",
        "formats/brainvision/*.vhdr",
        "formats/eeglab/test_raw.set",
        "formats/eeglab/test_raw_h5.set",
        "formats/fif/*.fif",
        "formats/persyst/*.lay",
        "formats/nihon-kohden/*.EEG",
        "formats/blackrock/Test_anonymized.ns3",
    ],
)
def test_samples_rate_and_annotations_agree_with_mne(data_folder, tmp_path, pattern):
    file = next(data_folder.glob(pattern))
    data, raw = ingested(file, tmp_path)[0], mne.io.read_raw(file, verbose="error")
    assert_rows_match(data, raw.get_data())
    assert_allclose(data["time"], raw.times, rtol=1e-9)
    assert_allclose(data.get("onset", []), raw.annotations.onset - raw.first_time, atol=1e-5)
    assert list(np.asarray(data.get("trial_type", []))) == list(raw.annotations.description)


@pytest.mark.parametrize(("name", "placed", "aux"), [("ecog", 64, 2), ("seeg", 88, 10)])
def test_clinical_files_get_their_positions_in_mm_and_lose_no_contact(
    data_folder, tmp_path, name, placed, aux
):
    table = data_folder / "clinical" / f"sample_{name}_electrodes.tsv"
    data, _ = ingested(data_folder / "clinical" / f"sample_{name}.edf", tmp_path, electrodes=table)
    rows = pd.read_csv(table, sep="\t").dropna()
    assert_allclose(data["z"].sel(channel=list(rows["name"])), rows["z"] * (1000 if name == "ecog" else 1))
    assert (data["x"].count(), data.sizes["aux_channel"], set(data["status"].values)) == (
        placed,
        aux,
        {"good"},
    )


def test_ecog_words(data_folder, ecog_words):
    data = ecog_words.isel(subject=0)
    raw = mne.io.read_raw(next(data_folder.glob("ecog-words/*/*/*.vhdr")), verbose="error")
    assert_rows_match(data, raw.get_data())
    assert (data.sizes["event"], data["aux_kind"].item(), set(data["status"].values)) == (
        72,
        "audio",
        {"good"},
    )
    assert xn.drop_log(data).empty


def test_ecog_grip_is_refused_until_its_unit_is_given(data_folder, tmp_path):
    with pytest.raises(xn.InputError, match=r'33\.5 V.*unit=: "pV"'):
        ingested(data_folder / "ecog-grip", tmp_path)
    data, _ = ingested(data_folder / "ecog-grip", tmp_path, unit="pV")
    raw = mne.io.read_raw(next(data_folder.glob("ecog-grip/*/*/*/*.vhdr")), verbose="error")
    assert_allclose(data["signal"], raw.get_data()[:9] * 1e-6, rtol=1e-6)
    assert data["x"].values[0] == pytest.approx(11.82808)
    assert set(data["status"].values) == {"good"}


def test_edf_with_gaps_spans_twenty_seconds(data_folder, tmp_path):
    file = data_folder / "formats/edf/edfPlusD.edf"
    data, _ = ingested(file, tmp_path)
    assert (data["segment_stop"].values[-1], data.sizes["time"]) == (20, 4000)
    assert_rows_match(data.dropna("time"), mne.io.read_raw(file, verbose="error").get_data())


def test_edf_with_uneven_rates(data_folder, tmp_path):
    file = data_folder / "formats/edf/test_uneven_samp.edf"
    with pytest.raises(xn.InputError, match="unit="):
        ingested(file, tmp_path)
    data, _ = ingested(file, tmp_path, unit="V")
    expected = mne.io.read_raw(file, preload=True, verbose="error").get_data()
    assert_allclose(data["signal"][0], expected[0], atol=1e-5)
    # The two filters ring differently at the edges of the square wave.
    assert np.median(np.abs(data["signal"][1] - expected[1])) < 1e-8


def test_bdf_events_are_those_that_mne_finds(data_folder, tmp_path):
    file = data_folder / "formats/edf/test_bdf_stim_channel.bdf"
    data, raw = ingested(file, tmp_path)[0], mne.io.read_raw(file, verbose="error")
    assert_allclose(data["signal"], raw.get_data()[:3], rtol=1e-6)
    assert_allclose(np.c_[data["onset"] * 500, data["value"]], mne.find_events(raw, verbose="error")[:, ::2])


def test_nihon_kohden_agrees_with_the_makers_export(data_folder, tmp_path):
    own, export = (
        ingested(data_folder / f"formats/nihon-kohden/MB0400FU.{e}", tmp_path)[0] for e in ("EEG", "EDF")
    )
    assert_allclose(own["signal"], export["signal"], atol=1e-8)
    assert own["onset"].values.tolist() == export["onset"].values.tolist() == [0, 1.14]
    assert_array_equal(own["contact"], export["contact"])


def test_blackrock_pause_is_a_gap(data_folder, tmp_path):
    file = data_folder / "formats/blackrock/test_BRSMPGRP_raw.ns3"
    expected = mne.io.read_raw(file, verbose="error").get_data()
    expected[:, 100:150] = np.nan
    assert_rows_match(ingested(file, tmp_path)[0], expected)


def test_neuralynx_with_and_without_gaps(data_folder, tmp_path):
    folder = data_folder / "formats/neuralynx"
    whole, _ = ingested([folder / f"{name}.ncs" for name in ("LAHC1", "LAHC2", "LAHC3", "xEKG1")], tmp_path)
    raw = mne.io.read_raw_neuralynx(folder, exclude_fname_patterns=["*gaps*"], verbose="error")
    assert_rows_match(whole, raw.get_data())
    broken, _ = ingested(sorted(folder.glob("*_3_gaps.ncs")), tmp_path)
    assert broken.sizes["segment"] == 4
    assert_allclose(broken["signal"], whole["signal"][:2].where(broken["signal"].notnull()))
    assert ingested(folder, tmp_path)[0]["segment_name"].values.tolist() == ["run-1"] + ["run-2"] * 4


def test_bci2000_is_mnes_raw_numbers_scaled_as_the_header_says(data_folder, tmp_path):
    file = data_folder / "formats/bci2000/eeg1_1.dat"
    data, raw = ingested(file, tmp_path)[0], mne.io.read_raw_bci2k(file, preload=True, verbose="error")
    words = file.read_bytes()[:8110].split()
    gain, zero = (
        np.c_[list(map(float, words[words.index(n) + 2 :][:64]))]
        for n in (b"SourceChGain=", b"SourceChOffset=")
    )
    assert_allclose(data["signal"], (raw.get_data()[:64] - zero) * gain * 1e-6, atol=1e-10)
    assert_allclose(np.c_[data["onset"] * 160, data["value"]], mne.find_events(raw, verbose="error")[:, ::2])
    assert set(data["status"].values) == {"good"}


@pytest.mark.parametrize("name", ["raw_v7", "raw_v73", "epoched_v7"])
def test_fieldtrip_agrees_with_mne(data_folder, tmp_path, name):
    file = data_folder / f"formats/fieldtrip/{name}.mat"
    read = mne.read_epochs_fieldtrip if "epoched" in name else mne.io.read_raw_fieldtrip
    data, peer = ingested(file, tmp_path)[0], read(file, info=None)
    assert_allclose(data["signal"], peer.get_data(list(data["channel"].values)) * 1e-6, rtol=1e-6)
    assert_allclose(data["time"], peer.times, atol=1e-9)
    assert "epoched" not in name or data["trialinfo"].values.tolist() == [7, 7, 109]


def test_epoched_eeglab_agrees_with_mne(data_folder, tmp_path):
    file = data_folder / "formats/eeglab/test_epochs_onefile.set"
    data, epochs = ingested(file, tmp_path)[0], mne.read_epochs_eeglab(file, verbose="error")
    assert_allclose(data["signal"], epochs.get_data(), rtol=1e-6)
    assert_allclose(data["time"], epochs.times)


def test_nwb_of_random_volts_is_refused_until_its_unit_is_given(data_folder, tmp_path):
    file = data_folder / "formats/nwb/example_ecephys.nwb"
    with pytest.raises(xn.InputError, match="unit="):
        ingested(file, tmp_path)
    with h5py.File(file) as content:
        assert_allclose(
            ingested(file, tmp_path, unit="V")[0]["signal"].T, content["acquisition/raw/data"], rtol=1e-6
        )


@pytest.mark.parametrize("side", "DG")
def test_rat_trials(data_folder, tmp_path, side):
    file = data_folder / f"rat-whisker/data_IC070523_{side}.mat"
    with pytest.raises(xn.InputError, match=r'reader_options={"axes": "channel time trial"}'):
        ingested(file, tmp_path)
    data, _ = ingested(
        file, tmp_path, unit="uV", reader_options={"axes": "channel time trial", "tmin": -0.06}
    )
    assert_allclose(
        data["signal"].transpose("channel", "time", "trial"), loadmat(file)["x"] * 1e-6, rtol=1e-6
    )
    assert (data["time"].values[120], set(data["status"].values)) == (0, {"good"})


@pytest.mark.parametrize(
    ("header", "samples"),
    [
        ("brainvision/brainvis.vhdr", "brainvis.dat"),
        ("eeglab/test_raw.set", "test_raw.fdt"),
        ("nihon-kohden/MB0400FU.EEG", "MB0400FU.EEG"),
        ("persyst/*.lay", "*.dat"),
        ("blackrock/test_BRSMPGRP_raw.ns3", "test_BRSMPGRP_raw.ns3"),
        ("neuralynx/LAHC1.ncs", "LAHC1.ncs"),
        ("bci2000/eeg1_1.dat", "eeg1_1.dat"),
        ("fieldtrip/raw_v7.mat", "raw_v7.mat"),
        ("nwb/example_ecephys.nwb", "example_ecephys.nwb"),
    ],
)
def test_a_truncated_file_of_each_format_is_refused(data_folder, tmp_path, header, samples):
    source = next((data_folder / "formats").glob(header))
    for file in source.parent.glob(f"{source.stem}.*"):
        shutil.copyfile(file, tmp_path / file.name)
    cut = next(tmp_path.glob(samples))
    os.truncate(cut, cut.stat().st_size - 1001)
    with pytest.raises(xn.InputError, match=f"{source.stem}.*truncated"):
        ingested(tmp_path / source.name, tmp_path)


def test_every_real_bids_table_parses_as_pandas_reads_it(data_folder):
    kinds = {kind.noun: kind for kind in (EVENTS, CHANNELS, ELECTRODES, PARTICIPANTS)}
    files = sorted((data_folder / "bids-tables").rglob("*.tsv"))
    assert len(files) == 31
    for file in files:
        table = read_table(file, kinds[file.stem.rpartition("_")[2]], [])
        plain = pd.read_csv(file, sep="\t", keep_default_na=False, na_values=["n/a", ""], dtype={"name": str})
        assert list(table.columns) == list(plain.columns)
        for name in plain:
            assert table[name].dropna().tolist() == pytest.approx(plain[name].dropna().tolist()), (file, name)


@pytest.mark.parametrize(("dataset", "space"), [("ieeg_visual", "ACPC"), ("ieeg_filtered_speech", "Pixels")])
def test_real_bids_headers_ingest_once_they_have_samples(data_folder, tmp_path, dataset, space):
    root = shutil.copytree(
        data_folder / "bids-tables" / dataset, tmp_path / "bids", copy_function=shutil.copyfile
    )
    for header in root.rglob("*.vhdr"):
        header.parent.chmod(0o755)
        count = int(re.search(r"NumberOfChannels=(\d+)", header.read_text("latin-1"))[1])
        np.random.default_rng(0).normal(0, 50, (600, count)).astype("<f4").tofile(header.with_suffix(".eeg"))
    subject = sorted(root.glob("sub-*"))[1].name
    data, _ = ingested(root, tmp_path, subject=subject, unit="uV")
    assert set(data["space"].values) - {""} == {space}
    assert set(data["kind"].values) == {"ecog"}
    assert data.prep.rereference("bipolar").sizes["channel"] > 0.7 * data.sizes["channel"]
