"""An ingested store outlives a move of its input, a copy of it, and an upgrade."""

import dataclasses
import hashlib
import json
import os
import shutil

import dask.hashing
import pytest

import xneuro as xn
from tests.io.files import contents, simple_edf
from tests.io.store.studies import count_writes
from xneuro.io.ingest import identity, ingestion
from xneuro.io.ingest.sources import Options

pytestmark = pytest.mark.filterwarnings("ignore:subject")


@pytest.fixture
def root(tmp_path, monkeypatch):
    """A BIDS folder, ingested into `s`. Its recording counts as too large to be hashed whole."""
    for name, value in {"_WHOLE_FILE_BYTES": 1000, "_PIECES": 2, "_PIECE_BYTES": 100}.items():
        monkeypatch.setattr(identity, name, value)
    folder = tmp_path / "bids" / "sub-01" / "ieeg"
    folder.mkdir(parents=True)
    simple_edf(folder / "sub-01_task-x_ieeg.edf")
    (folder / "sub-01_task-x_events.tsv").write_text("onset\tduration\tword\n1\t0\tcat\n")
    xn.ingest(tmp_path / "bids", tmp_path / "s", progress=False)
    return tmp_path / "bids"


def read_catalog(root, **options):
    with count_writes() as written:
        study = xn.catalog("recordings")["bids"].read(
            root=str(root), path=str(root.parent / "s"), progress=False, **options
        )
    assert written == []
    return study


def forbid_comparing(monkeypatch):
    monkeypatch.setattr(identity, "is_stored_as", lambda *_: pytest.fail("the samples were compared"))


def test_a_move_an_upgrade_a_new_option_and_another_hash_change_nothing(root, tmp_path, monkeypatch):
    later = dataclasses.make_dataclass(
        "Options", [("new", int, 3)], bases=(Options,), frozen=True, kw_only=True
    )
    monkeypatch.setattr(ingestion, "Options", later)
    monkeypatch.setattr(identity, "identify_release", lambda name: "a later xneuro")
    monkeypatch.setattr(dask.hashing, "hashers", [lambda content: hashlib.md5(content).digest()])
    forbid_comparing(monkeypatch)
    moved = root.rename(tmp_path / "moved")
    assert read_catalog(moved)["word"].values.tolist() == ["cat"]

    (moved / "sub-02" / "ieeg").mkdir(parents=True)
    simple_edf(moved / "sub-02" / "ieeg" / "sub-02_task-x_ieeg.edf", seed=2)
    with count_writes() as written:
        xn.ingest(moved, tmp_path / "s", append=True, progress=False)
    assert {folder for folder, _ in written} == {"sub-02"}

    shutil.rmtree(moved / "sub-02")
    with pytest.raises(xn.StoreError, match="subject 02"):
        read_catalog(moved)


def test_a_copy_is_compared_sample_by_sample_once(root, tmp_path, monkeypatch):
    copy = shutil.copytree(root, tmp_path / "copy", copy_function=shutil.copyfile)
    read_catalog(copy)
    forbid_comparing(monkeypatch)
    read_catalog(copy)


def forget_identity(store):
    """Leave the manifest with what xneuro 0.1 wrote there."""
    content = json.loads((store / "zarr.json").read_text())
    manifest = content["attributes"]["xneuro"]
    manifest["groups"] = [{"subject": "01", "path": "sub-01", "fingerprint": "0" * 32, "complete": True}]
    (store / "zarr.json").write_text(json.dumps(content))


def change_sample(root):
    (file,) = root.rglob("*.edf")
    content, status = bytearray(file.read_bytes()), file.stat()
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns + 1))


def change_events(text):
    return lambda root: next(root.rglob("*events.tsv")).write_text(text)


@pytest.mark.parametrize("is_old", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        change_sample,
        change_events("onset\tduration\tword\n1\t0\tdog\n"),
        change_events("onset\tduration\tword\tsurprisal\n1\t0\tcat\t2\n"),
    ],
)
def test_a_changed_sample_or_table_is_refused(root, tmp_path, change, is_old):
    if is_old:
        forget_identity(tmp_path / "s")
    before = contents(tmp_path / "s")
    change(root)
    with pytest.raises(xn.StoreError, match="other files or options"):
        xn.ingest(root, tmp_path / "s", progress=False)
    assert contents(tmp_path / "s") == before


def test_a_password_is_no_part_of_a_store():
    assert identity.without_password({"password": "secret", "series": "raw"}) == {"series": "raw"}
