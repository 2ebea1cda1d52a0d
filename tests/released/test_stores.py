"""A store of each format version, as it was written then, opens whole. Never rewrite these archives."""

import shutil
from pathlib import Path

import numpy as np

import xneuro as xn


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
