"""The public catalog and ingest from a URL, against a mock of OpenNeuro's bucket on loopback."""

import socket

import fsspec
import numpy as np
import pytest
from moto.server import ThreadedMotoServer
from s3fs import S3FileSystem

import xneuro as xn
from tests.io.files import simple_edf
from xneuro.io.ingest import download

ROOT = "openneuro.org/ds005574"
RECORDING = "sub-01/ieeg/sub-01_task-podcast_ieeg.edf"


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    """Options that reach the mock, and the local folder that it is a copy of."""
    folder = tmp_path_factory.mktemp("dataset")
    for number, subject in enumerate(["01", "02"]):
        ieeg = folder / f"sub-{subject}" / "ieeg"
        ieeg.mkdir(parents=True)
        for task in ("podcast", "rest"):
            simple_edf(ieeg / f"sub-{subject}_task-{task}_ieeg.edf", seed=number)
        (ieeg / f"sub-{subject}_task-podcast_events.tsv").write_text("onset\tduration\n1.5\t0.2\n")
        (ieeg.parent / "anat").mkdir()
        (ieeg.parent / "anat" / f"sub-{subject}_T1w.nii.gz").write_bytes(b"a brain")
    (folder / "dataset_description.json").write_text("{}")

    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    options = {"endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    owner = fsspec.filesystem("s3", key="k", secret="s", **options)
    owner.mkdir("openneuro.org", acl="public-read")
    for file in folder.rglob("*.*"):
        owner.pipe_file(f"{ROOT}/{file.relative_to(folder)}", file.read_bytes(), ACL="public-read")
    yield options, folder
    server.stop()


@pytest.fixture
def read(bucket, tmp_path):
    def read(subject, **options):
        options = {
            "path": str(tmp_path / "study.zarr"),
            "source_options": bucket[0],
            "progress": False,
        } | options
        return xn.catalog("openneuro")["podcast"].read(subject=subject, **options)

    return read


@pytest.fixture
def requests(monkeypatch):
    """The byte ranges that are asked for. The connection breaks after `limit` of them."""
    monkeypatch.setattr(download, "_BYTES_AT_ONCE", 4000)
    record = {"ranges": [], "limit": np.inf}
    cat_file = S3FileSystem._cat_file

    async def counted(self, path, start=None, end=None, **options):
        if len(record["ranges"]) >= record["limit"]:
            raise ConnectionResetError("the line dropped")
        record["ranges"].append((path.removeprefix(f"{ROOT}/"), start))
        return await cat_file(self, path, start=start, end=end, **options)

    monkeypatch.setattr(S3FileSystem, "_cat_file", counted)
    S3FileSystem.clear_instance_cache()
    yield record
    S3FileSystem.clear_instance_cache()


def test_the_catalog_lists_its_entries_without_a_network(monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("the network was used"))
    catalog = xn.catalog("openneuro")
    assert sorted(catalog) == ["film", "free_recall", "podcast"]
    for name in catalog:
        assert catalog[name].description
        assert catalog[name].metadata["licence"] == "CC0"
        assert catalog[name].kwargs["dataset"] in catalog[name].metadata["citation"]
    with pytest.raises(xn.InputError, match="Name the patients"):
        catalog["podcast"].read()


def test_only_the_patients_own_task_is_fetched_and_more_patients_join_the_store(
    read, bucket, requests, tmp_path
):
    study = read("01")
    fetched = {path for path, _ in requests["ranges"]}
    assert fetched == {RECORDING, RECORDING.replace("ieeg.edf", "events.tsv"), "dataset_description.json"}
    xn.ingest(bucket[1], tmp_path / "local.zarr", subject="01", task="podcast", progress=False)
    np.testing.assert_array_equal(study["signal"], xn.open_study(tmp_path / "local.zarr")["signal"])

    requests["ranges"].clear()
    assert read(["01", "02"])["subject"].values.tolist() == ["01", "02"]
    assert all(path.startswith("sub-02") for path, _ in requests["ranges"])


def test_an_interrupted_download_resumes_without_fetching_a_byte_twice(read, bucket, requests, tmp_path):
    requests["limit"] = 4
    with pytest.raises(xn.XneuroError, match=r"cannot be reached.*repeat the call"):
        read("01")
    assert requests["ranges"][-1] == (RECORDING, 4000)
    requests["limit"] = np.inf
    read("01")
    assert len(set(requests["ranges"])) == len(requests["ranges"])
    assert (tmp_path / "study.downloads" / RECORDING).read_bytes() == (bucket[1] / RECORDING).read_bytes()


def test_an_unreachable_bucket_an_unknown_patient_and_a_folder_in_use_are_named(read, tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        options = {"endpoint_url": f"http://127.0.0.1:{closed.getsockname()[1]}"}
        with pytest.raises(xn.XneuroError, match="ds005574 cannot be reached"):
            read("01", source_options=options | {"config_kwargs": {"retries": {"total_max_attempts": 1}}})
    with pytest.raises(xn.InputError, match=r"subject 07.*from: 01, 02"):
        read("07")
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "notes.txt").write_text("mine")
    with pytest.raises(xn.InputError, match="did not download"):
        read("01", downloads=str(tmp_path / "mine"))


def test_one_recording_comes_from_its_url_and_again_when_it_has_changed(tmp_path):
    memory = fsspec.filesystem("memory")
    signals = []
    for seed in (0, 1):
        simple_edf(tmp_path / "local.edf", seed=seed)
        memory.pipe({"/lab/patient.edf": (tmp_path / "local.edf").read_bytes(), "/lab/other.edf": b"no"})
        xn.ingest("memory://lab/patient.edf", tmp_path / "study.zarr", overwrite=True, progress=False)
        signals.append(xn.open_study(tmp_path / "study.zarr")["signal"].values)
    memory.rm("/lab", recursive=True)
    assert not np.array_equal(*signals)
    assert [file.name for file in (tmp_path / "study.downloads").glob("*.edf")] == ["patient.edf"]
