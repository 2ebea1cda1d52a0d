import os
import shutil
from pathlib import Path

import dask
import pytest
from hypothesis import settings

import xneuro as xn
from tests.recordings import refuse_to_compute

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data_folder():
    """The real recordings, which are not part of the project."""
    folder = Path(os.environ.get("XNEURO_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real recordings here: point XNEURO_DATA at them")
    return folder


@pytest.fixture(scope="session")
def ecog_words(data_folder, tmp_path_factory):
    """Real ECoG of heard and seen words, as a lazy study of one subject."""
    store = tmp_path_factory.mktemp("ecog") / "words.zarr"
    xn.ingest(data_folder / "ecog-words", store, progress=False)
    return xn.open_study(store)


@pytest.fixture
def no_compute():
    """Fail the test if anything is computed."""
    with dask.config.set(scheduler=refuse_to_compute):
        yield


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        pytest.skip("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)
