"""Studies, results and catalogs on S3, served by moto on loopback."""

import dask
import fsspec
import intake
import numpy as np
import pytest
import xarray as xr
from moto.server import ThreadedMotoServer

import xneuro as xn
from tests.recordings import subject


@pytest.fixture(scope="module")
def options():
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    reach = {
        "endpoint_url": "http://127.0.0.1:{1}".format(*server.get_host_and_port()),
        "key": "k",
        "secret": "s",
    }
    reach["client_kwargs"] = {"region_name": "eu-west-1"}
    fsspec.filesystem("s3", **reach).mkdir("lab")
    yield reach
    server.stop()


def test_a_study_goes_from_s3_through_a_cluster_to_s3(cluster, options):
    study = xn.stack_subjects({"01": subject(1, ["A1", "A2", "A3"], 8)})
    remote = {"storage_options": options}
    with dask.config.set(scheduler=cluster.client):
        xn.save(study, "s3://lab/study.zarr", progress=False, **remote)
        xn.catalog("s3://lab/study.zarr", **remote).to_yaml_file("s3://lab/study.yaml", **options)
        opened = intake.open_catalog("s3://lab/study.yaml", **remote)["all"].read()
        xn.save(
            opened.prep.epoch(-0.5, 1).erc.select_order(), "s3://lab/order.zarr", progress=False, **remote
        )
    expected = study.prep.epoch(-0.5, 1).erc.select_order().compute()
    xr.testing.assert_identical(xn.open_result("s3://lab/order.zarr", **remote).compute(), expected)


def test_a_bids_folder_is_ingested_to_s3(options, data_folder, ecog_words):
    xn.ingest(data_folder / "ecog-words", "s3://lab/words.zarr", progress=False, storage_options=options)
    np.testing.assert_array_equal(
        xn.open_study("s3://lab/words.zarr", storage_options=options).signal, ecog_words.signal
    )


def test_on_s3_a_lost_chunk_is_an_error_and_nothing_is_replaced_unasked(options):
    bucket, remote = fsspec.filesystem("s3", **options), {"storage_options": options}
    values = xr.DataArray(np.arange(6.0), dims="freq", name="v").chunk(2)
    xn.save(values, "s3://lab/v.zarr", progress=False, **remote)
    bucket.rm("lab/v.zarr/data/v/c/1")
    with pytest.raises(xn.StoreError, match="lost or corrupt"):
        xn.open_result("s3://lab/v.zarr", **remote).compute()
    xn.save(values, "s3://lab/v.zarr", progress=False, **remote)
    doubled = xn.open_result("s3://lab/v.zarr", **remote) * 2
    with pytest.raises(xn.StoreError, match="already exists"):
        xn.save(doubled, "s3://lab/v.zarr", progress=False, **remote)
    xn.save(doubled, "s3://lab/v.zarr", progress=False, overwrite=True, **remote)
    np.testing.assert_array_equal(xn.open_result("s3://lab/v.zarr", **remote), np.arange(6) * 2)
    bucket.pipe("lab/notes/a.txt", b"mine")
    with pytest.raises(xn.StoreError, match="not an xneuro store"):
        xn.save(values, "s3://lab/notes", overwrite=True, **remote)
    assert bucket.cat("lab/notes/a.txt") == b"mine"
