"""Where, when and at which frequencies a simulated grid responds to words. Writes a figure."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import xneuro as xn

HIGH_GAMMA = {"high gamma": (80, 200)}
BANDS = {"delta": (2, 4), "theta": (4, 8), "alpha": (8, 12), "beta": (12, 30), "low gamma": (30, 80)}


def main(folder: Path, contacts: int = 64, trials: int = 96) -> None:
    study = xn.simulate.verbs(contacts=contacts, trials=trials).sel(subject="01").compute()

    maps = study.tfr.event_related(where={"condition": "word"}).compute()
    bands = study.tfr.event_related(bands=BANDS | HIGH_GAMMA, by="condition").compute()
    responsive = bands.tfr.latencies(direction="both").onset.sel(condition="word").count("channel")
    print("Contacts that respond to words:", responsive.to_series().to_dict())

    words = study.prep.epoch(-0.3, 1.2).tfr.contrast("condition", ("word", "nonword"), bands=HIGH_GAMMA)
    latencies = words.tfr.latencies().compute()
    table = latencies.tfr.compare_latencies(by="region")
    print(table[["a", "b", "mean_a", "mean_b", "difference", "p"]].round(3).to_string(index=False))

    locking = study.tfr.phase_locking(over="time", freqs=np.geomspace(2, 32, 17)).compute()
    coupling = study.tfr.pac(freqs=6, bands=HIGH_GAMMA).squeeze().compute()
    print("High gamma follows theta's phase in:", *coupling.channel[coupling.significant].values)

    figure = Figure(figsize=(13, 7), layout="constrained")
    axes = figure.subplots(2, 3)
    maps.z.sel(channel="G1").plot(ax=axes[0, 0], yscale="log", ylim=(2.5, 250))
    axes[0, 0].set_title("G1 after words")
    for condition, own in bands.sel(channel="G1", band="high gamma").groupby("condition"):
        mean, error = own.percent.squeeze(), own.percent_se.squeeze()
        axes[0, 1].plot(own.time, mean, label=condition)
        axes[0, 1].fill_between(own.time, mean - error, mean + error, alpha=0.3)
    axes[0, 1].set(title="High gamma in G1", xlabel="time [s]", ylabel="change ± SE [%]")
    axes[0, 1].legend()
    onsets = latencies.onset.squeeze().dropna("channel")
    axes[0, 2].plot(onsets, onsets.region, "o", alpha=0.5)
    axes[0, 2].set(title="Words differ from non-words", xlabel="onset [s]", xlim=(0, 0.4), ymargin=0.3)
    locking.tfr.by_distance(longest=80).plv.dropna("distance").plot(
        ax=axes[1, 0], x="freq", xscale="log", xlim=(2, 32)
    )
    axes[1, 0].set(title="Phase locking", xticks=[2, 4, 8, 16, 32], xticklabels=[2, 4, 8, 16, 32])
    axes[1, 0].minorticks_off()
    shares = locking.tfr.phase_histogram().mean("freq")
    axes[1, 1].bar(shares.angle, shares, width=0.24)
    axes[1, 1].set(title="Preferred phase difference", xlabel="angle [rad]", ylabel="share of pairs")
    points = axes[1, 2].scatter(coupling.y, coupling.channel_z, c=coupling.z, s=150)
    axes[1, 2].set(title="Theta–high-gamma coupling", xlabel="y [mm]", ylabel="z [mm]")
    figure.colorbar(points, label="z score")
    figure.savefig(folder / "word_dynamics.png", dpi=110)


if __name__ == "__main__":
    main(Path.cwd())
