"""A store of each format version, as it was written then, opens whole. Never rewrite these archives."""

import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import xneuro as xn
from tests.io.files import contents, simple_edf, write_sidecar


def test_format_1_opens(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1.zip"), tmp_path)
    study = xn.open_study(tmp_path / "study.zarr")
    assert study.channel.values.tolist() == [["A1", "A2", "(pad 1)"], ["B'1", "B'2", "B'3"]]
    assert study.word.values.tolist() == ["null", "è"]
    np.testing.assert_array_equal(study.time, np.arange(30) / 10)
    np.testing.assert_array_equal(study.signal.sel(subject="../b"), np.arange(90).reshape(3, 30))
    np.testing.assert_array_equal(study.signal.sel(subject="01")[0], [*range(20), *[np.nan] * 10])
    assert study.signal.sel(subject="01")[1].isnull().all()
    result = xn.open_result(tmp_path / "result.zarr")
    assert (result.name, result.dims, result.units) == (
        "signal",
        ("subject", "trial", "channel", "time"),
        "V",
    )
    np.testing.assert_array_equal(result.sel(subject="../b", trial=1)[0], [10, 11, 12])
    assert xn.drop_log(result).values.tolist() == [["01", "channel", "A2", "noisy"]]


@pytest.mark.parametrize(
    ("archive", "name"), [("format-1-ingested.zip", "ingested.zarr"), ("format-1-owned.zip", "appended.zarr")]
)
def test_an_ingested_store_of_format_1_is_known_again_and_takes_more_subjects(tmp_path, archive, name):
    """The first was written before a store listed its own files, and the second after."""
    shutil.unpack_archive(Path(__file__).with_name(archive), tmp_path)
    store = tmp_path / name
    file, volts = simple_edf(tmp_path / "a.edf", ["A1", "A2", "EKG"], seconds=2, sfreq=50)
    before = contents(store / "sub-01")

    events = pd.DataFrame({"onset": [0.5, 1.5], "word": ["null", "è"]})
    xn.ingest(file, store, events=events, append=True, progress=False)
    xn.ingest(file, store, subject="new", append=True, progress=False)
    assert contents(store / "sub-01") == before

    study = xn.open_study(store, subjects=["01", "new"])
    np.testing.assert_allclose(study.signal, [volts[:2]] * 2, rtol=1e-6)
    np.testing.assert_allclose(study.aux, [volts[2:]] * 2, rtol=1e-6)
    assert study.word.values.tolist() == [["null", "è"], ["", ""]]


def test_values_in_the_padding_of_format_1_open(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1-owned.zip"), tmp_path)
    assert xn.open_result(tmp_path / "count.zarr").values.tolist() == [[100, 100], [150, 0]]


def test_a_subject_that_is_now_labelled_otherwise_stays_with_a_warning(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format-1-ingested.zip"), tmp_path)
    root, store, before = tmp_path / "bids", tmp_path / "ingested.zarr", contents(tmp_path / "ingested.zarr")
    table = write_sidecar(root / "sub-01/ieeg/sub-01_task-a_events.tsv", {"onset": [0.25]})
    os.utime(table, (0, 0))

    def record(seed):
        file = table.with_name("sub-01_task-a_ieeg.edf")
        simple_edf(file, ["A1", "A2", "EKG"], seconds=2, sfreq=50, seed=seed)

    record(seed=1)
    with pytest.raises(xn.StoreError, match="from other files or options"):
        xn.ingest(root, store, progress=False)
    record(seed=0)
    for append in (True, False):
        with pytest.warns(UserWarning, match=r"as an earlier xneuro read it.*overwrite=True"):
            xn.ingest(root, store, append=append, progress=False)
    assert contents(store) == before

    xn.ingest(root, store, overwrite=True, progress=False)
    assert xn.open_study(store).onset.values.tolist() == [0.25]
