"""Every figure, with few and many channels, NaN channels and awkward labels, can be read."""

import os
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

from tests.viz.looks import drawn_texts, faults
from tests.viz.results import AWKWARD, FIGURES, figure_of, results
from xneuro.viz._colours import Scale, categories, diverging

pytestmark = pytest.mark.filterwarnings("error")

NOT_BY_CHANNEL = {"connection", "density", "node", "fit", "decoding", "roc", "phases"}
NOT_BY_CHANNEL |= {name for name, (kind, _) in FIGURES.items() if kind.startswith("region")}
UNLABELLED = {"spectrum", "locking", "phases", "fit", "decoding"}
PANELS = {"electrodes over time": 6, "arrows nodes": 2, "distances": 2}
PANELS |= {"courses regions": 6, "maps regions": 2, "components": 2}


@pytest.mark.parametrize(
    ("name", "count"),
    [(name, n) for n in (6, 200) for name in FIGURES if n == 6 or name not in NOT_BY_CHANNEL],
)
def test_no_text_overlaps_or_is_cut_off_and_labels_stay_text(name, count):
    settings = dict(matplotlib.rcParams)
    figure = figure_of(name, count)
    texts = drawn_texts(figure)
    assert faults(figure, texts) == []
    assert [text for text, formula, _ in texts if formula and "mathdefault" not in text] == []
    if count == 6 and name not in UNLABELLED:
        assert any(label in text for text, _, _ in texts for label in AWKWARD)
    assert not any("\\$" in text for text, _, _ in texts)
    assert dict(matplotlib.rcParams) == settings


def test_the_check_of_texts_finds_faults():
    figure = pyplot.figure()
    for x, text in ((0.5, "one"), (0.51, "two"), (0.98, "three")):
        figure.text(x, 0.5, text)
    assert faults(figure, drawn_texts(figure)) == ["'three' is cut off", "'one' overlaps 'two'"]


@pytest.mark.parametrize("name", [name for name in FIGURES if name != "phases"])
def test_figures_draw_in_the_axes_given(name):
    figure, axes = pyplot.subplots(1, PANELS.get(name, 1), squeeze=False)
    size = figure.get_size_inches()
    assert figure_of(name, 6, ax=axes if axes.size > 1 else axes.item()) is figure
    assert all(ax.has_data() for ax in axes.flat)
    assert pyplot.get_fignums() == [figure.number]
    np.testing.assert_array_equal(figure.get_size_inches(), size)


@pytest.mark.parametrize("name", ["maps", "matrix", "signals", "electrodes flat"])
def test_labels_thin_out_in_small_axes(name):
    figure, ax = pyplot.subplots(figsize=(6, 5), layout="constrained")
    figure_of(name, 200, ax=ax)
    assert faults(figure, drawn_texts(figure)) == []


@pytest.mark.parametrize(
    "name",
    [name for name, (kind, _) in FIGURES.items() if kind not in ("sites", "classes", "sliding", "pdc")],
)
def test_nothing_but_nan_gives_an_empty_figure(name):
    kind, call = FIGURES[name]
    data = results(6)[kind]
    empty = data.assign(
        {key: own.copy(data=own.values * np.nan) for key, own in data.items() if own.dtype.kind == "f"}
    )
    call(empty).draw_without_rendering()


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("maps", {"Time (s)", "Frequency (Hz)", "z-score"}),
        ("trials", {"Time (s)", "Voltage (µV)"}),
        ("courses", {"Time (s)", "Amplitude change (%)"}),
        ("spectrum", {"Frequency (Hz)", "Power (µV²/Hz)"}),
        ("locking", {"Frequency (Hz)", "Distance (mm)"}),
        ("latencies", {"Onset (s)"}),
        ("weights", {"Lag (s)", "Weight (1/µV)"}),
    ],
)
def test_axes_carry_units(name, labels):
    assert labels <= {text for ax in figure_of(name, 6).axes for text in (ax.get_xlabel(), ax.get_ylabel())}


def test_the_diverging_map_darkens_evenly_on_both_sides_in_cielab():
    rgb = diverging()(np.linspace(0, 1, 17))[:, :3]
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    lightness = 116 * np.cbrt(linear @ (0.2126, 0.7152, 0.0722)) - 16
    np.testing.assert_allclose(np.diff(lightness) * np.repeat([1, -1], 8), 8.5, rtol=0.15)
    np.testing.assert_allclose(lightness, lightness[::-1], atol=4)


def test_colour_maps_suit_the_values():
    assert Scale([np.array([-1.0, 3.0])]).get_clim() == (-3, 3)
    assert Scale([np.array([-1.0, 3.0])]).cmap.name == diverging().name
    assert Scale([np.array([1.0, 3.0])]).cmap.name == "viridis"
    assert Scale([np.array([1.0])], "rad").cmap.name == "twilight"
    assert Scale([np.array([1.0, 3.0])], limits=(0, 2)).extend == "max"
    assert len(set(categories(40))) == 40


def test_a_notebook_shows_each_figure_once_and_plays_a_movie():
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    start = "import numpy as np, xneuro as xn; data = xn.from_array(np.eye(3, 50), 100)"
    calls = ["data.viz.signals()", "a = data.viz.signals(); data.viz.spectrum()", "data.viz.movie(frames=2)"]
    cells = [nbformat.v4.new_code_cell(code) for code in [f"{start}\n{calls[0]}", *calls[1:]]]
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    notebook = nbclient.NotebookClient(nbformat.v4.new_notebook(cells=cells)).execute(env=os.environ | inline)
    shown = [
        [kind for output in cell.outputs for kind in output.get("data", {}) if kind != "text/plain"]
        for cell in notebook.cells
    ]
    assert shown == [["image/png"], ["image/png", "image/png"], ["text/html"]]


def test_importing_xneuro_loads_no_heavy_library():
    code = (
        "import sys, xneuro; print(*{'matplotlib', 'mne', 'numba', 'sklearn', 'nilearn'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )
