"""Peaks, the innermost core, the correlations' families, and the figures that show them."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import xneuro as xn
from xneuro.viz._community_labels import separate_communities
from xneuro.viz.anatomy import template_positions


def nodes(seed=0, channels=12):
    """Measures over 30 windows. In the first four channels, coreness follows high gamma."""
    rng = np.random.default_rng(seed)
    names = ["coreness", "in_strength", "out_strength"]
    data = xr.Dataset(
        {name: (("channel", "window"), rng.normal(size=(channels, 30))) for name in names},
        {"channel": [f"G{i}" for i in range(channels)], "band": ["theta", "high_gamma"], "window": range(30)},
    )
    data["power"] = (("channel", "band", "window"), rng.normal(size=(channels, 2, 30)))
    data["coreness"][:4] += 2 * data["power"].values[:4, 1]
    return data


def test_each_measure_and_band_is_corrected_apart_and_its_share_ignores_padding():
    study = xn.stack_subjects({"01": nodes(), "02": nodes(1, 20)})
    result = study.graph.power_correlation(null="independent").compute()
    first = result.sel(subject="01").isel(channel=slice(12))
    wanted = stats.false_discovery_control(first["p_uncorrected"], axis=1)
    np.testing.assert_allclose(first["p"], wanted)
    np.testing.assert_allclose(first["correlated"], (wanted <= 0.05).mean(axis=1))
    assert first["correlated"].sel(measure="coreness", band="high_gamma") >= 4 / 12
    pooled = nodes().graph.power_correlation(null="independent", fdr_over="all")
    np.testing.assert_allclose(
        pooled["p"], stats.false_discovery_control(first["p_uncorrected"], axis=None).reshape(3, 12, 2)
    )


def test_a_nodes_legend_has_the_r_of_the_windows_drawn():
    data = nodes()
    tests = data.graph.power_correlation()
    data = data.assign(correlation=tests["r"], correlation_significant=tests["significant"])
    for windows, ending in ((slice(None), ""), (slice(8), " (untested)")):
        part = data.isel(window=windows)
        r = stats.spearmanr(part["coreness"][0], part["power"][0, 1]).statistic
        legend = [text.get_text() for text in part.viz.node("G0").legends[0].get_texts()]
        assert f"Coreness, r = {round(r, 2):g}{ending}" in legend


def test_on_one_brain_only_significant_communities_have_a_colour_and_none_is_shared():
    def subject(labels, significant):
        variables = {
            "community": ("channel", np.array(labels, float)),
            "community_significant": ("channel", significant),
        }
        return xr.Dataset(variables, {"channel": [f"G{i}" for i in range(len(labels))]})

    study = xn.stack_subjects(
        {"01": subject([1, 1, 2, 0], [True, True, False, False]), "02": subject([1, 2, 2], [True] * 3)}
    )
    np.testing.assert_array_equal(separate_communities(study)["community"], [[1, 1, 0, 0], [2, 3, 3, np.nan]])
    legend = [text.get_text() for text in study.viz.electrodes("community").legends[0].get_texts()]
    assert legend[:4] == ["no community", "community 1", "community 2", "community 3"]


@pytest.mark.parametrize("seed", range(4))
def test_the_core_is_networkxs_main_core(seed):
    rng = np.random.default_rng(seed)
    names = [f"G{i}" for i in range(14)]
    weights = xr.DataArray(
        rng.random((14, 14)) * (rng.random((14, 14)) < 0.15), {"source": names, "target": names}
    )
    wanted = nx.k_core(weights.graph.to_networkx())
    assert set(weights.graph.core().graph.to_networkx().edges(data="weight")) == set(
        wanted.edges(data="weight")
    )


def test_peaks_are_each_subjects_most_prominent_in_order_of_time():
    def course(density):
        coords = {
            "window": list("abcdefgh"),
            "window_anchor": ("window", ["onset"] * 3 + ["articulation"] * 5),
        }
        return xr.Dataset({"density": ("window", density), "modularity": ("window", np.arange(8.0))}, coords)

    study = xn.stack_subjects(
        {"01": course([1, 2, 3, 4, 9, 8, 8.5, 0]), "02": course([0, 0, 0, 0, 1, 2, 1, 0.0])}
    )
    found = study.graph.peaks(n=2).compute()
    assert found["peak_window"].values.tolist() == [["c", "e"], ["f", ""]]
    np.testing.assert_array_equal(found["modularity"], [[2, 4], [5, np.nan]])


def test_two_equal_ripples_on_one_peak_count_once():
    course = xr.Dataset({"density": ("window", [0.7, 0.6, 0.7, 0, 0.4, 0])}, {"window": list("abcdef")})
    assert course.graph.peaks(n=2)["peak_window"].values.tolist() == ["a", "e"]


def test_talairach_positions_land_where_their_mni_ones_do():
    # By Lancaster et al.'s matrix, MNI152 (-60, -20, 10) is Talairach (-57.3, -20.5, 10.5).
    table = pd.DataFrame(
        [(-60, -20, 10, "MNI152"), (-57.3, -20.5, 10.5, "Talairach")], columns=[*"xyz", "space"]
    )
    mni, talairach = template_positions(table)
    np.testing.assert_allclose(talairach, mni, atol=0.1)
