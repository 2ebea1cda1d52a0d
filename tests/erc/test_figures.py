"""The figures of Cometa et al. show what their tables test, and warping keeps each subject's anchors."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import xneuro as xn
from tests.erc.studies import made_edges
from tests.recordings import unequal_trials
from xneuro.viz._brains import Colouring
from xneuro.viz._panels import show

PHRASE = ["phrase_onset", "phrase_offset"]
BANDS = list("uvwxyz")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def edges():
    """Each connection shows in six bands, most strongly in the third, and later in each."""
    edges = made_edges(np.random.default_rng(0), subjects=4, bilateral=[3])
    edges = edges.isel(band=[0] * 6).assign_coords(band=BANDS, window_stop=0.9)
    by_band = edges.band.copy(data=np.arange(6))
    return edges.assign(statistic=edges.statistic - abs(by_band - 2), latency=edges.latency + by_band / 100)


def tagged(figure, tag):
    return figure.findobj(lambda artist: artist.get_gid() == tag)


def test_latencies_are_the_delays_that_compare_tests(edges):
    tested = edges.erc.compare(unit="connection").set_index(["measure", "between"]).loc["delay", "hemisphere"]
    (axes,) = edges.viz.latencies().axes
    dots = [line.get_xdata() for line in axes.lines if line.get_marker() == "o"]
    expected = [(tested.n_a, tested.median_a), (tested.n_b, tested.median_b)]
    assert sorted((len(delays), np.median(delays)) for delays in dots) == sorted(expected)
    strongest = edges.sel(band="w").isel(subject=slice(3))
    assert set((strongest.latency - 0.2).values[strongest.significant.values]) <= set(np.concatenate(dots))


@pytest.mark.parametrize("unit", ["subject", "connection"])
def test_box_plots_hold_the_samples_of_compare(edges, unit):
    tests = edges.erc.compare(unit=unit).iloc[:-1]
    drawn = [line.get_ydata() for line in tagged(edges.viz.comparisons(unit=unit), "sample")]
    assert [len(values) for values in drawn] == tests[["n_a", "n_b"]].values.ravel().tolist()
    np.testing.assert_allclose(
        [np.median(values) for values in drawn], tests[["median_a", "median_b"]].values.ravel()
    )


def test_bars_add_up_to_the_connections(edges):
    for axes in edges.viz.sources_and_sinks().axes:
        assert sum(bar.get_width() for bar in axes.patches) == edges.significant.any("band").sum()


def test_six_bands_give_each_connection_once(edges):
    n_connections = edges.significant.any("band").sum()
    assert len(tagged(edges.viz.arrows(style="flat", most=100), "connection")) == n_connections
    assert len([axes for axes in edges.viz.matrix().axes if axes.get_ylabel() == "Source"]) == 8

    # Only the strongest band's course rises.
    times = xr.DataArray(np.linspace(0, 1, 11), dims="time")
    courses = (xr.ones_like(edges.change) * xr.where(edges.band == "w", times, -times)).assign_coords(
        time=times
    )
    stacked = tagged(courses.viz.connection(connections=edges, stack=True), "course")
    assert len(stacked) == n_connections
    assert all(line.get_ydata()[0] - line.get_ydata()[-1] == pytest.approx(0.84) for line in stacked)

    panels = courses.sel(subject="00").viz.connection(connections=edges)
    assert len(panels.axes) == edges.significant.sel(subject="00").any(["band", "condition"]).sum()
    assert all(line.get_ydata()[-1] == 1 for line in tagged(panels, "course"))


def test_warping_keeps_each_subjects_anchors():
    trials = xn.stack_subjects(unequal_trials())
    medians = trials.reset_coords()[PHRASE].median("trial").to_array().T
    assert not np.allclose(medians[0], medians[1])
    mean = trials.prep.warp(PHRASE).signal.isel(channel=[0]).mean("trial")
    np.testing.assert_allclose(mean.warped_phrase_offset, medians[:, 1])
    for subject, expected in zip(trials.subject.values, medians.values, strict=True):
        (panel,) = show(mean.sel(subject=subject), "signal", ("channel", "time")).panels
        np.testing.assert_allclose(panel.marks, [0, *expected])


def test_a_cohort_can_be_warped_to_its_common_median():
    trials = xn.stack_subjects(unequal_trials())
    common = trials.reset_coords()[PHRASE].median("trial").median("subject").to_array().values
    warped = trials.prep.warp(PHRASE, to="cohort")
    assert float(warped.warped_phrase_onset) == pytest.approx(common[0])
    np.testing.assert_allclose(warped.signal, trials.prep.warp(PHRASE, to=common).signal)


def test_a_condition_keeps_its_colour_when_another_shows_only_in_a_mixture():
    def colour_of_vp(*kinds):
        return Colouring("contact_in", [np.array(kinds, dtype=object)], None, "")(["VP"]).tolist()

    assert colour_of_vp("VP", "NP + VP", "none") == colour_of_vp("NP", "VP") != colour_of_vp("VP")
