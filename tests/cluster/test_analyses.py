import dask
import numpy as np
import pytest

import xneuro as xn
from tests.contract.case import all_cases
from tests.contract.test_contract import assert_same_values
from tests.io.files import noise, simple_edf, write_brainvision


def test_workers_start_without_xneuro(cluster):
    assert list(cluster.client.run(eval, "'xneuro' in __import__('sys').modules").values()) == [False, False]


@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_every_analysis_gives_on_a_cluster_what_it_gives_in_one_thread(cluster, case):
    lazy = case.call(xn.stack_subjects({name: data.chunk() for name, data in case.inputs().items()}))
    assert_same_values(lazy.compute(scheduler=cluster.client), lazy.compute(scheduler="synchronous"))


def test_an_error_in_values_reaches_the_client_and_leaves_a_store_that_says_so(cluster, tmp_path):
    twins = np.random.default_rng(0).normal(size=(4, 1, 200)).repeat(2, axis=1)
    lazy = xn.stack_subjects({"07": xn.from_array(twins, 1000)}).erc.pdc()
    with (
        dask.config.set(scheduler=cluster.client),
        pytest.raises(xn.InputError, match="subject 07: channels ch1 and ch2"),
    ):
        xn.save(lazy, tmp_path / "pdc.zarr")
    with pytest.raises(xn.StoreError, match="incomplete"):
        xn.open_result(tmp_path / "pdc.zarr")


def test_the_command_line_takes_a_scheduler(cluster, data_folder, ecog_words, tmp_path, monkeypatch):
    from xneuro.cli import main

    monkeypatch.chdir(tmp_path)
    before = sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert (
        main(["ingest", str(data_folder / "ecog-words"), "words.zarr", "--scheduler", cluster.address]) == 0
    )
    assert sum(cluster.client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before
    np.testing.assert_array_equal(xn.open_study("words.zarr").signal, ecog_words.signal)


def test_runs_of_two_formats_are_ingested_on_the_workers(cluster, tmp_path):
    first, volts = simple_edf(tmp_path / "a.edf")
    second = write_brainvision(tmp_path / "b.vhdr", ["A1", "A2", "A3"], noise(3, 600, 1), 200)
    with dask.config.set(scheduler=cluster.client):
        xn.ingest([first, second], tmp_path / "s", progress=False)
    expected = np.c_[volts, noise(3, 600, 1) * 1e-6]
    np.testing.assert_allclose(xn.open_study(tmp_path / "s")["signal"][0], expected, rtol=1e-6)
