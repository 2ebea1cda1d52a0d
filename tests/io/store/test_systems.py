"""What Windows and macOS do differently, as far as any system can imitate it."""

import io
import ntpath
import os
import sys
from pathlib import PureWindowsPath

import filelock
import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.io.store.studies import assert_holds, make_subject, save
from xneuro.io.description import describe
from xneuro.io.store.layout import convert_file_url


def test_no_folder_has_a_name_that_windows_keeps(tmp_path):
    data = xr.Dataset({name: ("x", [1.0]) for name in ("aux", "AUX", "Con", "nul", "com1", "a:b", "end.")})
    assert_holds(save(data, tmp_path / "s"), data)
    names = [path.name for path in (tmp_path / "s").rglob("*")]
    is_reserved = getattr(ntpath, "isreserved", lambda name: PureWindowsPath(name).is_reserved())
    assert [name for name in names if is_reserved(name) or ":" in name or name.endswith(".")] == []


@pytest.mark.parametrize(
    ("url", "on_windows", "path"),
    [
        ("file:///C:/My%20Data/s.zarr", True, "C:/My Data/s.zarr"),
        ("file://C:/s.zarr", True, "C:/s.zarr"),
        ("file://server/share/s.zarr", True, "//server/share/s.zarr"),
        ("file://localhost/data/s.zarr", False, "/data/s.zarr"),
    ],
)
def test_a_file_url_names_its_path(url, on_windows, path):
    assert convert_file_url(url, on_windows=on_windows) == path


def test_the_url_that_pathlib_gives_is_the_same_store(tmp_path):
    save(make_subject(1), (tmp_path / "my study").as_uri())
    assert_holds(tmp_path / "my study", make_subject(1))


def test_the_files_that_macos_leaves_are_in_nobodys_way(tmp_path):
    store = tmp_path / "s"
    store.mkdir()
    (store / ".DS_Store").touch()
    save(make_subject(1), store)
    for path in list(store.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")
    assert "every chunk sound" in describe(store, verify=True)
    assert_holds(save(make_subject(2), store, overwrite=True), make_subject(2))
    assert [path.name for path in store.iterdir() if path.is_dir()] == ["data"]


def test_a_reader_that_holds_a_file_for_a_moment_stops_no_write(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, os.replace

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    assert_holds(save(make_subject(1), tmp_path / "s"), make_subject(1))


def test_a_file_system_without_locks_is_written_without_one(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise NotImplementedError

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    assert_holds(save(make_subject(1), tmp_path / "s"), make_subject(1))


def test_256_open_files_are_enough(tmp_path):
    resource = pytest.importorskip("resource")
    data = xr.DataArray(np.arange(300.0), name="x").chunk(1)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 240, limits[1]))
    try:
        assert_holds(save(data, tmp_path / "s"), data)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_a_console_in_cp1252_takes_the_progress_bar_and_the_notice(tmp_path, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stderr", console)
    for _ in range(2):
        xn.save(make_subject(1), tmp_path / "日本")
    assert b"Completed" in console.buffer.getvalue()
    assert b"already holds this" in console.buffer.getvalue()
