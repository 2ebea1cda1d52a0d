import networkx as nx
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xneuro as xn
from tests.graph.systems import as_network, random_network
from tests.recordings import unequal_trials
from xneuro._kernels.louvain import rewired
from xneuro._model.errors import InputError


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def windowed(*matrices):
    labels = ["baseline", "early", "late"][-len(matrices) :]
    return xr.concat([as_network(own) for own in matrices], "window").assign_coords(window=labels)


def planted_groups(rng, inside=0.6):
    groups = np.repeat([1, 2, 3], [12, 10, 8])
    return np.where(
        groups[:, None] == groups, random_network(rng, 30, inside), random_network(rng, 30, 0.04)
    ), groups


@given(seed=st.integers(0, 2**32), nodes=st.integers(2, 25), density=st.floats(0, 1))
def test_measures_equal_networkx_with_pure_sources_and_sinks(seed, nodes, density):
    weights = random_network(np.random.default_rng(seed), nodes, density)
    weights[:, 0] = weights[-1] = 0
    peer, network = nx.DiGraph(weights), as_network(weights + np.eye(nodes))
    assert network.graph.coreness().values.tolist() == [nx.core_number(peer)[node] for node in peer]
    assert float(network.graph.density()) == pytest.approx(nx.density(peer))
    strength = network.graph.strength().compute()
    np.testing.assert_allclose(strength.in_strength, [d for _, d in peer.in_degree(weight="weight")])
    np.testing.assert_allclose(strength.out_strength, [d for _, d in peer.out_degree(weight="weight")])


def test_targets_are_matched_by_name(rng):
    network = as_network(random_network(rng))
    xr.testing.assert_equal(
        network.isel(target=rng.permutation(30)).graph.strength(), network.graph.strength()
    )


def test_a_channel_without_values_is_nan_and_does_not_lower_the_density():
    weights = np.ones((4, 4))
    weights[3] = weights[:, 3] = np.nan
    marked = as_network(np.ones((4, 4), bool)).assign_coords(source_status=("source", ["good"] * 3 + ["bad"]))
    for network in as_network(weights), marked:
        assert network.graph.density() == 1
        np.testing.assert_array_equal(network.graph.coreness(), [4, 4, 4, np.nan])
        np.testing.assert_array_equal(network.graph.strength().in_strength, [2, 2, 2, np.nan])
        np.testing.assert_array_equal(network.graph.communities().community, [1, 1, 1, np.nan])
        assert list(network.graph.to_networkx()) == ["E0", "E1", "E2"]


def test_change_subtracts_the_baseline(rng):
    values = rng.normal(size=(3, 4, 4))
    change = windowed(*values).graph.change()
    assert change.window.values.tolist() == ["early", "late"]
    np.testing.assert_allclose(change, np.where(np.eye(4), np.nan, values[1:] - values[0]))


def test_one_threshold_from_the_reference_applies_to_every_window():
    early = np.zeros((5, 5))
    early[~np.eye(5, dtype=bool)] = np.arange(1, 21)
    change = windowed(early, early + 5)

    def kept(**options):
        return (change.graph.threshold(density=0.1, **options) > 0).sum(["source", "target"]).values.tolist()

    assert kept(reference="early") == kept(reference={"window": "early"}) == [2, 7]
    assert kept(reference="densest") == [0, 2]
    assert kept() == [2, 2]
    assert change.graph.threshold(density=0.1).sum() == 19 + 20 + 24 + 25
    assert (-change).graph.threshold(density=0.5).sum() == 0


def test_planted_communities_are_recovered_with_networkxs_modularity(rng):
    weights, groups = planted_groups(rng)
    for null in "rewired", "labels":
        found = as_network(weights).graph.communities(null=null).compute()
        assert found.community.values.tolist() == groups.tolist() and found.significant.all()
    parts = [np.flatnonzero(groups == group) for group in (1, 2, 3)]
    assert found.modularity == pytest.approx(nx.community.modularity(nx.DiGraph(weights), parts))


def test_the_consensus_is_as_modular_as_networkxs_louvain(rng):
    ours, theirs = [], []
    for seed in range(8):
        weights = random_network(rng, 40)
        peer = nx.DiGraph(weights)
        theirs.append(nx.community.modularity(peer, nx.community.louvain_communities(peer, seed=seed)))
        ours.append(float(as_network(weights).graph.communities(permutations=19).modularity))
    assert np.mean(ours) > np.mean(theirs) - 0.005


def test_random_networks_pass_the_papers_test_of_communities_but_not_the_default(rng):
    networks = xr.concat([as_network(random_network(rng, two_way=0.5)) for _ in range(40)], "study")
    default, papers = (
        networks.graph.communities(runs=20, null=null, permutations=199).significant.any("channel").sum()
        for null in ("rewired", "labels")
    )
    assert default <= 6 and papers >= 30


def test_a_network_without_edges_has_no_communities():
    found = as_network(np.zeros((3, 3))).graph.communities().compute()
    assert (found.community == 0).all() and not found.significant.any() and found.modularity.isnull()


@given(seed=st.integers(0, 2**32), density=st.floats(0.05, 1))
def test_rewiring_keeps_degrees_two_way_links_and_outgoing_weights(seed, density):
    rng = np.random.default_rng(seed)
    before = random_network(rng, 12, density, 0.3)
    after = rewired(before, rng)
    np.testing.assert_array_equal(np.sort(after), np.sort(before))
    for count in (lambda w: (w > 0).sum(axis=0), lambda w: (w * w.T > 0).sum(axis=0), np.trace):
        np.testing.assert_array_equal(count(after), count(before))


def test_measures_work_on_pdc_and_export_the_channels_attributes():
    pdc = xn.stack_subjects(unequal_trials()).erc.pdc(order=2, bands={"high": (60, 100)}, step=0.4)
    assert pdc.graph.threshold(density=0.3).graph.coreness().dims == (
        "subject",
        "trial",
        "channel",
        "band",
        "time",
    )
    one = pdc.sel(subject="01").isel(trial=0, time=-1).compute()
    graph = one.graph.to_networkx()
    assert list(graph) == ["A1", "A2", "A3", "B1"] and graph.number_of_edges() == 12
    assert (graph.nodes["A2"]["tissue"], graph.nodes["A2"]["x"], graph.graph["band"]) == ("white", 27, "high")
    assert graph["A1"]["B1"]["weight"] == one.sel(source="A1", target="B1").item()
    assert one.graph.strength().out_strength[0].values == pytest.approx(graph.out_degree("A1", "weight"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda w: w.to_dataset(name="change").graph.density(), "Pick one of: change"),
        (lambda w: w.isel(source=0).graph.coreness(), "needs the dimensions source and target"),
        (lambda w: w.isel(source=[0, 1]).graph.strength(), "Select the same ones"),
        (lambda w: w.graph.change(), "needs the window 'baseline'"),
        (lambda w: w.graph.threshold(reference="never"), "Choose from: early, late"),
        (lambda w: w.graph.threshold(reference={"time": 0}), "which the array lacks"),
        (lambda w: w.graph.threshold(density=5), "between 0 and 1"),
        (lambda w: w.graph.communities(null="time"), "Choose from"),
        (lambda w: w.graph.to_networkx(), "also has window"),
    ],
)
def test_what_is_no_network_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call(windowed(np.ones((3, 3)), np.ones((3, 3))))


@pytest.mark.parametrize("lazy", [False, True])
def test_dropped_channels_are_not_measured(lazy):
    edges = as_network(np.array([[0, 1, 0], [0, 0, 0], [0, 0, 0.0]])) > 0
    reasons = xr.Variable("source", np.array(["", "", "flat"], dtype=object))
    edges = edges.assign_coords(source_channel_drop=reasons.chunk() if lazy else reasons)
    assert float(edges.graph.density()) == 0.5
    np.testing.assert_array_equal(edges.graph.coreness(), [1, 1, np.nan])


def test_pairs_without_a_p_are_not_measured():
    p = as_network(np.array([[np.nan, 0.01, np.nan], [0.5, np.nan, np.nan], [np.nan] * 3]))
    p = xr.concat([p, p * np.nan], "condition").assign_coords(condition=["a", "b"])
    edges = xr.Dataset({"p": p, "significant": p <= 0.05})
    np.testing.assert_array_equal(edges.graph.density(), [0.5, np.nan])
    np.testing.assert_array_equal(edges.graph.strength()["out_strength"][0], [1, 0, np.nan])
    assert edges.sel(condition="a").graph.to_networkx().number_of_nodes() == 2
