"""Channels appear where they are, and never on a brain without a position on it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgba
from PIL import Image

import xneuro as xn
from tests.viz.results import channels, figure_of, results
from xneuro._model.channels import channel_coords, pair_coords
from xneuro.viz._colours import BLUE, MISSING, RED
from xneuro.viz._layout import flat_layout
from xneuro.viz._rendering import VIEWS, picture
from xneuro.viz.anatomy import channel_table, mesh, template_positions


def table(names, positions=np.nan, **columns):
    xyz = pd.DataFrame(np.broadcast_to(positions, (len(names), 3)), columns=["x", "y", "z"])
    return xyz.assign(name=names, **({"space": "MNI305", "kind": "ecog"} | columns))


def values_at(rows, values):
    return xr.DataArray(np.array(values, float), xr.Dataset(coords=channel_coords(rows)).coords, "channel")


def discs(figure):
    return figure.findobj(lambda artist: artist.get_gid() == "channels")[0]


def views(figure):
    return [image.get_gid() for image in figure.axes[0].images]


THREE = table(["A1", "A2", "A3"], [(-50, 30, 10), (-50, -60, 10), (-40, -20, 60)])


def test_the_left_view_has_the_front_on_the_left_and_each_value_at_its_place():
    figure = values_at(THREE, [1, 2, 3]).viz.electrodes()
    places, colours = discs(figure).get_offsets(), discs(figure).get_facecolor()
    assert views(figure) == ["left"]
    np.testing.assert_allclose(places - places[0], [(0, 0), (90, 0), (50, 50)])
    np.testing.assert_allclose(colours, figure.axes[1].collections[-1].cmap([0.0, 0.5, 1.0]))


@pytest.mark.parametrize("name", VIEWS)
def test_a_picture_shows_the_nearest_part_of_the_mesh(name):
    seen = picture(name)
    points = seen.vertices @ VIEWS[name].axes.T
    behind = seen.behind(points)
    assert np.isnan(behind).mean() < 0.005
    # A vertex can lie before the pixel that holds it only at the rim of a fold.
    assert (behind < -2).mean() < 0.01
    assert abs(behind[points[:, 2].argmax()]) < 0.5


def test_a_disc_lies_on_the_part_of_the_picture_that_shows_its_position():
    vertices = mesh("R").vertices
    poles = vertices[[vertices[:, 1].argmin(), vertices[:, 1].argmax()]]
    figure = values_at(table(["A1", "A2"], poles), [1, 2]).viz.electrodes(views=["top", "right"])
    image = figure.axes[0].images[1]
    left, right = image.get_extent()[:2]
    columns = np.flatnonzero(image.get_array()[..., 3].any(axis=0))[[0, -1]] + 0.5
    outline = left + columns * (right - left) / image.get_array().shape[1]
    np.testing.assert_allclose(np.sort(discs(figure).get_offsets()[:, 0])[2:], outline, atol=0.5)


@pytest.mark.parametrize("space", ["unknown", "", "ACPC", "head", "mri", "Pixels", "ScanRAS"])
@pytest.mark.parametrize("style", ["auto", "glass"])
def test_other_spaces_are_laid_out_flat(space, style):
    figure = values_at(THREE.assign(space=space), [1, 2, 3]).viz.electrodes(style=style)
    assert views(figure) == []
    assert len(discs(figure).get_offsets()) == 3


def test_positions_that_cannot_be_millimetres_in_a_head_are_refused():
    rows = table(
        list("abcde"), [(0, 0, 0), (-0.05, 0.03, 0.01), (-500, 300, 100), (-50, np.nan, 10), (-50, 30, 10)]
    )
    assert np.isfinite(template_positions(rows)).all(axis=1).tolist() == [False] * 4 + [True]


def test_mni152_is_converted():
    # The worked example of FreeSurfer's page on coordinate systems.
    rows = table(["a"], (10.695, -18.409, 36.137), space="MNI152NLin2009cAsym")
    np.testing.assert_allclose(template_positions(rows), [(10, -20, 35)], atol=0.01)


def test_unplaced_channels_lie_beside_the_brain_and_missing_values_are_grey():
    figure = figure_of("electrodes", 6)
    assert (discs(figure).get_offsets()[:, 0] > figure.axes[0].images[0].get_extent()[1]).sum() == 1
    assert (discs(figure).get_facecolor() == to_rgba(MISSING)).all(axis=1).sum() == 1


def test_depth_contacts_get_a_glass_brain_and_subjects_share_it():
    right = THREE[:2].assign(x=45, kind="seeg", name=["B1", "B2"])
    study = xn.stack_subjects({"01": values_at(THREE, [1, 2, 3]), "02": values_at(right, [4, 5])})
    figure = study.viz.electrodes()
    assert views(figure) == ["left", "top", "right"]
    assert len(discs(figure).get_offsets()) == 2 * 5


def test_paint_stays_near_its_contact():
    point = mesh("L").vertices[mesh("L").vertices[:, 0].argmin()]
    figure = values_at(table(["A1"], point), [1]).viz.electrodes(spread=10, limits=(-1, 1))
    image = figure.axes[0].images[0]
    pixels, (left, right, bottom, _) = image.get_array().astype(int), image.get_extent()
    red = np.argwhere(pixels[..., 0] > pixels[..., 2] + 12)[:, ::-1] * (right - left) / pixels.shape[1]
    assert (
        8 < np.linalg.norm(red + np.array([left, bottom]) - discs(figure).get_offsets(), axis=1).max() < 10.5
    )


def test_times_are_averaged_and_angles_on_the_circle():
    course = values_at(THREE, [1, 1, 1]) * xr.DataArray([3.0, -3.0, 1.0], {"time": [0.0, 0.1, 0.2]})
    for units, expected in (("1", 0), ("rad", np.pi)):
        figure = course.assign_attrs(units=units).viz.electrodes(
            times=[(0, 0.1)], limits=(-4, 4), cmap="gray"
        )
        assert figure.axes[0].get_title() == "0 to 0.1 s"
        np.testing.assert_allclose(discs(figure).get_facecolor()[:, 0] * 8 - 4, expected, atol=0.04)


def edges_of(change):
    coords = pair_coords(xr.Dataset(coords=channel_coords(THREE))) | {"condition": ["NP", "VP"]}
    return xr.DataArray(change, xr.Dataset(coords=coords).coords, ["condition", "source", "target"], "change")


def arrows_of(figure):
    return figure.findobj(lambda artist: artist.get_gid() == "connection")


def test_only_significant_connections_get_arrows_from_source_to_target():
    change = edges_of(np.full((2, 3, 3), 9.0))
    change[0, 0, 1], change[1, 2, 0] = 1, 2
    figure = xr.Dataset({"change": change, "significant": change < 9}).viz.arrows()
    weak, strong = arrows_of(figure)
    assert (weak.get_edgecolor(), strong.get_edgecolor()) == (to_rgba(BLUE), to_rgba(RED))
    assert strong.get_linewidth() == pytest.approx(2 * weak.get_linewidth())
    for arrow, direction in ((weak, (90, 0)), (strong, (-50, -50))):
        np.testing.assert_allclose(np.diff(arrow._posA_posB, axis=0), [direction])
        assert arrow.get_arrowstyle().arrow == "-|>"


def test_leaving_arrows_out_is_stated_and_mutual_values_have_no_heads():
    values = np.arange(1.0, 19).reshape(2, 3, 3)
    figure = edges_of(values).viz.arrows(most=5)
    assert (len(arrows_of(figure)), figure.axes[0].get_title()) == (5, "strongest 5 of 12")
    mutual = arrows_of(edges_of(values + values.mT).isel(condition=0).viz.arrows())
    assert [arrow.get_arrowstyle().arrow for arrow in mutual] == ["-"] * 3


def test_a_movie_has_a_frame_for_each_span_and_shows_the_response(tmp_path):
    course = values_at(THREE, [1, 1, 1]) * xr.DataArray(
        np.repeat([0.0, 1, 0, 0], 5), {"time": np.arange(20) / 10}
    )
    course.viz.movie(tmp_path / "movie.gif", frames=4, cmap="Reds", spread=15)
    with Image.open(tmp_path / "movie.gif") as movie:
        frames = [movie.seek(k) or np.array(movie.convert("RGB"), int) for k in range(movie.n_frames)]
    red = [(frame[..., 0] > frame[..., 2] + 40).sum() for frame in frames]
    assert len(red) == 4
    assert red[1] > 2 * max(red[0], *red[2:])


def test_a_movie_of_a_study_shows_all_subjects_at_the_same_time():
    def step(length):
        return values_at(THREE, [1, 1, 1]) * xr.DataArray(
            np.arange(length) // 10, {"time": np.arange(length) / 10}
        )

    movie = xn.stack_subjects({"01": step(40), "02": step(20)}).viz.movie(frames=4, style="flat", cmap="gray")
    shades = [np.sort(movie._func(frame)[0].get_facecolor()[:, 0]) for frame in (1, 3)]
    np.testing.assert_allclose(shades, [[1 / 3] * 6, [to_rgba(MISSING)[0]] * 3 + [1] * 3], atol=0.01)


def test_a_movie_steps_through_windows():
    assert len(list(results(6)["netdi"].viz.movie(variable="community", style="flat").new_frame_seq())) == 20


def layout_of(rows, **options):
    return flat_layout(channel_table(xr.Dataset(coords=channel_coords(rows))), **options)


def test_a_grid_keeps_its_shape_its_holes_and_its_way_round():
    row, column = np.divmod(np.arange(20), 5)
    grid = table(
        [f"G{k + 1}" for k in range(20)], np.column_stack([0 * row - 55, 10 * column - 40, 10 * row])
    )
    kept = np.delete(np.arange(20), [3, 7])
    unknown, placed = (layout_of(grid.iloc[kept].assign(space=space)) for space in ("unknown", "MNI305"))
    np.testing.assert_array_equal([unknown.row, unknown.column], [row[kept], column[kept]])
    np.testing.assert_array_equal([placed.row, placed.column], [3 - row[kept], 4 - column[kept]])
    assert layout_of(grid.assign(x=np.nan)).shape == (3, 8)
    assert layout_of(grid.assign(x=np.nan), columns=5).shape == (4, 5)


def test_a_shaft_is_a_row_in_the_order_of_its_contacts():
    shafts = layout_of(channels(200)[70:90][::-1])
    np.testing.assert_array_equal(
        [shafts.row, shafts.column], [np.repeat([0, 1], 10), np.tile(range(9, -1, -1), 2)]
    )


@given(
    st.sets(
        st.tuples(st.sampled_from(["A", "B'", "G", "EEG G", ""]), st.integers(0, 70)), min_size=1, max_size=80
    ),
    st.sampled_from([0, 2]),
)
def test_no_two_channels_share_a_place(contacts, heading):
    layout = layout_of(table([f"{shaft}{number}" for shaft, number in sorted(contacts)]), heading=heading)
    assert len(set(zip(layout.row, layout.column, strict=True))) == len(contacts)
    assert min(layout.row.min(), layout.column.min() - heading) == 0


def test_painted_patients_get_a_brain_each_so_that_opposite_values_do_not_cancel():
    study = xn.stack_subjects({"01": values_at(THREE, [1, 1, 1]), "02": values_at(THREE[:2], [-1, -1])})
    figure = study.viz.electrodes(spread=15)
    assert [axes.get_title() for axes in figure.axes[:2]] == ["subject 01", "subject 02"]
    rise, fall = (np.asarray(axes.images[0].get_array(), float) for axes in figure.axes[:2])
    full = rise.max()
    assert (rise[..., 0] - rise[..., 2]).max() > 0.2 * full and (
        fall[..., 2] - fall[..., 0]
    ).max() > 0.2 * full
    assert len(study.viz.electrodes(spread=15, by_subject=False).axes) == 2


def test_two_tests_are_marked_on_each_patients_own_channels():
    study = xn.stack_subjects({"01": values_at(THREE, [1, 2, 3]), "02": values_at(THREE[::-1][:2], [3, 2])})
    figure = study.viz.electrodes(tests={"some": study > 1, "most": study > 2}, by_subject=True)
    for axes, counts in zip(figure.axes, [(2, 1), (2, 1)], strict=False):
        marks = {artist.get_gid(): artist.get_offsets() for artist in axes.collections}
        assert (len(marks["test some"]), len(marks["test most"])) == counts
        np.testing.assert_allclose(marks["test most"][0], marks["channels"][-1])
    with pytest.raises(xn.InputError, match="Select the same subjects"):
        study.viz.electrodes(tests={"some": study.isel(subject=[0]) > 1})


def test_a_row_of_times_does_not_wrap():
    bands = values_at(THREE, [1, 2, 3]).expand_dims(band=["theta", "beta"], time=np.arange(11) / 10)
    figure = bands.viz.electrodes()
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (2, 11)


def test_scores_take_labels_from_a_pandas_index():
    scores = xr.concat(
        [xr.Dataset({"mean_r": 0.2}), xr.Dataset({"mean_r": 0.5})], pd.Index(["a", "b"], name="input")
    )
    axes = scores.viz.scores().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["a", "b"]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), [[0.2, 0], [0.5, 1]])


def test_maps_outline_rises_and_falls_apart():
    z = values_at(THREE[:1], [0]).expand_dims(freq=np.arange(1.0, 6), time=np.arange(10) / 10).copy()
    z[:, 2], z[:, 7] = 5, -5
    figure = xr.Dataset({"percent": z, "significant": z != 0}).viz.maps()
    for gid, time in (("significant", 0.2), ("significant fall", 0.7)):
        (lines,) = figure.findobj(lambda artist, gid=gid: artist.get_gid() == gid)
        assert np.array(lines.get_segments())[..., 0].mean() == pytest.approx(time)
