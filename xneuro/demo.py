"""`xneuro demo`: the five papers' analyses and a test across patients, on small simulated studies."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

import xneuro as xn

Results = dict[str, xr.Dataset]
_MOST_WORKERS = 2


class Paper(NamedTuple):
    """One paper's study, its analyses, and what they found set beside what was planted."""

    title: str
    study: str
    size: dict[str, int]
    analyse: Callable[[xr.Dataset], Results]
    compare: Callable[[Results, xr.Dataset], pd.DataFrame]


def run(folder: Path) -> None:
    """Write the studies, their results, a figure and the report into `folder`, replacing an earlier run's."""
    shown: dict[str, Any] = {}
    with _cluster():
        for number, paper in enumerate(PAPERS, 1):
            print(f"\n[{number}/{len(PAPERS)}] {paper.title}", flush=True)
            # One study shows what the report says of a recording, and keeps the page short.
            shown |= _carry_out(paper, folder, show_study=number == 1)
        print(f"\n{COHORT.title}", flush=True)
        shown |= _carry_out(COHORT, folder, show_study=False)
        print(flush=True)
        xn.report(shown, folder / "report.html", title="xneuro demo: simulated studies")
    shown["phrases: connections"].viz.arrows().savefig(folder / "connections.png", dpi=150)
    print(f"\nThe connections on the brain: {folder / 'connections.png'}")
    print(f"Open the report in a browser: {(folder / 'report.html').resolve().as_uri()}")


def _carry_out(paper: Paper, folder: Path, show_study: bool) -> dict[str, Any]:
    """Simulate, analyse and save a study, print what was found, and give the report's items by heading."""
    path = folder / "studies" / f"{paper.study}.zarr"
    _save(getattr(xn.simulate, paper.study)(**paper.size), path)
    study = xn.open_study(path)
    results = {}
    for name, result in paper.analyse(study).items():
        path = folder / "results" / f"{name}.zarr"
        _save(result, path)
        results[name] = xn.open_result(path).compute()

    table = paper.compare(results, study)
    print(table.to_string(index=False, na_rep="-", float_format="{:.3f}".format), flush=True)
    items = {"found and planted": table, **results} | ({"study": study} if show_study else {})
    return {f"{paper.study}: {name}": item for name, item in items.items()}


@contextmanager
def _cluster() -> Iterator[None]:
    """Compute on the client that is open, or else on worker processes started for the purpose."""
    from distributed import Client, default_client

    try:
        default_client()
    except ValueError:
        # Each worker compiles the kernels for itself, so more of them would not be quicker.
        count = min(_MOST_WORKERS, os.cpu_count() or 1)
        print(f"Starting a local cluster of {count} worker processes", flush=True)
        # With no address, the scheduler still takes port 8787, and warns if a user's own cluster has it.
        quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
        with Client(
            n_workers=count, threads_per_worker=1, host="127.0.0.1", silence_logs=logging.ERROR, **quiet
        ) as client:
            yield
            # A heartbeat that crosses the scheduler's closing would be logged as an error.
            client.run(logging.disable, logging.ERROR)
    else:
        yield


def _save(data: xr.Dataset, path: Path) -> None:
    print(f"Writing {path}", flush=True)
    xn.save(data, path, overwrite=True)


def _causality(study: xr.Dataset) -> Results:
    trials = study.prep.notch(60).prep.filter(l_freq=1).prep.rereference("bipolar").prep.epoch(-1.5, 3)
    edges = trials.erc.connections(
        bands={"high": (150, 300)}, baseline=(-1, 0), window=("phrase_onset", "phrase_offset"), by="condition"
    )
    return {"connections": edges}


def _connections(results: Results, study: xr.Dataset) -> pd.DataFrame:
    keys = ["subject", "condition", "source", "target"]
    truth = xn.simulate.truth(study)
    planted = truth.assign(source=truth["bipolar_source"], target=truth["bipolar_target"])[keys]
    tested = results["connections"].erc.table(significant=False)
    rows = tested.merge(planted, on=keys, how="outer", indicator=True)
    rows = rows.assign(planted=rows["_merge"] != "left_only", found=rows["significant"].eq(True))
    return rows.loc[rows["planted"] | rows["found"], [*keys, "planted", "found", "p"]]


def _dynamics(study: xr.Dataset) -> Results:
    response = study.tfr.event_related(bands={"high gamma": (80, 200)}, where={"condition": "word"})
    return {
        "maps": study.tfr.event_related(where={"condition": "word"}),
        "latencies": response.tfr.latencies(fraction=0.5),
    }


def _onsets(results: Results, study: xr.Dataset) -> pd.DataFrame:
    found = results["latencies"]["onset"].group.table().groupby("region")["onset"]
    planted = xn.simulate.truth(study).groupby("region")["onset"].median()
    rows = {"planted onset (s)": planted, "found at half peak (s)": found.median(), "channels": found.count()}
    return pd.DataFrame(rows).sort_values("planted onset (s)").reset_index()


def _speech(study: xr.Dataset) -> Results:
    return {"speech": study.theta.regress("AUDIO", per_channel=True)}


def _followers(results: Results, study: xr.Dataset) -> pd.DataFrame:
    rows = results["speech"][["mean_r", "significant"]].group.table().set_index(["subject", "channel"])
    planted = xn.simulate.truth(study).groupby(["subject", "channel"])["follows"].first()
    rows = rows.join(planted).rename(columns={"follows": "planted to follow", "significant": "found"})
    rows = rows[rows["planted to follow"].notna() | rows["found"]]
    return rows[["planted to follow", "found", "mean_r"]].reset_index()


def _network(study: xr.Dataset) -> Results:
    starts = {"onset": [0, 0.16, 0.32], "articulation": [-0.48, -0.256, 0, 0.256]}
    return {"network": study.prep.epoch(-0.6, 2.6).graph.netdi(starts=starts, shuffles=5, permutations=0)}


def _core(results: Results, study: xr.Dataset) -> pd.DataFrame:
    rows = results["network"]["coreness"].sel(window="articulation-0.256").group.table()
    innermost = rows["coreness"] == rows.groupby("subject")["coreness"].transform("max")
    rows = rows.assign(planted=rows["planted_core"], found=innermost)
    return rows.loc[rows["planted"] | rows["found"], ["subject", "channel", "planted", "found", "coreness"]]


def _decoding(study: xr.Dataset) -> Results:
    trials = study.prep.notch(60).prep.epoch(-0.5, 1.3)
    return {"decoding": trials.decode.words(group_size=5, lengths=0.1, swaps=0, permutations=99)}


def _accuracies(results: Results, study: xr.Dataset) -> pd.DataFrame:
    names = ["accuracy", "chance", "p"]
    return results["decoding"][names].group.table()[["subject", "model", *names]]


def _population(study: xr.Dataset) -> Results:
    trials = study.prep.epoch(-0.3, 1.1)
    slopes = trials.stats.regress("surprisal")["beta"]
    return {"types": trials.group.components(3), "surprisal": slopes.group.test(by="region")}


def _spans(results: Results, study: xr.Dataset) -> pd.DataFrame:
    cells = results["surprisal"].group.table()
    found = cells[cells["significant"]].groupby("region")["time"]
    truth = xn.simulate.truth(study)
    planted = truth[truth["follows"] == "surprisal"].groupby("region").first()
    rows = {
        "patients": cells.groupby("region")["n_subjects"].max(),
        "planted from (s)": planted["onset"],
        "planted to (s)": planted["offset"],
        "found from (s)": found.min(),
        "found to (s)": found.max(),
    }
    return pd.DataFrame(rows).reset_index()


COHORT = Paper(
    "Across unequal patients: where does high gamma follow a word's surprisal?",
    "cohort",
    {"subjects": 8},
    _population,
    _spans,
)

PAPERS = (
    Paper(
        "Connections during noun and verb phrases (Cometa et al.)",
        "phrases",
        {"subjects": 2, "contacts": 12},
        _causality,
        _connections,
    ),
    Paper(
        "High gamma's latency after a word (Canolty et al.)",
        "verbs",
        {"subjects": 1, "contacts": 16, "trials": 48},
        _dynamics,
        _onsets,
    ),
    Paper(
        "Theta that follows speech (Jaquet)",
        "repetition",
        {"subjects": 1, "trials": 20},
        _speech,
        _followers,
    ),
    Paper(
        "The network's core before articulation (Yellapantula et al.)",
        "naming",
        {"subjects": 1, "trials": 200},
        _network,
        _core,
    ),
    Paper(
        "Words decoded through their semantic groups (Na et al.)",
        "words",
        {"subjects": 1, "contacts": 2, "trials": 320},
        _decoding,
        _accuracies,
    ),
)
