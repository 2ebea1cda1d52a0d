"""A store is whole, or says that it is not."""

import errno
import json
import os
import signal
import time
import warnings

import dask
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import contents, noise, simple_edf
from xneuro.io.description import describe
from xneuro.io.ingest import timeline
from xneuro.io.store import chunks, ownership, running
from xneuro.io.store.layout import Location
from xneuro.io.store.writer import sole_writer


def small(seed=0, names=("A1", "A2")):
    events = pd.DataFrame({"onset": [1.0, 2.0], "word": ["a", "=SUM(A1)"]})
    return xn.from_array(noise(len(names), 400, seed) * 1e-6, 100, channels=names, events=events).chunk(
        time=100
    )


def save(data, path, **options):
    xn.save(data, path, progress=False, **options)
    return path


def assert_holds(store, data):
    xr.testing.assert_identical(xn.open_result(store).compute(), data.compute())


@pytest.fixture
def edf(tmp_path, monkeypatch):
    """A recording of 20 chunks, and its volts."""
    monkeypatch.setattr(timeline, "block_length", lambda rows: 1000)
    return simple_edf(tmp_path / "a.edf", seconds=100, notes=[(1, "go")])


def test_plain_xarray_opens_a_subject(edf, tmp_path):
    xn.ingest(edf[0], tmp_path / "s.zarr", progress=False)
    plain = xr.open_zarr(tmp_path / "s.zarr", group="sub-01", consolidated=False)
    assert_allclose(plain["signal"].sel(channel="A2", time=0.1), edf[1][1, 20], rtol=1e-6)
    ours = xn.open_study(tmp_path / "s.zarr").isel(subject=0)
    assert plain["trial_type"].values.tolist() == ["go"]
    assert {name: repr(v.values.tolist()) for name, v in plain.variables.items()} == {
        name: repr(v.values.tolist()) for name, v in ours.variables.items()
    }


def test_a_longer_name_survives_reopening_and_saving(tmp_path):
    xn.save(small(names=["LA", "LB"]), tmp_path / "first", progress=False)
    for opened in (
        xn.open_study(tmp_path / "first"),
        xr.open_zarr(tmp_path / "first/data", consolidated=False),
    ):
        renamed = opened.assign_coords(channel=opened["channel"].copy(data=["LAH10-LAH11", "LB"]))
        store = save(renamed, tmp_path / "second", overwrite=True)
        assert xn.open_study(store)["channel"].values.tolist() == ["LAH10-LAH11", "LB"]


def test_a_selection_with_ragged_chunks_saves_even_over_its_own_source(tmp_path):
    store = save(small(), tmp_path / "s")
    selection = xn.open_study(store).isel(time=np.r_[37:160, 290:399], channel=[1, 0])
    expected = selection.compute()
    assert_holds(save(selection, store, overwrite=True), expected)
    assert [path.name for path in tmp_path.iterdir()] == ["s"]
    with pytest.raises(xn.StoreError, match="overwritten after it was opened"):
        selection.compute()


def test_every_kind_of_value_and_name_survives(tmp_path):
    values = {
        "a/b": ("k", da.from_array(np.array([1 + 2j, np.nan]), chunks=1)),
        "A": ("k", [True, False]),
        "a": ("k", np.array(["2020-01-01", "NaT"], dtype="datetime64[ns]")),
        "..": ("k", da.full(2, np.nan, chunks=1)),
        "zarr.json": ((), 3),
        "日本": ("empty", np.zeros(0)),
        "text": ("k", da.from_array(np.array(["", "x" * 500], dtype=object), chunks=1)),
    }
    data = xr.Dataset(values, attrs={"note": "<script>"})
    assert_holds(save(data, tmp_path / "s"), data)
    assert_holds(save(data["A"], tmp_path / "array"), data["A"])


def test_names_stay_text_and_inside_the_store(tmp_path):
    names = ["../x", "A", "a", "=SUM(A1)", "é" * 200]
    study = xn.stack_subjects(
        {
            name: small(n, ["<script>", "../y"])[["signal"]].reset_coords(drop=True)
            for n, name in enumerate(names)
        }
    )
    store = save(study, tmp_path / "deep" / "s")
    assert_holds(store, study)
    assert [path.name for path in (tmp_path / "deep").iterdir()] == ["s"]
    assert len({path.name.lower() for path in store.iterdir()}) == len(names) + 1


def test_nothing_is_replaced_unasked_and_another_folder_never(edf, tmp_path):
    store = save(small(), tmp_path / "s")
    before = contents(store)
    for write in (lambda: save(small(1), store), lambda: xn.ingest(edf[0], store)):
        with pytest.raises(FileExistsError, match="overwrite=True"):
            write()
    save(small(), store)
    with pytest.raises(xn.StoreError, match="written by save"):
        xn.ingest(edf[0], store, append=True)
    assert contents(store) == before
    zarr.create_group(tmp_path / "foreign")
    everything = contents(tmp_path)
    for target in (tmp_path, tmp_path / "foreign", edf[0], store / "data"):
        for options in ({"overwrite": True}, {"append": True}):
            with pytest.raises(FileExistsError, match="never replaced"):
                xn.ingest(edf[0], target, **options)
    assert contents(tmp_path) == everything


def test_a_failing_replacement_leaves_the_old_store(tmp_path):
    def fail(block):
        raise RuntimeError("the computation failed")

    store, broken = save(small(), tmp_path / "s"), small(1)
    broken["signal"].data = broken["signal"].data.map_blocks(fail, meta=broken["signal"].data._meta)
    with pytest.raises(RuntimeError, match="the computation failed"):
        save(broken, store, overwrite=True)
    assert_holds(store, small())
    assert_holds(save(small(2), store, overwrite=True), small(2))


@pytest.mark.parametrize(
    ("step", "calls"), [("remove_group", 0), ("move_group", 0), ("remove_group", 1), ("remove_manifest", 0)]
)
def test_a_replacement_stopped_within_its_swap_resumes(tmp_path, monkeypatch, step, calls):
    store, original, count = save(small(), tmp_path / "s"), getattr(ownership, step), iter(range(9))

    def stopping(*arguments):
        if next(count) == calls:
            raise KeyboardInterrupt
        original(*arguments)

    monkeypatch.setattr(ownership, step, stopping)
    with pytest.raises(KeyboardInterrupt):
        save(small(1), store, overwrite=True)
    with pytest.raises(xn.StoreError, match="replacement was interrupted"):
        xn.open_study(store)
    assert_holds(save(small(1), store, overwrite=True), small(1))
    assert [path.name for path in tmp_path.iterdir()] == ["s"]
    assert contents(store) == contents(save(small(1), tmp_path / "unbroken"))


def flip(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("signal/c/0/7", os.remove),
        ("signal/c/0/7", lambda file: os.truncate(file, 100)),
        ("signal/c/0/7", lambda file: os.truncate(file, 0)),
        ("signal/c/0/7", flip),
        ("onset/c/0", os.remove),
        ("channel/c/0", flip),
        ("signal/zarr.json", lambda file: os.truncate(file, 20)),
        ("zarr.json", lambda file: os.truncate(file, 20)),
    ],
)
def test_damage_is_an_error_and_the_same_call_mends_it(edf, tmp_path, name, damage):
    store = tmp_path / "s.zarr"
    xn.ingest(edf[0], store, progress=False)
    whole, sound = contents(store), (store / "sub-01/signal/c/0/6").stat().st_mtime_ns
    damage(store / "sub-01" / name)
    for read in (lambda: xn.open_study(store).compute(), lambda: describe(store, verify=True)):
        with pytest.raises(xn.StoreError, match=r"is damaged.*Repeat the call"):
            read()
    xn.ingest(edf[0], store, progress=False)
    assert contents(store) == whole
    assert name == "signal/zarr.json" or (store / "sub-01/signal/c/0/6").stat().st_mtime_ns == sound


@pytest.mark.parametrize("full_at", ["sub-01/signal/zarr.json", "sub-01/x/c/0", "sub-01/signal/c/0/9"])
def test_a_full_disk_is_reported_and_the_ingest_resumes(edf, tmp_path, monkeypatch, full_at):
    store, replace = tmp_path / "s.zarr", os.replace

    def filling(source, target):
        """Every file is written under another name first."""
        if str(target).endswith(full_at):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(os, "replace", filling)
        with pytest.raises(xn.StoreError, match=r"No space left on device\. Free some space"):
            xn.ingest(edf[0], store, progress=False)
    with pytest.raises(xn.StoreError, match="incomplete"):
        xn.open_study(store)
    xn.ingest(edf[0], store, progress=False)
    assert_allclose(xn.open_study(store)["signal"][0], edf[1], rtol=1e-6)


def in_child(call):
    """The id of a forked process that runs `call`."""
    with warnings.catch_warnings(action="ignore"):
        child = os.fork()
    if not child:
        try:
            with dask.config.set(scheduler="synchronous"):
                call()
        finally:
            os._exit(0)
    return child


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_an_ingest_killed_at_20_random_moments_resumes_to_the_same_store(edf, tmp_path):
    xn.ingest(edf[0], tmp_path / "unbroken", progress=False)
    whole, rng, unfinished = contents(tmp_path / "unbroken"), np.random.default_rng(0), 0
    for number, files in enumerate(rng.integers(0, len(whole), 20)):
        store = tmp_path / f"killed {number}"
        child = in_child(lambda store=store: xn.ingest(edf[0], store, progress=False))
        deadline = time.monotonic() + 30
        while sum(len(names) for *_, names in os.walk(store)) < files and time.monotonic() < deadline:
            time.sleep(rng.uniform(0, 0.004))
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        if {name: file for name, file in contents(store).items() if ".xneuro" not in name} != whole:
            unfinished += 1
            with pytest.raises(xn.StoreError, match=r"incomplete|does not exist"):
                xn.open_study(store)
        xn.ingest(edf[0], store, progress=False)
        assert contents(store) == whole
    assert unfinished >= 15


def test_resuming_removes_the_draft_that_a_killed_zarr_left_at_the_root(edf, tmp_path, monkeypatch):
    def killed(*arguments, **options):
        (tmp_path / "s" / "zarr.0123abcd.partial").write_text("{}")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(running, "run", killed)
        xn.ingest(edf[0], tmp_path / "s")
    for name in ("s", "unbroken"):
        xn.ingest(edf[0], tmp_path / name, progress=False)
    assert contents(tmp_path / "s") == contents(tmp_path / "unbroken")


def test_an_interrupted_append_leaves_the_others_readable_and_resumes(edf, tmp_path, monkeypatch):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    store, (other, volts) = tmp_path / "s.zarr", simple_edf(tmp_path / "b.edf", seed=1)
    xn.ingest(edf[0], store, progress=False)
    for options in ({"subject": "02"}, {"subject": "01", "overwrite": True}):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(running, "run", interrupt)
            xn.ingest(other, store, append=True, **options)
        assert_allclose(xn.open_study(store, subjects="01")["signal"][0], edf[1], rtol=1e-6)
        if "overwrite" not in options:
            with pytest.raises(xn.StoreError, match="write of subject 02 was interrupted"):
                xn.open_study(store)
        xn.ingest(other, store, append=True, progress=False, **options)
    assert_allclose(xn.open_study(store)["signal"], [volts, volts], rtol=1e-6)


def test_a_source_that_changes_is_never_mixed_with_its_earlier_self(edf, tmp_path, monkeypatch):
    write = chunks.write_chunk

    def changing(writer, grid, *rest):
        if grid.key.endswith("signal"):
            simple_edf(edf[0], seconds=100, seed=1)
        write(writer, grid, *rest)

    with monkeypatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(chunks, "write_chunk", changing)
        with pytest.raises(xn.InputError, match="changed while it was read"):
            xn.ingest(edf[0], tmp_path / "s", progress=False)
    with pytest.raises(xn.StoreError, match="its write failed"):
        xn.open_study(tmp_path / "s")
    volts = simple_edf(edf[0], seconds=100, seed=1)[1]
    xn.ingest(edf[0], tmp_path / "s", progress=False)
    assert_allclose(xn.open_study(tmp_path / "s")["signal"][0], volts, rtol=1e-6)


def test_a_second_writer_and_a_later_format_are_refused(tmp_path):
    with sole_writer(Location.of(tmp_path / "s")), pytest.raises(xn.StoreError, match="being written"):
        save(small(), tmp_path / "s")
    manifest = save(small(), tmp_path / "s") / "zarr.json"
    content = json.loads(manifest.read_text())
    content["attributes"]["xneuro"]["format"] += 1
    manifest.write_text(json.dumps(content))
    for call in (xn.open_study, lambda store: save(small(), store, overwrite=True)):
        with pytest.raises(xn.StoreError, match="Update xneuro"):
            call(tmp_path / "s")


def test_a_store_behind_a_url_is_written_replaced_and_appended_to(edf, tmp_path):
    url = f"memory://{tmp_path.name}/s.zarr"
    save(small(), url)
    xn.ingest(edf[0], url, overwrite=True, progress=False)
    xn.ingest(edf[0], url, subject="02", append=True, progress=False)
    assert_allclose(xn.open_study(url)["signal"], [edf[1]] * 2, rtol=1e-6)
    assert "every chunk present" in describe(url)
    filesystem, path = Location.of(url).filesystem()
    filesystem.rm(path, recursive=True)
