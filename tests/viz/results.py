"""Data with the shapes of each analysis's result, for any number of channels, without running the analyses."""

import functools

import numpy as np
import pandas as pd
import xarray as xr

import xneuro as xn
from xneuro._model.channels import channel_coords, pair_coords

AWKWARD = ["<script>", r"$\frac{$", "=SUM(A1)", "_hidden"]
LONG = "Left posterior superior temporal "
CONDITIONS = [AWKWARD[1], "_a condition whose name goes on and on and on"]
TIME = np.arange(-20, 60) / 100
BAD = 1


def channels(count, space="MNI305"):
    """Six: a strip, a lone contact and a nameless one. More: also a grid, and shafts on both sides."""
    rows = [(f"{LONG}{k + 1}", "ecog", -64, -40 + 10 * k, 2) for k in range(4)]
    rows += [(AWKWARD[1], "ecog", -56, 12, 22), (AWKWARD[2], "ecog", np.nan, np.nan, np.nan)]
    rows += [(f"G{k + 1}", "ecog", 58, -60 + 10 * (k % 8), -14 + 9 * (k // 8)) for k in range(64)]
    for shaft in range(13):
        entry = -66 + 8.5 * shaft, (-12, 18, 42)[shaft % 3]
        rows += [(f"{chr(72 + shaft)}'{k + 1}", "seeg", -18 - 3.5 * k, *entry) for k in range(10)]
    table = pd.DataFrame(rows[:count], columns=["name", "kind", "x", "y", "z"])
    regions = np.resize([LONG + "gyrus", AWKWARD[0], AWKWARD[1], ""], count)
    return table.assign(space=space, region=regions, status=np.where(table.index % 40 == BAD, "bad", "good"))


def _units(values, units):
    return values, {"units": units}


def tested_across(rng, **labels):
    """The shape of a result of `group.test`, for seven patients."""
    coords = {"patient": list("ABCDEFG"), **labels}
    means = xr.DataArray(rng.normal(size=[len(own) for own in coords.values()]), coords, list(coords))
    mean = means.mean("patient")
    variables = {"mean": mean, "low": mean - 0.6, "high": mean + 0.6, "significant": mean > 0.6}
    return xr.Dataset(variables | {"n_subjects": means.count("patient"), "patient_mean": means})


@functools.cache
def results(count, space="MNI305"):
    """A result of each kind by name. Bad channels are NaN."""
    rng, table = np.random.default_rng(count), channels(count, space)
    nodes = xr.Dataset(coords=channel_coords(table))
    pairs = xr.Dataset(coords=pair_coords(nodes))
    good = xr.DataArray(np.where(table["status"] == "good", 1.0, np.nan), dims="channel")
    both = good.rename(channel="source") * good.rename(channel="target") * np.where(np.eye(count), np.nan, 1)
    axes = {
        "time": ("time", *_units(TIME, "s")),
        "freq": ("freq", *_units(np.geomspace(3, 200, 12), "Hz")),
        "lag": ("lag", *_units(np.arange(20) / 100, "s")),
        "condition": CONDITIONS,
        "band": ["theta", "a very long name for high gamma"],
        "fold": np.arange(4),
        "trial": np.arange(6),
        "permutation": np.arange(50),
        "window": [f"w{k}" for k in range(20)],
        "measure": ["coreness", "in_strength", "out_strength"],
        "model": ["hierarchical", AWKWARD[1]],
        "classifier": ["knn", AWKWARD[1]],
        "feature_set": [LONG + "power", *AWKWARD],
        **{
            dim: [LONG + "word", *AWKWARD, *"abcdefghijklmnopqrstuvwxy"][: min(count, 30)]
            for dim in ("true", "predicted")
        },
    }
    labels = xr.merge([nodes, pairs, xr.Dataset(coords=axes)])
    labels = labels.assign_coords(
        window_anchor=("window", ["onset"] * 3 + [AWKWARD[1] + LONG] * 17),
        window_start=("window", np.r_[0:3, -8:9] * 0.032),
    )

    def noise(*dims):
        values = xr.DataArray(rng.normal(size=[labels.sizes[dim] for dim in dims]), dims=dims)
        return values * good if "channel" in dims else values * both if "source" in dims else values

    def result(units=(), **variables):
        out = labels.drop_vars("z" if "z" in variables else []).assign(variables)
        out = out.assign_coords(channel_z=labels["z"].variable) if "z" in variables else out
        for name, own in dict(units).items():
            out[name].attrs["units"] = own
        return out[list(variables)]

    bump = xr.DataArray(np.exp(-(((TIME - 0.25) / 0.1) ** 2)), dims="time")
    z = 3 * noise("channel") * bump * np.sin(np.log(labels["freq"].drop_attrs())) + 0.3 * noise(
        "channel", "freq", "time"
    )
    percent = 40 * noise("condition", "channel") * bump + 3 * noise("condition", "channel", "time")
    change, pac = 0.1 * noise("condition", "source", "target"), abs(noise("channel", "freq", "band")) / 20
    network = noise("source", "target", "window")
    accuracy, sliding = 0.5 + 0.1 * noise("model", "channel"), 0.5 + 0.3 * bump + 0.02 * noise("time")
    events = pd.DataFrame(
        {"onset": 1.0 + np.arange(10), "condition": CONDITIONS * 5, "rt": rng.uniform(0.2, 0.5, 10)}
    )
    signal = rng.normal(0, 2e-5, (count, 2400)) + np.cumsum(rng.normal(0, 2e-6, (count, 2400)), axis=1)
    recording = xn.from_array(signal * good.values[:, None], 200, channels=table, events=events)
    regions = [LONG + "gyrus", AWKWARD[0], AWKWARD[1]]
    types = tested_across(rng, component=[1, 2], condition=CONDITIONS, time=TIME)
    ends = {f"{end}_region": regions for end in ("source", "target")}
    return {
        "regions": tested_across(rng, condition=CONDITIONS, region=regions, time=TIME),
        "region maps": tested_across(rng, region=regions[1:], freq=axes["freq"][1], time=TIME),
        "region types": xr.Dataset(
            {
                "course": abs(types["mean"]),
                "n_subjects": ("component", [7, 1]),
                "n_channels": ("component", [30, 1]),
            }
        ),
        "region pairs": tested_across(rng, **ends),
        "recording": recording.compute(),
        "trials": recording.prep.epoch(-0.2, 0.6).compute(),
        "maps": result(z=z, significant=abs(z) > 2),
        "courses": result(
            {"percent": "%"}, percent=percent, percent_se=0 * percent + 6, significant=abs(percent) > 20
        ),
        "latencies": result({"onset": "s"}, onset=0.2 + 0.03 * noise("channel")),
        "locking": result(
            {"phase": "rad"},
            plv=abs(noise("source", "target", "freq")) / 5,
            phase=noise("source", "target", "freq"),
        ),
        "pac": result(pac=pac, significant=pac > 0.06),
        "edges": result(
            {"latency": "s"},
            change=change,
            significant=change > (0.1 if count < 50 else 0.3),
            latency=change + 1,
        ),
        "pdc": result(pdc=0.1 + bump / 5 + 0.02 * noise("trial", "time"))
        .expand_dims(source=[LONG + "1"], target=[AWKWARD[1]])
        .assign_coords(condition=("trial", CONDITIONS * 3)),
        "netdi": result(
            network=network.where(~(network < 1.2), 0),
            density=0.05 + 0.01 * noise("window"),
            coreness=np.round(abs(3 * noise("channel", "window"))),
            in_strength=abs(noise("channel", "window")),
            out_strength=abs(noise("channel", "window")),
            community=np.round(abs(1.5 * noise("channel") + 0.4 * noise("channel", "window"))),
            community_significant=noise("channel") + 0 * noise("window") > -1,
            power=noise("channel", "band", "window"),
            correlation=0.2 * noise("measure", "channel", "band"),
            correlation_significant=noise("measure", "channel", "band") > 0,
        ),
        "regress": result(
            {"weights": "1/V"},
            r=0.5 + 0.05 * noise("fold"),
            mean_r=0.5,
            p=0.001,
            significant=True,
            prediction=bump + 0.1 * noise("time"),
            observed=bump,
            weights=1e3 * noise("fold", "channel", "lag"),
        ),
        "encoding": result(r2=0.2 + 0.02 * noise("channel"))
        .rename(space="channel_space")
        .assign(unique=0.05 * abs(noise("model", "channel")).rename(model="space"))
        .assign_coords(space=[LONG + "sound", AWKWARD[1]]),
        "words": result(
            accuracy=accuracy,
            accuracy_low=accuracy - 0.08,
            accuracy_high=accuracy + 0.08,
            significant=accuracy > 0.5,
            chance=0.25,
        ),
        "classes": result(
            accuracy=0.6, confusion=abs(noise("true", "predicted")) + 6 * np.eye(labels.sizes["true"])
        ),
        "sliding": result(
            accuracy=sliding,
            significant=sliding > 0.6,
            chance=0.5,
            null_accuracy=0.5 + 0.04 * noise("permutation", "time"),
        ),
        "sites": result(
            sensitivity=0.7 + 0.1 * noise("classifier", "feature_set"),
            specificity=0.7 + 0.1 * noise("classifier", "feature_set"),
        ),
    }


# Each figure: the result that it takes, and the call.
FIGURES = {
    "signals": ("recording", lambda d, **o: d.viz.signals(**o)),
    "spectrum": ("recording", lambda d, **o: d.viz.spectrum(**o)),
    "trials": ("trials", lambda d, **o: d.viz.trials(sort="rt", marks="rt", **o)),
    "courses": ("courses", lambda d, **o: d.viz.courses(**o)),
    "courses regions": ("regions", lambda d, **o: d.viz.courses(**o)),
    "courses overlaid": ("regions", lambda d, **o: d.isel(condition=0).viz.courses(by="region", **o)),
    "maps regions": ("region maps", lambda d, **o: d.viz.maps(**o)),
    "matrix regions": ("region pairs", lambda d, **o: d.viz.matrix(**o)),
    "patients": ("regions", lambda d, **o: d.isel(condition=0, time=0).viz.patients(**o)),
    "components": ("region types", lambda d, **o: d.viz.components(**o)),
    "coverage": ("recording", lambda d, **o: d.viz.coverage(**o)),
    "electrodes": ("latencies", lambda d, **o: d.viz.electrodes(labels=True, **o)),
    "electrodes region": ("recording", lambda d, **o: d.viz.electrodes("region", style="surface", **o)),
    "electrodes flat": ("latencies", lambda d, **o: d.viz.electrodes(style="flat", **o)),
    "electrodes over time": (
        "courses",
        lambda d, **o: d.viz.electrodes(times=[0, 0.25, (0.4, 0.5)], spread=12, **o),
    ),
    "maps": ("maps", lambda d, **o: d.viz.maps(**o)),
    "latencies": ("latencies", lambda d, **o: d.viz.latencies(**o)),
    "locking": ("locking", lambda d, **o: d.viz.locking(**o)),
    "phases": ("locking", lambda d, **o: d.viz.phases(**o)),
    "coupling": ("pac", lambda d, **o: d.isel(band=0, freq=0).viz.coupling(**o)),
    "coupling rows": ("pac", lambda d, **o: d.isel(band=0).viz.coupling(**o)),
    "coupling cells": ("pac", lambda d, **o: d.viz.coupling(**o)),
    "matrix": ("edges", lambda d, **o: d.isel(condition=0).viz.matrix(**o)),
    "arrows": ("edges", lambda d, **o: d.viz.arrows(**o)),
    "arrows nodes": ("netdi", lambda d, **o: d.isel(window=[4, 9]).viz.arrows(nodes="coreness", **o)),
    "connection": ("pdc", lambda d, **o: d.viz.connection(by="condition", **o)),
    "distances": ("edges", lambda d, **o: d.viz.distances(**o)),
    "density": ("netdi", lambda d, **o: d.viz.density(**o)),
    "coreness": ("netdi", lambda d, **o: d.viz.coreness(**o)),
    "communities": ("netdi", lambda d, **o: d.viz.communities(**o)),
    "node": ("netdi", lambda d, **o: d.viz.node(AWKWARD[1], **o)),
    "fit": ("regress", lambda d, **o: d.viz.fit(**o)),
    "weights": ("regress", lambda d, **o: d.viz.weights(**o)),
    "unique": ("encoding", lambda d, **o: d.viz.unique(**o)),
    "scores": ("words", lambda d, **o: d.viz.scores(**o)),
    "decoding": ("sliding", lambda d, **o: d.viz.decoding(**o)),
    "confusion": ("classes", lambda d, **o: d.viz.confusion(**o)),
    "roc": ("sites", lambda d, **o: d.viz.roc(**o)),
}


def figure_of(name, count, space="MNI305", **options):
    kind, call = FIGURES[name]
    return call(results(count, space)[kind], **options)
