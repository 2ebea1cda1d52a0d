"""A write resumes only what is known to be the same computation."""

import importlib
import os
import sys

import dask.array as da
import mne
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_allclose

import xneuro as xn
from tests.io.files import simple_edf
from tests.io.store.studies import apply, assert_holds, count_writes, interrupt, make_subject, save
from xneuro.io.store.fingerprints import Fingerprinter

MODULE = """
import functools
from sklearn.base import BaseEstimator, TransformerMixin
import lab_constants

GAIN = 2
TABLE = {"gain": [3]}

@functools.cache
def helper():
    return 5

def make(offset):
    return lambda block: block + offset

shift = make(7)

class Base(TransformerMixin, BaseEstimator):
    SCALE = 11

    @property
    def bias(self):
        return 13

class Model(Base):
    def __init__(self, power=17):
        self.power = power

    def transform(self, block, extra=19):
        from lab_inner import INNER

        gain = GAIN * TABLE["gain"][0] * helper() * self.SCALE * lab_constants.OUTER * INNER
        return shift(block) * gain + self.bias + self.power + extra + 23
"""
SOURCES = {"lab_model": MODULE, "lab_constants": "OUTER = 29", "lab_inner": "INNER = 31"}


def hash_of(*items):
    return Fingerprinter().hash(*items)


@pytest.fixture
def load_model(tmp_path, monkeypatch):
    """Writes the user's modules with one piece of text changed, and imports them anew."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new=""):
        for name, source in SOURCES.items():
            (tmp_path / f"{name}.py").write_text(source.replace(old, new))
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        return importlib.import_module("lab_model").Model()

    yield load
    for name in SOURCES:
        sys.modules.pop(name, None)


def test_every_part_of_the_users_code_counts_and_its_layout_does_not(load_model):
    fingerprinter = Fingerprinter()
    original = fingerprinter.hash(load_model())
    assert (fingerprinter.unknown, fingerprinter.reading_call) == (None, None)
    assert hash_of(load_model("\nGAIN", "\n\n# A comment.\nGAIN")) == original
    edits = [(f"{mark}{n}", f"{mark}{n}0") for mark, n in [("GAIN = ", 2), ("[", 3), (" ", 5), ("(", 7)]]
    edits += [(str(n), f"{n}0") for n in (11, 13, 17, 19, 23, 29, 31)] + [
        ("block + offset", "block - offset")
    ]
    assert [edit for edit in edits if hash_of(load_model(*edit)) == original] == []


def test_an_edited_estimator_is_never_mixed_with_its_earlier_self(load_model, tmp_path):
    def result(model):
        return apply(model.transform, make_subject(1)["signal"])

    store = tmp_path / "s"
    interrupt(lambda: save(result(load_model()), store))
    edited = result(load_model("23", "24"))
    with pytest.raises(xn.StoreError, match="another computation began"):
        save(edited, store)
    interrupt(lambda: save(edited, store, overwrite=True))
    with count_writes() as written:
        assert_holds(save(result(load_model("23", "24")), store, overwrite=True), edited)
    assert len(written) == 2


def test_a_file_behind_from_mne_that_changes_is_never_mixed(tmp_path):
    def cell(**options):
        raw = mne.io.read_raw_edf(tmp_path / "a.edf", verbose="error")
        save(xn.from_mne(raw).chunk(time=500), tmp_path / "s", **options)

    simple_edf(tmp_path / "a.edf")
    interrupt(cell, after=1)
    interrupt(cell, after=1)  # It resumes, or it would be refused.
    volts = simple_edf(tmp_path / "a.edf", seed=1)[1]
    with pytest.raises(xn.StoreError, match="another computation began"):
        cell()
    with count_writes() as written:
        cell(overwrite=True)
    assert len(written) == 4
    assert_allclose(xn.open_result(tmp_path / "s")["signal"], volts, rtol=1e-6)


def test_a_zarr_store_opened_by_plain_xarray_counts_with_its_files(tmp_path):
    def fingerprint():
        return hash_of(xr.open_zarr(tmp_path / "s", group="data", consolidated=False)["values"])

    save(xr.DataArray([1.0, 2.0]), tmp_path / "s")
    before = fingerprint()
    assert fingerprint() == before
    save(xr.DataArray([1.0, 3.0]), tmp_path / "s", overwrite=True)
    assert fingerprint() != before


def test_code_that_reads_files_resumes_only_with_a_warning_and_never_under_overwrite(tmp_path):
    def scale(block, file):
        return block * np.loadtxt(file)

    store, file = tmp_path / "s", tmp_path / "gain.txt"
    file.write_text("2")
    data = apply(scale, make_subject(1)["signal"], file=str(file))
    interrupt(lambda: save(data, store))
    with pytest.warns(UserWarning, match=r"reads from outside \(loadtxt\)"):
        interrupt(lambda: save(data, store), after=1)
    with count_writes() as written:
        save(data, store, overwrite=True)
    assert len(written) == 4
    file.write_text("30")
    with pytest.raises(xn.StoreError, match="holds another computation"):
        save(data, store)


def test_a_file_that_changes_during_the_write_voids_it(tmp_path):
    def scale(block, file):
        gain = np.loadtxt(file)
        os.utime(file, ns=(0, 0))
        return block * gain

    (tmp_path / "gain.txt").write_text("2")
    with pytest.raises(xn.InputError, match="changed while it was read"):
        save(apply(scale, make_subject(1)["signal"], file=tmp_path / "gain.txt"), tmp_path / "s")
    with pytest.raises(xn.StoreError, match="its write failed"):
        xn.open_result(tmp_path / "s")


def test_what_cannot_be_hashed_is_saved_and_never_taken_for_the_same(tmp_path):
    gains = (2.0 for _ in range(9))
    data = apply(lambda block: block * next(gains), xr.DataArray([1.0]).chunk())
    save(data, tmp_path / "s")
    with pytest.raises(xn.StoreError, match=r"cannot be compared.*generator"):
        save(data, tmp_path / "s")


@pytest.mark.parametrize("size", [3, 200])
def test_values_count_and_their_order_in_memory_does_not(size):
    square = np.arange(size * size, dtype=float).reshape(size, size)
    last_changed = square.copy()
    last_changed[-1, -1] += 1
    variants = [square, square.T, square[::-1], square.reshape(1, -1), square.view(np.int64), last_changed]
    for wrap in (np.asarray, da.from_array):
        assert len({hash_of(wrap(variant)) for variant in variants}) == len(variants)
    for variant in variants:
        assert (
            hash_of(np.asfortranarray(variant)) == hash_of(np.ascontiguousarray(variant)) == hash_of(variant)
        )


NESTED = st.recursive(
    st.none()
    | st.integers(0, 2)
    | st.text("a,-()'", max_size=3)
    | arrays(np.int8, array_shapes(max_side=2), elements=st.integers(0, 1)),
    lambda inner: st.lists(inner, max_size=3) | st.tuples(inner, inner),
    max_leaves=5,
)


@given(st.lists(NESTED, min_size=10, max_size=10))
def test_hashes_are_equal_just_where_the_objects_are(items):
    assert len({hash_of(item) for item in items}) == len({repr(item) for item in items})


def test_texts_that_join_alike_and_objects_that_hold_each_other_differ():
    assert hash_of(np.array(["A1-A2", "A3"], object)) != hash_of(np.array(["A1", "A2-A3"], object))

    def hash_inner(value):
        outer, inner = [value], []
        outer.append(inner)
        inner.append(outer)
        fingerprinter = Fingerprinter()
        fingerprinter.hash(outer)
        return fingerprinter.hash(inner)

    assert hash_inner(1) == hash_inner(1) != hash_inner(2)
