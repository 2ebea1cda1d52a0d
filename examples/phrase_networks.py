"""Every table and figure of Cometa et al., from a simulated cohort of unequal patients.

    python examples/phrase_networks.py OUTPUT_FOLDER

This takes a few minutes. The decoder of Figure 4A needs the extra `lstm`, and is left out without it.
"""

import importlib.util
import sys
from pathlib import Path

import xneuro as xn

BASELINE = (-1, 0)
PHRASE = ("phrase_onset", "phrase_offset")
EPOCH = {"tmin": -1.1, "tmax": 3.2}


def clean(study):
    """The paper's reference is two named contacts of each patient: rereference({"01": [...], ...})."""
    return study.prep.notch(60).prep.rereference("bipolar")


def describe_networks(trials, pdc):
    """The tables and figures of the networks. The simulated patients are all dominant on the left."""
    edges = trials.erc.connections(
        baseline=BASELINE, window=PHRASE, by="condition", smoothing="knee"
    ).compute()
    # Evoked potentials come from stimulating the patient. Every third connection stands in for them here.
    ccep = edges.erc.table().drop_duplicates(["subject", "source", "target"]).iloc[::3]
    tests = {
        "ccep": ccep,
        "dominant": "L",
        "unit": "connection",
        "alternative": {("delay", "hemisphere"): "less"},
    }
    involved = edges.erc.involvement()
    checks = edges[["smoothing", "whiteness_p", "residual_correlation", "stability", "consistency"]]
    tables = {
        "connections (S1)": edges.erc.table(dominant="L"),
        "sources and sinks (S2, S3)": edges.erc.sources_and_sinks(dominant="L"),
        "counts": edges.erc.counts(dominant="L"),
        "comparisons": edges.erc.compare(**tests),
        "models": checks.reset_coords(drop=True).to_pandas().reset_index(),
    }
    figures = {
        "1B mini-ROIs": involved.viz.electrodes("contact_in"),
        "2A connections": edges.viz.arrows(),
        "2B-D 2G 3B-C comparisons": edges.viz.comparisons(**tests),
        "2E regions": involved.viz.electrodes("region_in"),
        "2F sources and sinks": edges.viz.sources_and_sinks(dominant="L"),
        "3A time courses": pdc.viz.connection(connections=edges, stack=True, dominant="L"),
    }
    return tables, figures


def decode_phrase_type(trials, pdc, permutations, every):
    """Figure 4B. Connections are chosen without the labels, which would otherwise leak into the score."""
    edges = trials.erc.connections(baseline=BASELINE, window=PHRASE).compute()
    times = pdc.sel(time=slice(0, 3)).isel(time=slice(None, None, every))
    decoded = times.decode.phrase_type(edges, n_features=None, inner_folds=3, permutations=permutations)
    return decoded.viz.decoding()


def decode_phases(recording, pdc, steps):
    """Figure 4A. Sham events measure the filter's drift, which would otherwise tell the time."""
    sham = recording.decode.sham_events().prep.epoch(**EPOCH).erc.pdc()
    return pdc.decode.phases(sham, steps=steps).viz.confusion()


def main(folder, subjects=7, contacts=12, trials=60, permutations=99, every=4, steps=500):
    recording = clean(xn.simulate.phrases(subjects=subjects, contacts=contacts, trials=trials, bilateral=1))
    epochs = recording.prep.epoch(**EPOCH).erc.mini_rois().compute()
    pdc = epochs.erc.pdc().compute()
    warped = pdc.prep.warp(PHRASE, to="cohort").compute()

    tables, figures = describe_networks(epochs, warped)
    tables["orders"] = epochs.erc.select_order()["bic"].to_pandas().reset_index()
    figures["4B phrase type"] = decode_phrase_type(epochs, warped, permutations, every)
    if importlib.util.find_spec("equinox"):
        figures["4A stimulus phase"] = decode_phases(recording, pdc, steps)

    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=110)
    return tables


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(main(Path(sys.argv[1]))["comparisons"].to_string(index=False))
