"""Every figure and result of Canolty et al. (2007), on a simulated cohort of unequal patients."""

from pathlib import Path

import numpy as np

import xneuro as xn

HIGH_GAMMA = {"high gamma": (80, 200)}
BANDS = {
    "delta": (2, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "beta": (12, 30),
    "low gamma": (30, 80),
} | HIGH_GAMMA
SOUND = [0, 0.637]
MOMENTS = [0.1, 0.225, 0.35, 0.475, 0.6, 0.725, 0.85, 0.975]


def main(
    folder: Path, contacts=(64, 48, 32, 40), trials=(140, 100, 120, 90), freqs=None, moments=MOMENTS
) -> None:
    def save(figure, name):
        figure.savefig(folder / f"canolty-{name}.png", dpi=90)

    cohort = xn.simulate.verbs(subjects=len(trials), contacts=contacts, trials=trials, names=12, rhythms=True)
    study = cohort.prep.resample(600).prep.filter(l_freq=2.3).compute()

    # Which contacts respond to words, and which more than to non-words (Figures 1 and 2).
    bands = study.tfr.event_related(bands=BANDS, by="condition").compute()
    words = bands.sel(condition="word", time=slice(0, None))
    preference = study.tfr.contrast("condition", ("word", "nonword"), bands=HIGH_GAMMA).compute()
    rises = (words.significant & (words.percent > 0)).sel(band="high gamma")
    tests = {
        "rises after words": rises,
        "words > non-words": preference.significant & (preference.percent > 0),
    }
    save(study.viz.electrodes(tests=tests, by_subject=True), "1")

    in_sts = bands.group.sel(subject="01", channel=["G7"], band="high gamma", condition=["word", "nonword"])
    save(in_sts.viz.courses("percent", marks=SOUND), "2a")
    onsets = preference.tfr.latencies().compute()
    save(onsets.viz.latencies(by="region"), "2b")
    regions = onsets.tfr.compare_latencies(by="region")
    print(
        regions[["a", "b", "mean_a", "mean_b", "difference", "n_subjects", "p"]]
        .round(3)
        .to_string(index=False)
    )

    # How widely and how early each band responds.
    share = words.significant.any("time").group.mean(by=None)
    print("Share of contacts that respond:", share.mean("subject").to_series().round(2).to_dict())
    onset = words.tfr.latencies(direction="both").onset.group.mean(by=None).compute()
    print("Mean onset in seconds:", onset.mean("subject").to_series().round(2).to_dict())

    # Targets against distractors.
    targets = study.tfr.contrast(
        "condition", ("name", ["word", "nonword"]), bands=HIGH_GAMMA, permutations=500
    )
    by_region = targets.significant.any(["band", "time"]).group.mean(by="region").mean("subject").compute()
    print("Share that tells names from other sounds:", by_region.to_series().round(2).to_dict())

    # One patient in detail (Figures 3 to 8).
    patient = study.group.sel(subject="01")
    by_band = words.group.sel(subject="01", band=["high gamma", "low gamma", "beta", "theta", "delta"])
    save(by_band.z.viz.electrodes(times=moments, spread=10), "3")
    save(patient.viz.electrodes("region", labels=True), "4a")
    maps = patient.tfr.event_related(freqs=freqs, by="condition", alpha=0.001).compute()
    save(maps.sel(condition="word", channel=["G1"]).viz.maps(marks=SOUND), "4b")
    for number, condition in ((5, "word"), (6, "nonword"), (7, "name")):
        save(maps.sel(condition=condition).viz.maps(marks=SOUND), number)

    locking = patient.tfr.phase_locking(over="time", freqs=np.geomspace(2, 32, 17)).compute()
    save(locking.tfr.by_distance(longest=100).viz.locking(), "8a")
    save(locking.viz.phases(), "8b")
    coupling = patient.tfr.pac(freqs=6, bands=HIGH_GAMMA).squeeze().compute()
    print("High gamma follows theta's phase in:", *coupling.channel[coupling.significant].values)


if __name__ == "__main__":
    main(Path.cwd())
