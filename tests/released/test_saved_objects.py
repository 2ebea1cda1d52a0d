"""Catalogs and estimators that users saved with commit 1906e42 still open. Never rewrite these files."""

import pickle
import shutil
import warnings
from pathlib import Path

import intake
import numpy as np
from sklearn.exceptions import InconsistentVersionWarning

HERE = Path(__file__).parent


def test_a_saved_catalog_opens_its_store(tmp_path):
    shutil.unpack_archive(HERE / "format-1.zip", tmp_path)
    text = (HERE / "catalog-1.yaml").read_text().replace("FOLDER", tmp_path.as_posix())
    (tmp_path / "catalog.yaml").write_text(text)
    catalog = intake.from_yaml_file(str(tmp_path / "catalog.yaml"))
    assert catalog["all"].read().subject.values.tolist() == ["01", "../b"]
    np.testing.assert_array_equal(catalog["sub-../b"].read().signal[0], np.arange(90).reshape(3, 30))


def test_pickled_estimators_predict_what_they_did():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        selector, classifier = pickle.loads((HERE / "estimators-1.pickle").read_bytes())
    # They were fitted to four words, each with a peak in its own one of the first four features.
    samples = 5 * np.eye(4, 6)
    assert sorted(selector.order_) == [0, 1, 2, 3]
    assert selector.transform(samples).shape == (4, 4)
    assert classifier.predict(samples).tolist() == ["ear", "eye", "three", "five"]
