import runpy
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import xneuro as xn
from xneuro.simulate import background

STARTS = {"onset": [0.192], "articulation": [-0.256, 0.256, 0.768]}
BANDS = {"high_gamma": (60, 150)}


@pytest.fixture(scope="module")
def trials():
    return xn.simulate.naming(subjects=1).sel(subject="01").prep.epoch(-0.4, 2.6).compute()


@pytest.fixture(scope="module")
def result(trials):
    return trials.graph.netdi(starts=STARTS, shuffles=5, permutations=19, bands=BANDS).compute()


def test_the_planted_core_has_the_highest_coreness_and_a_rise_in_power(result):
    before = result.sel(window="articulation-0.256")
    np.testing.assert_array_equal(before.coreness == before.coreness.max(), result.planted_core)
    np.testing.assert_array_equal(before.power.sel(band="high_gamma") > 1, result.planted_core)
    assert before.density == pytest.approx(0.05)


def test_the_planted_communities_are_found_and_significant(result):
    found = result.sel(window="onset+0.192")
    planted = result.planted_community.values
    members = planted > 0
    labels = found.community.values[members]
    np.testing.assert_array_equal(labels[:, None] == labels, planted[members, None] == planted[members])
    assert found.community_significant[members].all()


def test_each_planted_coupling_is_a_tested_edge_in_its_own_window(trials, result):
    window = {"community": "onset+0.192", "core": "articulation-0.256", "square": "articulation+0.256"}
    planted = xn.simulate.truth(trials)
    assert len(planted) == 18
    for row in planted.itertuples():
        edge = result.significant.sel(source=row.source, target=row.target)
        assert edge.window[edge].values.tolist() == [window[row.role]]


def test_the_one_call_equals_the_steps(trials):
    trials = trials.isel(channel=slice(6), trial=slice(60))
    windows = {"starts": STARTS, "baseline": (-0.3, -0.044)}
    whole = trials.graph.netdi(**windows, shuffles=2, permutations=19, density=0.2, bands=BANDS).compute()
    change = trials.graph.directed_information(**windows, shuffles=2).graph.change()
    network = change.graph.threshold(density=0.2, reference="articulation-0.256").compute()
    steps = {
        "change": change,
        "network": network,
        "coreness": network.graph.coreness(),
        "out_strength": network.graph.strength().out_strength,
        "community_p": network.graph.communities().p,
        "p": trials.graph.connections(**windows, permutations=19).p,
        "power": trials.graph.power(**windows, bands=BANDS),
        "correlation_p": whole.graph.power_correlation().p,
    }
    for name, step in steps.items():
        xr.testing.assert_equal(whole[name].variable, step.variable)


def test_tested_edges_can_make_the_network(trials):
    core = trials.sel(channel=trials.planted_core | (trials.contact < 4))
    options = {"shuffles": 2, "permutations": 19, "bands": BANDS, "edges": "tested"}
    # The ring is over half of these contacts, so it would pass for a burst on the reference.
    result = core.graph.netdi(starts={"articulation": [-0.256]}, instantaneous=True, **options).compute()
    np.testing.assert_array_equal(result.network > 0, result.significant)
    np.testing.assert_array_equal(result.coreness[:, 0] > 1, core.planted_core)
    assert "threshold" not in result and "correlation" not in result


def test_the_simulation_has_no_seam_between_blocks(monkeypatch):
    whole = xn.simulate.naming(subjects=1, trials=4).signal.values
    monkeypatch.setattr(background, "block_length", lambda rows: 1300)
    np.testing.assert_allclose(xn.simulate.naming(subjects=1, trials=4).signal, whole, atol=1e-8)


def test_real_ecog_gives_a_network_and_the_auditory_response(ecog_words):
    trials = ecog_words.prep.epoch(-1.5, 1.5, where={"modality": lambda kind: kind != "visual"})
    options = {"baseline": (-0.856, -0.6), "permutations": 19, "bands": BANDS}
    result = (
        trials.graph.netdi(starts=[0, 0.128, 0.256, 0.384], **options).compute().squeeze(["subject", "band"])
    )
    assert result.di.notnull().sum() == 10 * 9 * 4 and result.density.max() == pytest.approx(4 / 90)
    assert result.power.sel(channel="G14").max() > 3 > abs(result.power.sel(channel="G55")).max()


def test_a_cohort_gives_every_table_and_figure_of_netdi(tmp_path):
    main = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "naming_networks.py"))["main"]
    with pytest.warns(UserWarning, match="too few pairs: subject 03"):
        tables = main(tmp_path, subjects=3, trials=32, step=0.128, shuffles=0, repeats=1, bands=BANDS)
    pyplot.close("all")
    assert tables["pairs (2)"]["positive"].tolist()[:2] == [8, 8]
    means = tables["mean scores (3)"].set_index(["score", "feature_set"])
    assert means.loc["accuracy", "power"]["n"] == 6
    assert means.loc["accuracy", "power"]["low"] > 0.5
    drawn = {path.name.split()[0] for path in tmp_path.glob("*.png")}
    assert drawn == {"1B", "4A", "4B", "4C", "5A", "5B", "5C", "6", "7", "7-1", "8", "9", "10A", "10B"}
