"""Every table and figure of NetDI (Yellapantula et al. 2020), from a simulated cohort of unequal patients.

    python examples/naming_networks.py OUTPUT_FOLDER

This takes a few minutes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import xneuro as xn

BEFORE_SPEECH = "articulation-0.256"


def clean(study):
    """The paper's steps: leave out mains-ridden contacts, take the common average, and stop the mains."""
    screened = study.prep.find_bad_channels(mains=60)
    return screened.prep.rereference("average").prep.notch(60, method="butterworth")


def describe_networks(result):
    """Figures 1B and 4 to 6, which show one patient."""
    patient = result.group.sel(subject="01")
    moments = patient.sel(window=["onset+0.256", BEFORE_SPEECH, "articulation+0.256"])
    before = patient.sel(window=BEFORE_SPEECH)
    peaks = patient.graph.peaks().compute()
    most_correlated = patient["correlation"].sel(measure="coreness", band="high_gamma").idxmax().item()
    return {
        "1B power": moments["power"].sel(band="high_gamma").viz.electrodes(),
        "4A directed information": before.viz.matrix("di"),
        "4B change from baseline": before.viz.matrix("change"),
        "4C network": before.viz.matrix("network"),
        "5A density": patient.viz.density(),
        "5B coreness": patient.viz.coreness(),
        "5C cores": peaks["network"].graph.core().viz.arrows(),
        "5C communities": peaks.viz.arrows(nodes="community"),
        "6 one contact": patient.viz.node(most_correlated),
    }


def correlate_with_power(result):
    """Figure 7 and its extended data: over all windows, and over those of each anchor."""
    # The paper takes overlapping windows as independent, so its p is too small. The default does not.
    overall = result.graph.power_correlation(null="independent").compute()
    gamma = overall.sel(band="high_gamma")
    tables = {
        "correlations (6-1, 6-2)": overall.group.table(),
        "correlations by the default test": result.graph.power_correlation().group.table(),
    }
    figures = {
        "7 correlations": gamma.viz.electrodes("r"),
        "7 share of contacts": gamma.viz.comparison("measure", variable="correlated"),
    }
    for anchor in ("onset", "articulation"):
        of_anchor = result.group.sel(window_anchor=anchor).graph.power_correlation(null="independent")
        figures[f"7-1 from {anchor}"] = of_anchor.sel(band="high_gamma").viz.electrodes("r")
    return tables, figures


def find_language_sites(result, stimulations, repeats):
    """Tables 2 and 3, and Figures 8 to 10. A patient with too few pairs is skipped, with a warning."""
    pairs = result.decode.stimulated_pairs(stimulations)
    sites = result.decode.language_sites(pairs, repeats=repeats, permutations=0).compute()
    # The paper's samples are the classifiers of each patient. Leave `unit` out for a claim about patients.
    test = {"versus": "power", "unit": "classifier"}
    scores = ["accuracy", "sensitivity", "specificity", "precision"]
    with_intervals = [f"{score}{end}" for score in scores for end in ("", "_low", "_high")]
    tables = {
        "pairs (2)": pd.crosstab(pairs["subject"], pairs["outcome"], dropna=False).reset_index(),
        "scores (3, 3-1 to 3-3)": sites[with_intervals].group.table(),
        "mean scores (3)": sites.decode.mean_scores("feature_set", unit="classifier"),
        "tests of accuracy (9)": sites.decode.compare("feature_set", **test),
        "tests of ROC distance (10B)": sites.decode.compare("feature_set", variable="roc_distance", **test),
    }
    figures = {
        "8 stimulated pairs": result.viz.stimulation(pairs),
        "9 accuracy": sites.viz.comparison("feature_set", **test),
        "10A ROC space": sites.viz.roc(),
        "10B ROC distance": sites.viz.comparison("feature_set", variable="roc_distance", **test),
    }
    return tables, figures


def main(folder, subjects=4, trials=250, step=0.032, shuffles=20, repeats=100, bands=None):
    study = xn.simulate.naming(subjects=subjects, contacts=30, trials=trials, unequal=True)
    starts = {"onset": np.arange(0, 0.39, step), "articulation": np.arange(-0.512, 0.77, step)}
    epochs = clean(study).prep.epoch(-0.6, 2.6)
    # The paper has no test of edges, so its threshold makes a network from noise too.
    networks = epochs.graph.netdi(starts=starts, shuffles=shuffles, bands=bands, units="bits", permutations=0)
    result = networks.compute()

    tables, figures = correlate_with_power(result)
    site_tables, site_figures = find_language_sites(result, xn.simulate.stimulation(study), repeats)
    tables |= site_tables
    figures |= describe_networks(result) | site_figures

    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
    return tables


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(main(Path(sys.argv[1]))["tests of accuracy (9)"].to_string(index=False))
