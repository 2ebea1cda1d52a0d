import pytest

from tests.gallery import run_notebook


def test_a_cohort_gives_canoltys_order_of_regions_the_coupled_contact_and_every_figure():
    sizes = {"contacts": (7, 8, 7), "trials": (48, 50, 52), "freqs": [6, 20, 110], "moments": [0.4]}
    notebook = run_notebook("3-word-dynamics", **sizes)
    regions = notebook["regions"].set_index(["a", "b"]).loc["mid-STG", "post-STG"]
    assert regions["n_subjects"] == 3
    assert regions["difference"] == pytest.approx(0.120 - 0.193, abs=0.03)
    coupling = notebook["coupling"].squeeze()
    assert coupling.channel[coupling.significant].values.tolist() == ["G3"]
