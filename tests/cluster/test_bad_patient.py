"""On two workers, one bad patient and one killed worker cost that patient's work and nothing else."""

import time
from concurrent.futures import ThreadPoolExecutor

import dask
import numpy as np
import pytest

import xneuro as xn
from tests.io.files import contents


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
