"""Chunks that bypass Zarr's pipeline are the ones that Zarr reads and writes."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

import xneuro as xn
from xneuro.io.store import chunks, direct
from xneuro.io.store.layout import Location

GRIDS = [((), ()), ((7,), (7,)), ((7,), (3,)), ((5, 9, 4), (2, 4, 4)), ((3, 2), (5, 1))]


def made(folder, shape, size, kind, **options):
    options = {"compressors": direct.COMPRESSORS, "config": {"write_empty_chunks": True}} | options
    fill = np.nan if "float" in kind else None
    return zarr.create_array(
        folder, name="x", shape=shape, chunks=size, dtype=kind, fill_value=fill, **options
    )


def blocks(array):
    for index in np.ndindex(*array.cdata_shape[: array.ndim]):
        yield index, (*(slice(i * n, (i + 1) * n) for i, n in zip(index, array.chunks, strict=True)), ...)


@pytest.mark.parametrize("kind", ["float32", "float64", "int64", "bool"])
@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_each_side_reads_what_the_other_wrote(tmp_path, shape, size, kind):
    values = (
        np.asfortranarray(np.random.default_rng(0).integers(-2, 3, shape) * 1.5).reshape(shape).astype(kind)
    )
    ours, theirs = (made(tmp_path / name, shape, size, kind) for name in ("ours", "theirs"))
    assert direct.is_numeric(ours)
    theirs[...] = values
    for index, region in blocks(ours):
        direct.write_chunk(Location.of(tmp_path / "ours"), ours, values[region], index)
        read = direct.read_chunk(Location.of(tmp_path / "theirs"), theirs, index)
        assert_array_equal(read, values[region], strict=True)
        assert read.flags.writeable
    assert_array_equal(ours[...], values)


@pytest.mark.parametrize(
    "options",
    [{"compressors": None}, {"shards": (8,)}, {"chunk_key_encoding": {"name": "default", "separator": "."}}],
)
def test_an_array_stored_another_way_is_left_to_zarr(tmp_path, options):
    array = made(tmp_path, (8,), (4,), "float32", **options)
    array[...] = np.arange(8)
    assert not direct.is_numeric(array)
    assert chunks.read(Location.of(tmp_path), array, (1,)).tolist() == [4, 5, 6, 7]


@pytest.mark.parametrize("length", [3, 5])
def test_a_sound_chunk_of_another_size_is_damage(tmp_path, length):
    array = made(tmp_path / "a", (4,), (4,), "float32")
    made(tmp_path / "b", (length,), (length,), "float32")[...] = 1
    (tmp_path / "b/x/c").rename(tmp_path / "a/x/c")
    with pytest.raises(xn.StoreError, match="its size is not"):
        chunks.read(Location.of(tmp_path / "a"), array, (0,))


def test_a_saved_signal_takes_the_direct_path(tmp_path):
    xn.save(xn.from_array(np.ones((2, 50)), 100).chunk(time=20), tmp_path / "s", progress=False)
    (metadata,) = (tmp_path / "s").glob("**/signal/zarr.json")
    assert direct.is_numeric(zarr.open_array(metadata.parent, mode="r"))
