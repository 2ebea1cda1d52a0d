"""Networks of directed information during simulated picture naming. Writes a figure and the result."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import xneuro as xn


def main(folder: Path, trials: int = 250, step: float = 0.032, shuffles: int = 20) -> None:
    study = xn.simulate.naming(subjects=1, trials=trials)
    starts = {"onset": np.arange(0, 0.33, step), "articulation": np.arange(-0.512, 0.77, step)}
    lazy = study.prep.epoch(-0.6, 2.6).graph.netdi(starts=starts, shuffles=shuffles, permutations=0)
    xn.save(lazy, folder / "naming_networks.zarr", overwrite=True, progress=False)
    result = xn.open_result(folder / "naming_networks.zarr").sel(subject="01").compute()

    coreness = result.coreness.sel(window="articulation-0.256")
    print("Core found:", *result.channel[coreness == coreness.max()].values)
    print("Core planted:", *result.channel[result.planted_core].values)
    found = result.sel(window="onset+0")
    for number, members in found.channel[found.community_significant].groupby(
        found.community[found.community_significant]
    ):
        print(f"Community {number:g}:", *members.values)

    figure = Figure(figsize=(9, 8), layout="constrained")
    widths = [len(own) for own in starts.values()]
    axes = figure.subplots(3, 2, sharex="col", sharey="row", width_ratios=widths, height_ratios=[1, 3, 3])
    maps = {"Coreness": result.coreness, "High-gamma power (z)": result.power.sel(band="high_gamma")}
    for column, anchor in enumerate(starts):
        own = (result.window_anchor == anchor).values
        start = result.window_start.values[own]
        axes[0, column].plot(start, result.density[own], color="black")
        axes[2, column].set_xlabel(f"Window's start from {anchor} (s)")
        for row, (name, values) in enumerate(maps.items(), 1):
            limits = {"vmin": float(values.min()), "vmax": float(values.max())}
            mesh = axes[row, column].pcolormesh(start, result.channel.values, values.values[:, own], **limits)
            if column:
                figure.colorbar(mesh, ax=axes[row], label=name)
    axes[0, 0].set_ylabel("Density")
    figure.savefig(folder / "naming_networks.png", dpi=120)


if __name__ == "__main__":
    main(Path.cwd())
