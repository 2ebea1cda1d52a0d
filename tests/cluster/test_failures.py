"""A save on a cluster survives the death of a worker, and resumes after that of its client."""

import subprocess
import sys
import time

import pytest
import xarray as xr

import xneuro as xn

ANALYSIS = """
import xneuro as xn
trials = xn.simulate.phrases(subjects=6, contacts=12, trials=24).prep.rereference("bipolar").prep.epoch(-1, 3)
edges = trials.erc.connections(baseline=(-0.9, 0), window=("phrase_onset", "phrase_offset"), by="condition")
"""
CLIENT = f"""{ANALYSIS}
import sys
from distributed import Client
with Client(sys.argv[1]):
    xn.save(edges, sys.argv[2])
"""


@pytest.fixture(scope="module")
def lazy():
    scope = {}
    exec(ANALYSIS, scope)
    return scope["edges"]


@pytest.fixture(scope="module")
def unbroken(lazy):
    return lazy.compute(scheduler="synchronous")


def chunks_written(store):
    return {path: path.stat().st_mtime_ns for path in store.glob("*/p/c/**/0") if path.is_file()}


def saving_midway(cluster, store):
    """A client process that has saved some subjects, and not all."""
    client = subprocess.Popen([sys.executable, "-c", CLIENT, cluster.address, store])
    deadline = time.monotonic() + 300
    while not chunks_written(store):
        assert client.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return client


def test_a_killed_worker_changes_nothing(cluster, unbroken, tmp_path):
    client = saving_midway(cluster, tmp_path / "edges.zarr")
    cluster.workers[0].kill()
    cluster.workers[0].wait()
    assert len(chunks_written(tmp_path / "edges.zarr")) < 6
    assert client.wait(300) == 0
    cluster.fill()
    xr.testing.assert_identical(xn.open_result(tmp_path / "edges.zarr").compute(), unbroken)


def test_after_a_killed_client_the_same_call_computes_only_what_is_missing(cluster, lazy, unbroken, tmp_path):
    store = tmp_path / "edges.zarr"
    client = saving_midway(cluster, store)
    client.kill()
    client.wait()
    done = chunks_written(store)
    assert len(done) < 6
    with pytest.raises(xn.StoreError, match="incomplete"):
        xn.open_result(store)
    with pytest.raises(xn.StoreError, match="another computation began"):
        xn.save(lazy.assign(p=lazy.p / 2), store)
    subprocess.run([sys.executable, "-c", CLIENT, cluster.address, store], check=True, timeout=300)
    assert done.items() <= chunks_written(store).items()
    xr.testing.assert_identical(xn.open_result(store).compute(), unbroken)
