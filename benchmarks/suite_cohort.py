"""The time to build a cohort's graph, in which nothing is computed."""

import tempfile
from pathlib import Path

import xneuro as xn
from benchmarks.cluster import in_new_process
from benchmarks.release import in_release
from benchmarks.suite_erc_scale import connections
from benchmarks.timing import Row, seconds

SUBJECTS = 100


def time_builds():
    """Seconds by case, with whichever xneuro this process has."""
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
    times = {
        f"Graph for {SUBJECTS} subjects of about 100 contacts: {name}": seconds(build, 2)
        for name, build in builds.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "study.zarr")
        xn.save(phrases.sel(time=slice(0, 1)), store, progress=False)
        times[f"Opening a store of {SUBJECTS} subjects"] = seconds(lambda: xn.open_study(store), 2)
    return times


def run():
    ours, theirs = in_new_process(time_builds), in_release(time_builds)
    for case in ours:
        yield Row(case, ours[case], "the first release", theirs[case])
