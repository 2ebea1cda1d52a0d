"""A program written against the first release, through its public calls alone.

Its results at commit 1906e42 are in results-1.json. Never rewrite that file. Where a default changes
because it gave wrong verdicts, pass the former one here by argument.
"""

import functools

import numpy as np
import pandas as pd
import xarray as xr

import xneuro as xn

SFREQ = 250.0
FREQS = [12, 40]
BANDS = {"beta": (15, 30), "gamma": (50, 90)}
PHRASE = ("phrase_onset", "phrase_offset")
WINDOWS = {"starts": [0, 0.1, 0.2, 0.3], "length": 0.2, "baseline": (-0.2, 0)}
ESTIMATE = WINDOWS | {"memory": 2, "delay": 0.04}
FIRST_ERC_TEST = {"controls": 1, "require_lag": False, "downsample": False, "overlap": "ignore"}
VALUES_KEPT = 12


def record_patient(seed, names, n_events):
    rng = np.random.default_rng(seed)
    n_samples = round((n_events + 1.5) * 2.5 * SFREQ)
    channels = pd.DataFrame({"name": names, "kind": "seeg", "y": 0.0, "z": 5.0, "space": "MNI305"})
    channels["x"] = 20 + 4.0 * np.arange(len(names))
    channels["region"] = [name[0] for name in names]
    events = pd.DataFrame(
        {
            "onset": 2.5 * (1 + np.arange(n_events) + rng.uniform(0, 0.3, n_events)),
            "duration": rng.uniform(0.5, 0.7, n_events),
            "condition": rng.permutation(np.resize(["NP", "VP"], n_events)),
            "phrase_onset": rng.uniform(0.1, 0.2, n_events),
            "phrase_offset": rng.uniform(0.5, 0.7, n_events),
        }
    )
    signal = rng.normal(scale=5e-5, size=(len(names), n_samples))
    signal[1, 3:] += 0.6 * signal[0, :-3]
    return xn.from_array(signal, SFREQ, channels=channels, events=events)


@functools.cache
def study():
    first = record_patient(1, ["A1", "A2", "A3", "B1", "B2"], 24)
    second = record_patient(2, ["A1", "A2", "C1", "C2"], 28)
    return xn.stack_subjects({"01": first, "02": second})


def trials():
    return study().prep.epoch(-0.6, 1.0)


def maps():
    return study().tfr.event_related(bands=BANDS, by="condition", null="shifts", correction="none", alpha=0.3)


def edges(**options):
    return trials().erc.connections(order=2, bands=BANDS, baseline=(-0.5, 0), window=PHRASE, **options)


def locking():
    return study().tfr.phase_locking(over="time", freqs=FREQS)


def features():
    return trials().decode.perturbation(bands=BANDS, window=(0, 0.6), lengths=0.3)


STEPS = {
    "clean": lambda: study().prep.notch(50).prep.filter(1, 90).prep.resample(200).prep.rereference("bipolar"),
    "envelope": lambda: study().prep.envelope(30, 60).prep.exclude("A2"),
    "warp": lambda: trials().prep.reject(z=2.0).prep.warp(PHRASE).sel(subject="01"),
    "amplitude": lambda: study().tfr.amplitude(FREQS, decim=5),
    "event_related": maps,
    "latencies": lambda: maps().tfr.latencies(min_duration=0.02),
    "ersp": lambda: trials().tfr.ersp(bands=BANDS, by="condition"),
    "contrast": lambda: trials().tfr.contrast(freqs=FREQS, permutations=100, correction="cluster"),
    "itc": lambda: trials().tfr.itc(freqs=FREQS, by="condition", null="rayleigh"),
    "phase_locking": locking,
    "by_distance": lambda: locking().tfr.by_distance(),
    "pac": lambda: study().tfr.pac(bands={"gamma": (50, 90)}, permutations=20, null="shifts"),
    "theta": lambda: study().theta.event_related(null="shifts"),
    "regress": lambda: study().theta.regress(
        "task", lags=(0, 0.1), folds=3, permutations=50, per_channel=True, null="shifts"
    ),
    "select_order": lambda: trials().erc.select_order(max_order=4),
    "pdc": lambda: trials().erc.pdc(order=2, bands=BANDS),
    "connections": lambda: edges(by="condition", null="trials", permutations=100, **FIRST_ERC_TEST),
    "connections of Cometa et al.": lambda: edges(null="time", permutations=100),
    "netdi": lambda: trials().graph.netdi(
        **ESTIMATE,
        shuffles=3,
        permutations=19,
        density=0.4,
        bands=BANDS,
        fdr_over="all",
        correlation_null="unbounded",
    ),
    "perturbation": features,
    "classify": lambda: features().decode.classify(folds=3, n_features=4, permutations=19),
}


def summarise(result):
    """Each variable's dimensions, its sum, and a few values from all over it; and the coordinates' names."""
    dataset = result if isinstance(result, xr.Dataset) else result.to_dataset()
    variables = {}
    for name, variable in dataset.compute().data_vars.items():
        values = variable.values.ravel()
        if values.dtype == object:
            values = np.unique(values, return_inverse=True)[1]
        values = values.astype(float)
        kept = np.linspace(0, len(values) - 1, VALUES_KEPT).astype(int)
        variables[name] = {
            "sizes": dict(variable.sizes),
            "total": float(np.nansum(np.abs(values))),
            "values": [float(f"{value:.9g}") for value in values[kept]],
        }
    return {"variables": variables, "coords": sorted(dataset.coords)}
