import numpy as np
import pytest
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import at_events, contents, ingested, noise, write_brainvision, write_sidecar

NAMES = ["A1", "A2", "A3", "EKG"]
RUNS = ["ses-1_task-read_run-2", "ses-1_task-read_run-10", "ses-2_task-name_run-01"]


def add_run(root, subject, run, sfreq=100, seed=0):
    """Three seconds with a spike at 1 s on A1."""
    values = noise(4, 3 * sfreq, seed)
    values[0, sfreq] = 900 + seed
    folder = root / f"sub-{subject}" / (run.split("_")[0] if run.startswith("ses") else "") / "ieeg"
    return write_brainvision(folder / f"sub-{subject}_{run}_ieeg.vhdr", NAMES, values, sfreq)


@pytest.fixture
def root(tmp_path):
    root = tmp_path / "bids"
    for seed, run in enumerate(RUNS):
        add_run(root, "a", run, seed=seed)
    add_run(root, "b", "task-read", seed=3)
    channels = {"name": NAMES, "type": ["SEEG", "SEEG", "SEEG", "ECG"], "units": "µV"}
    position = {"name": NAMES[:3], "y": 0.01, "z": 0.02}
    people = {
        "participant_id": ["sub-b", "sub-a"],
        "age": [41, 23],
        "name": "Ada",
        "birth_date": "1815-12-10",
    }
    for name, content in {
        "participants.tsv": people,
        "channels.tsv": channels,
        "task-read_events.tsv": {"onset": [1.0], "word": ["shared"]},
        "sub-a/ses-1/ieeg/sub-a_ses-1_task-read_run-10_events.tsv": {"onset": [1.0], "word": ["own"]},
        "sub-a/ses-2/sub-a_ses-2_events.tsv": {"onset": [1.0], "rt": [0.4]},
        "sub-a/ses-2/ieeg/sub-a_ses-2_task-name_channels.tsv": channels
        | {"status": ["good", "good", "bad", "good"]},
        "sub-a/sub-a_space-ACPC_electrodes.tsv": position | {"x": [30, 35, 40]},
        "sub-a/sub-a_space-ACPC_coordsystem.json": {
            "iEEGCoordinateSystem": "ACPC",
            "iEEGCoordinateUnits": "mm",
        },
        "sub-a/sub-a_space-MNI305_electrodes.tsv": position | {"x": [-0.03, -0.035, -0.04]},
        "sub-a/sub-a_space-MNI305_coordsystem.json": {
            "iEEGCoordinateSystem": "MNI305",
            "iEEGCoordinateUnits": "m",
        },
    }.items():
        write_sidecar(root / name, content)
    return root


def test_sessions_tasks_and_runs_are_one_study_with_inherited_sidecars(root, tmp_path):
    study, said = ingested(root, tmp_path)
    a = study.sel(subject="a")
    assert a["segment_name"].values.tolist() == RUNS
    assert_allclose(at_events(a, "A1"), [900e-6, 901e-6, 902e-6], rtol=1e-6)
    assert [a[name].values.tolist() for name in ("word", "session", "task", "run")] == [
        ["shared", "own", ""],
        ["1", "1", "2"],
        ["read", "read", "name"],
        ["2", "10", "1"],
    ]
    assert a["channel_drop"].values.tolist() == ["", "", f"marked bad (in {RUNS[2]})"]
    assert_allclose(a["x"], [-30, -35, -40])
    assert (set(a["space"].values), set(a["kind"].values), a["aux_kind"].item()) == (
        {"MNI305"},
        {"seeg"},
        "ecg",
    )
    assert study["age"].values.tolist() == [23, 41]
    assert not {"name", "birth_date", "participant_name"} & set(study.coords)
    assert "space= picks another" in said


def test_part_of_a_dataset_is_selected(root, tmp_path):
    data, _ = ingested(root, tmp_path, subject="sub-a", task="read", run=["02"], space="ACPC")
    assert (data["segment_name"].item(), data["x"].values.tolist()) == (RUNS[0], [30, 35, 40])
    assert ingested(root / "sub-a" / "ses-2", tmp_path)[0]["segment_name"].item() == RUNS[2]
    alone, _ = ingested(root / "sub-b/ieeg/sub-b_task-read_ieeg.eeg", tmp_path, subject="renamed")
    assert (alone["subject"].item(), alone["word"].item()) == ("renamed", "shared")
    with pytest.raises(xn.InputError, match=r"task='reed'\. Choose from: name, read"):
        ingested(root, tmp_path, task="reed")
    with pytest.raises(xn.InputError, match="Pick one with subject="):
        ingested(root, tmp_path, events=root / "task-read_events.tsv")


def test_a_sidecar_that_disagrees_is_named_and_epochs_laid_end_to_end_are_segments(root, tmp_path):
    write_sidecar(
        root / "task-read_ieeg.json", {"SamplingFrequency": 512, "RecordingDuration": 3, "EpochLength": 1}
    )
    write_sidecar(
        root / "sub-b/ieeg/sub-b_task-read_ieeg.json", {"RecordingDuration": 60, "RecordingType": "epoched"}
    )
    write_sidecar(root / "sub-b/ieeg/sub-b_task-lost_ieeg.json", {})
    data, said = ingested(root, tmp_path, subject="b")
    assert data["segment_start"].values.tolist() == [0, 1, 2]
    assert_allclose(data["signal"][1], noise(4, 300, 3)[1] * 1e-6, rtol=1e-6)
    assert all(
        words in said for words in ("sidecar says 512", "sidecar says 60", "task-lost_ieeg.json has no")
    )
    (root / "task-read_ieeg.json").write_text("{broken")
    with pytest.raises(xn.InputError, match=r"task-read_ieeg\.json is no JSON"):
        ingested(root, tmp_path)


def test_groups_keep_numbered_contacts_of_two_shafts_apart(tmp_path):
    names = ["1", "2", "3", "4"]
    write_brainvision(tmp_path / "bids/sub-1/ieeg/sub-1_task-x_ieeg.vhdr", names, noise(4, 300), 100)
    write_sidecar(tmp_path / "bids/channels.tsv", {"name": names, "type": "ECOG", "group": [1, 1, 2, 2]})
    pairs = ingested(tmp_path / "bids", tmp_path)[0].prep.rereference("bipolar")
    assert pairs["channel"].values.tolist() == ["1-2", "3-4"]


@pytest.mark.filterwarnings("ignore:subject")
def test_subjects_at_different_rates_name_the_rates_and_the_remedy(root, tmp_path):
    add_run(root, "c", "task-read", sfreq=250)
    xn.ingest(root, tmp_path / "s.zarr", subject=["b", "c"], progress=False)
    with pytest.raises(xn.InputError, match=r"b at 100 Hz.*c at 250 Hz.*sfreq="):
        xn.open_study(tmp_path / "s.zarr")
    assert xn.open_study(tmp_path / "s.zarr", sfreq=100)["signal"].shape == (2, 3, 300)


@pytest.mark.filterwarnings("ignore:subject")
def test_appending_gives_the_store_of_one_ingest_and_replaces_nobody_unasked(root, tmp_path):
    once, grown = tmp_path / "once.zarr", tmp_path / "grown.zarr"
    xn.ingest(root, once, progress=False)
    xn.ingest(root, grown, subject="a", append=True, progress=False)
    written = (grown / "sub-a/signal/c/0/0").stat().st_mtime_ns
    xn.ingest(root, grown, append=True, progress=False)
    assert contents(grown) == contents(once)
    assert (grown / "sub-a/signal/c/0/0").stat().st_mtime_ns == written
    add_run(root, "b", "task-read", seed=9)
    with pytest.raises(xn.StoreError, match="already has subject b"):
        xn.ingest(root, grown, append=True, progress=False)
    assert contents(grown) == contents(once)
    xn.ingest(root, grown, subject="b", append=True, overwrite=True, progress=False)
    study = xn.open_study(grown)
    assert_allclose(study["signal"].sel(channel="A1", time=1.0), [900e-6, 909e-6], rtol=1e-6)
    assert len([folder for folder in grown.iterdir() if folder.is_dir()]) == 2
    assert np.isnan(study["signal"].sel(subject="a").sel(channel="A3")).all()
