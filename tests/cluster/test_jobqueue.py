"""The manual's recipe for SLURM, as far as it goes without SLURM."""

import ast
import re
from pathlib import Path

import pytest
import xarray as xr
from dask.utils import parse_bytes
from distributed import Client

import xneuro as xn

jobqueue = pytest.importorskip("dask_jobqueue")


@pytest.fixture
def recipe():
    """The options that the manual gives to SLURMCluster."""
    page = (Path(__file__).parents[2] / "docs/clusters.md").read_text()
    call = ast.parse(re.search(r"SLURMCluster\(.*\)", page)[0], mode="eval").body
    return {option.arg: ast.literal_eval(option.value) for option in call.keywords}


def test_the_job_script_gives_each_worker_one_thread_and_two_gigabytes(recipe):
    script = jobqueue.slurm.SLURMJob("tcp://127.0.0.1:0", **recipe).job_script()
    assert "--cpus-per-task=16" in script and "--nworkers 16" in script and "--nthreads 1 " in script
    assert parse_bytes(re.search(r"--memory-limit (\S+)", script)[1]) == pytest.approx(2e9, rel=0.01)


def test_a_job_that_starts_after_the_call_does_its_work(tmp_path):
    from dask_jobqueue.local import LocalCluster

    lazy = xn.simulate.verbs(subjects=2, contacts=4, trials=6).prep.notch(60).prep.high_gamma()
    options = {
        "scheduler_options": {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"},
        "worker_extra_args": ["--host 127.0.0.1", "--dashboard-address 127.0.0.1:0", "--no-dashboard"],
        "local_directory": str(tmp_path),
    }
    with LocalCluster(cores=1, processes=1, memory="2GB", **options) as cluster, Client(cluster) as client:
        cluster.scale(jobs=1)
        xn.save(lazy, tmp_path / "gamma.zarr", progress=False)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    xr.testing.assert_allclose(xn.open_study(tmp_path / "gamma.zarr")["signal"], lazy["signal"], atol=0)
