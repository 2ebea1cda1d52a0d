"""The time to build a cohort's graph, in which nothing is computed."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.suite_erc_scale import connections
from benchmarks.timing import Row, seconds

SUBJECTS = 100


def run():
    phrases = xn.simulate.phrases(subjects=SUBJECTS, contacts=108)
    naming = xn.simulate.naming(subjects=SUBJECTS, contacts=100)
    builds = {
        "notch, filter, reference, epochs and `erc.connections`": lambda: connections(phrases),
        "`tfr.event_related`": lambda: phrases.tfr.event_related(by="condition"),
        "epochs and `graph.directed_information`": lambda: naming.prep.epoch(
            -0.6, 2.6
        ).graph.directed_information(),
        "epochs and `graph.netdi`": lambda: naming.prep.epoch(-0.6, 2.6).graph.netdi(),
    }
    for name, build in builds.items():
        yield Row(f"Graph for {SUBJECTS} subjects of about 100 contacts: {name}", seconds(build, 1))
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "study.zarr")
        xn.save(phrases.sel(time=slice(0, 1)), store, progress=False)
        yield Row(f"Opening a store of {SUBJECTS} subjects", seconds(lambda: xn.open_study(store), 1))
