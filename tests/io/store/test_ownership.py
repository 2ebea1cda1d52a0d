"""A store removes only what it wrote, and takes nothing from a call that has ended."""

import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import contents, simple_edf
from tests.io.store.studies import apply, assert_holds, make_subject, save
from xneuro.io.store.layout import Location
from xneuro.io.store.writer import WriteError, sole_writer


def study(**values):
    return xn.stack_subjects({name: make_subject(value)[["signal"]] for name, value in values.items()})


def test_overwriting_keeps_the_recording_that_it_reads_and_a_store_inside(tmp_path):
    store = tmp_path / "patient"
    xn.ingest(simple_edf(tmp_path / "a.edf")[0], store, progress=False)
    recording, volts = simple_edf(store / "b.edf", seed=1)
    save(study(x=7), store / "results" / "sd.zarr")
    xn.ingest(recording, store, overwrite=True, progress=False)
    assert recording.exists()
    assert_holds(store / "results" / "sd.zarr", study(x=7))
    assert_allclose(xr.open_zarr(store, group="sub-01", consolidated=False)["signal"], volts, rtol=1e-6)


@pytest.mark.parametrize("url", [False, True])
def test_overwriting_keeps_the_users_files_at_every_depth(tmp_path, url):
    store = f"memory://{tmp_path.name}/s" if url else tmp_path / "s"
    save(study(a=1, b=2), store)
    filesystem, root = Location.of(store).filesystem()
    planted = [
        "a.partial",
        "sub-a/notes.txt",
        "sub-a/mine/zarr.json",
        "sub-b/signal/c/0/notes",
        "sub-c",
        "sub-d/zarr.json",
    ]
    for name in planted:
        filesystem.makedirs(f"{root}/{name}".rpartition("/")[0], exist_ok=True)
        filesystem.pipe_file(f"{root}/{name}", name.encode())

    for data in (study(a=3, b=4, c=5, d=6), study(e=7)):
        assert_holds(save(data, store, overwrite=True), data)
        assert [filesystem.cat_file(f"{root}/{name}").decode() for name in planted] == planted
    left = {file.removeprefix(f"{root}/") for file in filesystem.find(root) if "/sub-e/" not in file}
    assert left == {*planted, "zarr.json"}
    filesystem.rm(root, recursive=True)


def test_a_manifest_cannot_point_a_removal_out_of_the_store(tmp_path):
    other, store = save(study(a=1), tmp_path / "other"), save(study(a=2), tmp_path / "s")
    manifest = store / "zarr.json"
    manifest.write_text(manifest.read_text().replace('"sub-a"', '"../other/sub-a"'))
    with pytest.raises(xn.StoreError, match="names the folder"):
        save(study(a=3), store, overwrite=True)
    assert_holds(other, study(a=1))


@pytest.mark.parametrize("removed_by_hand", [False, True])
def test_a_task_that_outlives_ctrl_c_changes_nothing(tmp_path, removed_by_hand):
    started, go_on = threading.Event(), threading.Event()

    def wait(block):
        if block[0] == 1:
            started.set()
            go_on.wait(20)
        return block

    def press(*_):
        started.wait(20)
        raise KeyboardInterrupt

    slow = apply(wait, xr.DataArray([1.0, 2.0]).chunk(1))
    with ThreadPoolExecutor(2) as pool:
        with dask.config.set(pool=pool), Callback(posttask=press), pytest.raises(KeyboardInterrupt):
            save(slow, tmp_path / "s")
        if removed_by_hand:
            shutil.rmtree(tmp_path / "s")
        after = contents(save(xr.DataArray([5.0, 5.0]).chunk(1), tmp_path / "s", overwrite=True))
        go_on.set()
    assert started.is_set()
    assert contents(tmp_path / "s") == after


def test_at_a_url_a_later_writer_ends_the_earlier_one(tmp_path):
    location = Location.of(f"memory://{tmp_path.name}/s")
    with sole_writer(location) as earlier:
        save(study(a=1), location.url)
        with pytest.raises(WriteError, match="taken over"):
            earlier.write_file("sub-a/signal/c/0/0", b"")
    assert_holds(location.url, study(a=1))


def test_what_was_opened_never_reads_its_successors_values(tmp_path):
    def draw(block):
        return np.random.default_rng().random(block.shape)

    data = apply(draw, xr.DataArray([1.0, 2.0]).chunk(1))
    first = xn.open_result(save(data, tmp_path / "s"))
    save(first + 1, tmp_path / "next")
    save(data, tmp_path / "s", overwrite=True)
    with pytest.raises(xn.StoreError, match="overwritten after it was opened"):
        first.compute()
    with pytest.raises(xn.StoreError, match="holds another computation"):
        save(xn.open_result(tmp_path / "s") + 1, tmp_path / "next")


def test_a_swap_that_is_killed_between_a_users_files_leaves_nothing_in_the_way(tmp_path, monkeypatch):
    def save_constant(value):
        data = xn.stack_subjects({"01": xn.from_array(np.full((1, 10), value), 10)})
        xn.save(data, tmp_path / "s", overwrite=True, progress=False)

    def move_until_killed(origin, destination, move=os.replace):
        move(origin, destination)
        if "/new/sub-01/signal/c/" in str(origin):
            raise KeyboardInterrupt

    save_constant(1)
    (tmp_path / "s/sub-01/notes.txt").write_text("mine")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(os, "replace", move_until_killed)
        save_constant(2)
    save_constant(3)
    assert (xn.open_study(tmp_path / "s")["signal"] == 3).all()
    assert (tmp_path / "s/sub-01/notes.txt").read_text() == "mine"
    assert not (tmp_path / "s/.xneuro").exists()
