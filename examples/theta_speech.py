"""Every figure and table of Jaquet (2018), on a simulated cohort of unequal patients."""

from pathlib import Path

import pandas as pd
import xarray as xr

import xneuro as xn

CONDITIONS = ["heard", "spoken"]
FEATURES = ["activity", "envelope"]
TARGETS = {
    "sound": {"target": "AUDIO", "form": "waveform"},
    "sound's envelope": {"target": "AUDIO"},
    "task": {"target": "task"},
}
# A tenth of a second around each of these times.
MOMENTS = [(time - 0.05, time + 0.05) for time in (-0.25, 0.25, 0.75, 1.25)]


def main(
    folder: Path,
    contacts=(16, 24, 13, 32),
    trials=(30, 24, 36, 20),
    conditions=CONDITIONS,
    sfreq=100,
    moments=MOMENTS,
) -> None:
    def save(figure, name):
        figure.savefig(folder / f"jaquet-{name}.png", dpi=90)

    study = xn.simulate.repetition(subjects=len(trials), contacts=contacts, trials=trials).compute()

    # Theta around each word (Figures 5 to 8).
    envelope = study.theta.event_related(by="condition").compute()
    activity = study.theta.event_related(
        feature="activity", null="baseline", where={"condition": "heard"}
    ).compute()
    save(envelope.group.sel(subject="01", channel=["T3", "T8", "F3"]).viz.courses("percent"), "5")
    save(activity.z.viz.electrodes(times=moments, spread=12), "6")
    save(envelope.z.sel(condition="heard").viz.electrodes(times=moments, spread=12), "7")
    save(envelope.z.sel(time=slice(0, 1)).mean("time").viz.electrodes(spread=12), "8")

    # What theta predicts (Table 1 and Figure 9). Each training block chooses its own contacts.
    def regress(condition, feature, target):
        options = {"during": {"condition": condition}, "feature": feature, "sfreq": sfreq, **TARGETS[target]}
        fit = study.theta.regress(train="one", n_channels=6, **options)
        return fit[["r", "mean_r", "p", "significant"]].reset_coords(drop=True)

    fits = [[[regress(c, f, t) for t in TARGETS] for f in FEATURES] for c in conditions]
    labels = {"condition": conditions, "input": FEATURES, "model": list(TARGETS)}
    indexes = [pd.Index(values, name=name) for name, values in labels.items()]
    joined = xr.combine_nested(fits, indexes, data_vars="all", combine_attrs="drop").compute()
    table = joined.transpose(*labels, ...).theta.table()
    print(table[table["mean_r"].abs() > 0.2].round(3).to_string(index=False))
    table.to_csv(folder / "jaquet-table-s1.csv", index=False)
    save(joined.viz.scores(), "9")


if __name__ == "__main__":
    main(Path.cwd())
