"""The picture of the README: the everyday path on the simulated study "cohort". Writes docs/overview.png."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import xneuro as xn

REGIONS = ["STG", "IFG"]


def analyse(subjects: int = 10) -> tuple[xr.Dataset, xr.Dataset]:
    trials = xn.simulate.cohort(subjects=subjects).prep.epoch(-0.3, 1.0).compute()
    active = trials.stats.responsive(baseline=(-0.3, 0), window=(0.1, 0.7))
    effect = trials.prep.keep(active["significant"]).stats.regress(["surprisal"])
    population = effect["beta"].sel(predictor="surprisal", drop=True).group.test(by="region")
    return active.compute(), population.sel(region=REGIONS).compute()


def draw(active: xr.Dataset, population: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(10.5, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=[1.2, 1])
    brain, courses = left.subplots(), right.subplots(len(REGIONS), sharex=True, sharey=True)
    active.viz.electrodes(style="surface", views="left", ax=brain)
    population.viz.courses(ax=courses)
    brain.set_title("")
    left.suptitle("Which contacts respond?")
    right.suptitle("Where does surprisal matter, across patients?")
    courses[-1].get_legend().set_loc("upper left")
    for axes in courses:
        axes.label_outer()
    figure.savefig(path, dpi=140)
    # A palette makes the file much smaller.
    with Image.open(path) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1)
    small.save(path, optimize=True)


if __name__ == "__main__":
    draw(*analyse(), Path(__file__).parents[1] / "docs" / "overview.png")
