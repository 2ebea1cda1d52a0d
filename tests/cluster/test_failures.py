"""On two workers, a save survives a dead worker and a bad patient, and resumes after a dead client."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest
import xarray as xr

import xneuro as xn
from tests.io.files import contents

ANALYSIS = """
import xneuro as xn
trials = xn.simulate.phrases(subjects=6, contacts=9, trials=12).prep.rereference("bipolar").prep.epoch(-1, 3)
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


def analyse(log, bad=None):
    def measure(block, name):
        with open(log, "a") as file:
            file.write(name + "\n")
        if np.isinf(block).any():
            raise xn.InputError("its samples are infinite")
        time.sleep(0.1)
        return block.cumsum(axis=-1)

    subjects = {}
    for number, name in enumerate(["01", "02", "03", "04", "05"]):
        values = np.random.default_rng(number).normal(size=(2 + number % 2, 40))
        values[0, 0] = np.inf if name == bad else 0
        signal = xn.from_array(values, 10)["signal"].chunk(time=10)
        subjects[name] = signal.copy(
            data=signal.data.map_blocks(measure, name, meta=signal.data._meta)
        ).to_dataset()
    return xn.stack_subjects(subjects)


def test_the_mended_cohort_ends_as_a_clean_run_and_only_that_patient_is_computed(cluster, tmp_path):
    store, log = tmp_path / "s", tmp_path / "tasks.log"

    def kill_a_worker():
        deadline = time.monotonic() + 120
        while not list(store.glob("*/signal/c/*/*")) and time.monotonic() < deadline:
            time.sleep(0.01)
        cluster.workers[0].kill()
        cluster.workers[0].wait()
        return len(list(store.glob("*/signal/c/*/*")))

    with dask.config.set(scheduler=cluster.client):
        with ThreadPoolExecutor(1) as pool:
            killing = pool.submit(kill_a_worker)
            with pytest.raises(
                xn.InputError, match=r"1 subject failed\.\nsubject 03: its samples are infinite"
            ):
                xn.save(analyse(log, bad="03"), store)
        assert 0 < killing.result() < 16
        assert xn.open_result(store, subjects=["01", "02", "04", "05"]).sizes["subject"] == 4
        log.unlink()
        xn.save(analyse(log), store, progress=False)
    assert set(log.read_text().split()) == {"03"}

    xn.save(analyse(log), tmp_path / "clean", progress=False)
    assert contents(store) == contents(tmp_path / "clean")
