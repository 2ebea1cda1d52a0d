"""Figures draw the numbers that they were given, and refuse what they cannot draw."""

import runpy
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import xneuro as xn
from tests.recordings import unequal_subjects, unequal_trials
from tests.viz.results import AWKWARD, CONDITIONS, TIME, results
from xneuro._report.figures import standard_figures
from xneuro.viz._networks import follow_communities


def tagged(figure, gid):
    return figure.findobj(lambda artist: artist.get_gid() == gid)


def ticks(axis):
    return {
        label.get_text(): at for label, at in zip(axis.get_ticklabels(), axis.get_ticklocs(), strict=True)
    }


def test_signals_read_only_their_window_and_keep_a_spike():
    def block(block_id=None):
        assert block_id[1] == 0, "read beyond the window"
        return 1e-4 * np.eye(2, 100_000, 7777)

    lazy = da.map_blocks(block, chunks=((2,), (100_000,) * 5), meta=np.zeros((0, 0)))
    ax = xn.from_array(lazy, 2000).viz.signals(scale=200e-6).axes[0]
    first = ax.collections[0].get_segments()[0]
    assert ax.get_ylabel() == "Channels, 200 µV apart"
    assert ax.yaxis_inverted()
    assert first[first[:, 1].argmin()] == pytest.approx((7777 / 2000, -0.5), abs=0.01)


def test_the_spectrum_of_white_noise_has_its_variance_despite_a_gap():
    noise = np.random.default_rng(0).normal(0, 1e-5, (4, 30_000))
    noise[:, 5000:6000] = np.nan
    (median,) = tagged(xn.from_array(noise, 500).viz.spectrum(), "median")
    assert median.get_ydata().mean() == pytest.approx(10**2 / 250, rel=0.03)


def test_courses_are_each_conditions_mean_and_standard_error_in_microvolts():
    trials = unequal_trials()["02"].sel(channel="C1")
    ax = trials.viz.courses(by="condition").axes[0]
    bands = [own for own in ax.collections if own.get_alpha()]
    for line, band, condition in zip(tagged(ax, "course"), bands, ["NP", "VP"], strict=True):
        rows = 1e6 * trials.signal[trials.condition == condition].dropna("trial").values
        np.testing.assert_allclose(line.get_ydata()[:-1], rows.mean(axis=0), atol=1e-3)
        upper = rows.mean(axis=0) + rows.std(axis=0, ddof=1) / np.sqrt(len(rows))
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(upper.max(), rel=1e-4)


def test_trials_are_sorted():
    trials = results(6)["trials"].isel(channel=0)
    image = trials.viz.trials(sort="rt").axes[0].collections[-1].get_array()
    np.testing.assert_allclose(image, 1e6 * trials.signal.values[np.argsort(trials.rt.values)], rtol=1e-6)


@pytest.mark.parametrize("freqs", [[2.5, 5, 10, 20, 40, 80, 160], [2, 6, 10, 16.7, 20, 60, 100]])
def test_a_cell_of_the_maps_agrees_with_its_ticks_and_its_outline(freqs):
    coords = {"channel": ["A1", "A2"], "freq": np.array(freqs, float), "time": TIME}
    z = xr.DataArray(np.zeros((2, 7, len(TIME))), coords)
    z.loc["A2", 10, 0.2] = 5
    figure = xr.Dataset({"z": z, "significant": z > 0}).transpose("time", ...).viz.maps()
    ax = figure.axes[0]
    x, y = ticks(ax.xaxis)["0.2"], ticks(ax.yaxis)["10"]
    (left, right, bottom, top), image = ax.images[1].get_extent(), ax.images[1].get_array()
    assert (
        image[int((y - bottom) / (top - bottom) * len(image)), int((x - left) / (right - left) * len(TIME))]
        == 5
    )
    corners = np.concatenate(tagged(figure, "significant")[0].get_segments())
    assert len(corners) == 8
    assert (corners.min(axis=0) < (x, y)).all() and (corners.max(axis=0) > (x, y)).all()


def test_a_matrix_has_sources_as_rows_and_no_diagonal():
    values = xr.DataArray([[9.0, 1], [2, 9]], {"source": ["a", "b"], "target": ["a", "b"]})
    ax = values.T.viz.matrix().axes[0]
    assert (ax.get_ylabel(), ticks(ax.yaxis)) == ("Source", {"a": 0, "b": 1})
    assert ax.collections[0].get_array().tolist() == [[None, 1], [2, None]]


def test_each_subjects_significant_pairs_get_their_own_course():
    pdc = xn.stack_subjects(unequal_trials()).erc.pdc(order=2, bands={"high": (60, 100)}).compute()
    found = xr.zeros_like(pdc.isel(trial=0, time=0, drop=True), bool).transpose(
        "subject", "source", "target", ...
    )
    found[0, 0, 2] = found[1, 3, 1] = True
    figure = pdc.viz.connection(connections=found.to_dataset(name="significant"))
    assert [ax.get_title() for ax in figure.axes] == [
        "subject 01, A1 → A3, high",
        "subject 02, C2 → A2, high",
    ]
    expected = pdc.sel(subject="02").sel(source="C2", target="A2", band="high").mean("trial")
    np.testing.assert_allclose(tagged(figure, "course")[1].get_ydata(), expected, rtol=1e-5)


def test_distances_are_those_of_the_pairs():
    edges = results(6)["edges"].isel(condition=0)
    found = (edges.source == edges.source[0]) & (edges.target == edges.target[3])
    (dot,) = tagged(edges.assign(significant=found).viz.distances(), "significant")
    np.testing.assert_allclose(dot.get_xydata(), [(30, edges.change[0, 3])])


def test_latencies_pool_subjects_and_order_regions_by_their_means():
    def subject(regions, onsets):
        coords = {"channel": [f"A{k}" for k in range(len(onsets))], "region": ("channel", regions)}
        return xr.Dataset({"onset": ("channel", onsets, {"units": "s"})}, coords)

    study = xn.stack_subjects({"1": subject(["a", "b", "b"], [0.4, 0.1, np.nan]), "2": subject(["b"], [0.3])})
    ax = study.viz.latencies().axes[0]
    assert list(ticks(ax.yaxis)) == ["b (2)", "a (1)"]
    np.testing.assert_allclose(ax.containers[0].lines[2][0].get_segments(), [[(0.1, 0), (0.3, 0)]])


def test_scores_lie_in_their_rows_and_are_filled_if_significant():
    words = results(6)["words"].isel(model=0)
    ax = words.viz.scores().axes[0]
    dots = ax.collections[-1]
    np.testing.assert_allclose(dots.get_offsets()[:, 0].filled(np.nan), words.accuracy)
    np.testing.assert_array_equal((dots.get_facecolor() != 1).any(axis=1), words.significant)
    assert ticks(ax.yaxis)[AWKWARD[2]] == dots.get_offsets()[5, 1]


def test_confusion_is_a_share_of_each_true_class():
    counts = xr.DataArray([[3.0, 1], [5, 5]], {"true": ["a", "b"], "predicted": ["a", "b"]}, name="confusion")
    assert counts.T.viz.confusion().axes[0].collections[0].get_array().tolist() == [[75, 25], [50, 50]]


def test_decoding_is_red_just_where_it_is_significant():
    sliding = results(6)["sliding"]
    (line,) = tagged(sliding.viz.decoding(), "significant")
    np.testing.assert_array_equal(line.get_ydata(), sliding.accuracy.where(sliding.significant))


def test_roc_has_the_false_positive_rate_along_x():
    sites = results(6)["sites"].isel(classifier=0)
    points = sites.viz.roc().axes[0].collections[0].get_offsets()
    np.testing.assert_allclose(points, np.column_stack([1 - sites.specificity, sites.sensitivity]))


def test_a_community_keeps_its_colour_when_its_number_changes():
    found = follow_communities(np.array([[1, 2, 0], [1, 2, 0], [2, 1, 1], [0, 1, 1]]))
    assert found.tolist() == [[0, 0, -1], [0, 0, -1], [1, 1, 1], [-1, 1, 1]]


def test_subjects_and_conditions_become_panels_with_one_colour_scale():
    study = xn.stack_subjects(unequal_subjects()).tfr.event_related(freqs=[12, 40], by="condition")
    panels = study.viz.maps().axes[:-1]
    assert [ax.get_title() for ax in panels] == [f"subject 0{k}, {c}" for k in (1, 2) for c in ("NP", "VP")]
    assert [len(ax.images) for ax in panels] == [4, 4, 4, 4]
    assert len({image.get_clim() for ax in panels for image in ax.images}) == 1


@pytest.mark.parametrize(
    ("kind", "call", "message"),
    [
        ("recording", lambda d: d.viz.maps(), "needs values on channel, freq, time.*event_related"),
        ("recording", lambda d: d.viz.signals(window=(90, 99)), "within 0 to 11.995 s"),
        ("recording", lambda d: d.viz.signals(ax="left"), "Give Matplotlib Axes"),
        ("recording", lambda d: d.viz.electrodes("region", spread=5), "not labels"),
        ("recording", lambda d: d.viz.electrodes(views="side"), "Choose from: 'left'"),
        ("recording", lambda d: d.viz.movie("a.avi"), "Name a .gif"),
        ("recording", lambda d: d.viz.scores(), "no list of scores"),
        ("recording", lambda d: d.isel(channel=[]).viz.signals(), "nothing to draw"),
        ("recording", lambda d: d.tfr.transform([10]).viz.maps(), "Complex"),
        ("trials", lambda d: d.viz.courses(by="colour"), "colour"),
        ("maps", lambda d: d.viz.maps("power"), "Choose from: z"),
        ("maps", lambda d: d.viz.maps(cmap="pretty"), "no colour map"),
        ("maps", lambda d: d.viz.maps(limits=(2, 1)), "above 2"),
        ("maps", lambda d: d.viz.maps(marks="rt"), "no trials"),
        ("maps", lambda d: d.viz.electrodes(), r"72 panels \(freq: 12, time: 6\)"),
        ("courses", lambda d: d.viz.electrodes(times=[3]), "within -0.2 to 0.59 s"),
        ("latencies", lambda d: d.viz.electrodes(style="flat", spread=5), "no channel is shown on it"),
        ("latencies", lambda d: d.viz.latencies(by="gyrus"), "Choose from: .*region"),
        ("edges", lambda d: d.viz.matrix(ax=pyplot.gca()), "2 panels.*ax holds 1"),
        ("locking", lambda d: d.viz.phases(ax=pyplot.gca()), "polar"),
        ("pdc", lambda d: d.viz.connection("A1", "A2"), "source='A1' is not known"),
        ("netdi", lambda d: d.viz.node("Z9"), "channel='Z9' is not known"),
        ("words", lambda d: d.viz.decoding(), "viz.scores"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure_of_ours_open(kind, call, message):
    pyplot.figure()
    with pytest.raises(xn.InputError, match=message):
        call(results(6)[kind])
    assert len(pyplot.get_fignums()) == 1


@pytest.mark.parametrize(
    ("kind", "titles"),
    [
        ("recording", ["Electrodes", "Signals", "Spectra"]),
        ("trials", ["Electrodes", "Mean responses", "Spectra"]),
        ("maps", ["Time–frequency maps"]),
        ("courses", ["Time courses", *(f"Over time: {name}" for name in CONDITIONS)]),
        ("latencies", ["Latencies", "By channel"]),
        ("locking", ["Phase locking", "Phase differences"]),
        ("pac", ["Coupling", "By channel"]),
        ("edges", ["Connections", "All pairs"]),
        ("pdc", ["All pairs", "A connection"]),
        ("netdi", ["Density", "Coreness", "Communities", "The densest network"]),
        ("regress", ["Fit", "Correlation", "Weights"]),
        ("words", ["Accuracy", "By channel"]),
        ("classes", ["Accuracy", "Confusion"]),
        ("sliding", ["Decoding over time"]),
        ("sites", []),
    ],
)
def test_each_kind_of_result_has_its_standard_figures(kind, titles):
    found = list(standard_figures(results(6, "unknown")[kind]))
    assert [own.title for own in found] == titles
    assert not any("fsaverage" in own.caption for own in found)
    assert pyplot.get_fignums() == []


def test_a_standard_figure_that_is_refused_is_named_after_the_others_are_drawn():
    fit = results(6)["regress"].isel(time=slice(1))
    titles = []
    with pytest.raises(xn.InputError, match=r"“Fit”: .* fewer than two samples"):
        titles.extend(own.title for own in standard_figures(fit))
    assert titles == ["Correlation", "Weights"]


def test_the_readme_picture_is_drawn_and_small(tmp_path):
    root = Path(__file__).parents[2]
    script = runpy.run_path(str(root / "examples" / "readme_figure.py"))
    script["draw"](*script["analyse"](subjects=8), tmp_path / "overview.png")
    for path in (tmp_path / "overview.png", root / "docs" / "overview.png"):
        assert 50_000 < path.stat().st_size < 200_000
