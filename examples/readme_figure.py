"""The picture of the README: connections found in the simulated study "phrases". Writes docs/overview.png."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import xneuro as xn

BANDS = {"high gamma": (150, 300)}
PHRASE = ("phrase_onset", "phrase_offset")


def analyse(subjects: int = 3, contacts: int = 54, trials: int = 48) -> tuple[xr.Dataset, xr.DataArray]:
    study = xn.simulate.phrases(subjects=subjects, contacts=contacts, trials=trials, coupling=1.5)
    clean = study.prep.notch(60).prep.filter(l_freq=1).prep.rereference("bipolar")
    epochs = clean.prep.epoch(-1.5, 3.5).erc.mini_rois().compute()
    edges = epochs.erc.connections(bands=BANDS, baseline=(-1, 0), window=PHRASE, by="condition")
    pdc = epochs.sel(subject="01").erc.pdc(bands=BANDS).prep.warp(PHRASE)
    return edges.squeeze("band").compute(), pdc.squeeze("band").compute()


def draw(edges: xr.Dataset, pdc: xr.DataArray, path: Path) -> None:
    figure = Figure(figsize=(10.5, 4.6), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[1.35, 1])
    brain, courses = (
        left.subplots(gridspec_kw={"left": 0, "right": 1}),
        right.subplots(2, sharex=True, sharey=True),
    )
    edges.viz.arrows(style="surface", views="left", labels=False, ax=brain)
    brain.set_title("High-gamma connections in simulated SEEG", fontsize=11)
    for ax, condition, words in zip(courses, ("NP", "VP"), ("noun", "verb"), strict=True):
        own = edges.sel(subject="01", condition=condition)
        strongest = own.isel(own.statistic.argmax(...))
        pdc.sel(time=slice(-0.5, None)).viz.connection(connections=strongest, by="condition", marks=[], ax=ax)
        pair = f"{strongest.source.item()} → {strongest.target.item()}"
        ax.set_title(f"{pair} rises in {words} phrases ({condition})", fontsize=10)
        ax.set(ylabel="PDC ± SE")
        ax.label_outer()
    courses[1].get_legend().remove()
    courses[0].set_ylim(0, 1.05 * max(ax.dataLim.y1 for ax in courses))
    figure.savefig(path, dpi=140)
    # A palette makes the file much smaller.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(path, optimize=True)


if __name__ == "__main__":
    draw(*analyse(), Path(__file__).parents[1] / "docs" / "overview.png")
