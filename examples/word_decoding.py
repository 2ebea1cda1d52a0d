"""Every table and figure of the results of Na et al. (2018), from a simulated cohort of unequal patients.

    python examples/word_decoding.py OUTPUT_FOLDER

This takes a few minutes.
"""

import sys
from pathlib import Path

import xneuro as xn


def compare_models(result):
    """The paper's samples are recording sites. Leave `unit` out for a claim about patients."""
    models = {"unit": "channel", "test": "wilcoxon", "wrong_labels": True}
    trees = {"unit": "channel", "variable": "group_accuracy"}
    tables = {
        "sites (2, 3)": result.decode.site_table(),
        "models (6A)": result.decode.compare("model", **models),
        "models within patients (6B)": result.decode.compare("model", unit="channel", within_subjects=True),
        "trees (7)": result.decode.compare("swap", **trees),
    }
    figures = {
        "4 answers": result.group.sel(subject="01", channel="G2").viz.confusion(),
        "5 accuracy by site": result.viz.electrodes("accuracy"),
        "6A models": result.viz.comparison("model", **models),
        "6B gain": result.viz.gain(),
        "7 trees": result.viz.comparison("swap", **trees),
    }
    return tables, figures


def main(folder, subjects=6, trials=640, permutations=99, **options):
    study = xn.simulate.words(subjects=subjects, contacts=4, trials=trials)
    # In the paper, stimulation names each patient's language sites. Here they are all contacts but the first.
    is_site = study["contact"] > 1
    sites = study.group.sel(contact=slice(2, None))
    epochs = sites.prep.notch(60).prep.epoch(-0.4, 1.2).prep.reject(amplitude=300e-6).compute()
    decoded = epochs.decode.words("word", per_channel=True, permutations=permutations, **options)

    tables, figures = compare_models(decoded.compute())
    figures["1 electrodes"] = study.viz.electrodes(tests={"language site": is_site}, by_subject=True)
    ear = epochs.group.sel(subject="01", channel=["G2"], word="ear")
    figures["2B spectral perturbation"] = ear.tfr.ersp(baseline=(-0.2, 0)).viz.maps()

    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
    return tables


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(main(Path(sys.argv[1]))["sites (2, 3)"].to_string(index=False))
