import runpy
import subprocess
import sys
from pathlib import Path

import dask
import pytest
import xarray as xr

import xneuro as xn
from tests.gallery import run_notebook
from tests.recordings import refuse_to_compute

SCRIPT = Path(__file__).parents[2] / "examples" / "erc_connections.py"


def test_two_worker_processes_give_the_result_of_one_thread(data_folder, tmp_path):
    command = [sys.executable, SCRIPT, data_folder / "ecog-words", tmp_path]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "of 180 tests" in printed
    with dask.config.set(scheduler=refuse_to_compute):
        lazy = runpy.run_path(str(SCRIPT))["connections"](xn.open_study(tmp_path / "study.zarr"))
    xr.testing.assert_identical(
        xn.open_result(tmp_path / "edges.zarr").compute(), lazy.compute(scheduler="synchronous")
    )


def test_a_cohort_gives_every_table_and_figure_of_cometa():
    pytest.importorskip("equinox")
    sizes = {"subjects": 2, "contacts": 9, "trials": 40, "permutations": 19, "every": 40, "steps": 2}
    notebook = run_notebook("2-event-related-causality", **sizes)
    found = notebook["found"][["subject", "condition", "source", "target"]]
    truth = xn.simulate.truth(notebook["study"])
    planted = truth[["subject", "condition", "bipolar_source", "bipolar_target"]]
    assert set() < set(map(tuple, found.values)) <= set(map(tuple, planted.values))
