"""Chunks that bypass Zarr's pipeline are the ones that Zarr reads and writes."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from zarr.codecs import BloscCodec, Crc32cCodec

import xneuro as xn
from xneuro.io.store import chunks
from xneuro.io.store.layout import Location
from xneuro.io.store.writer import sole_writer

GRIDS = [((), ()), ((7,), (7,)), ((7,), (3,)), ((5, 9, 4), (2, 4, 4)), ((3, 2), (5, 1))]
COMPRESSORS = (BloscCodec(cname="lz4", clevel=1, shuffle="shuffle"), Crc32cCodec())


def made(folder, shape, size, kind, **options):
    options = {"compressors": COMPRESSORS, "config": {"write_empty_chunks": True}} | options
    fill = np.nan if "float" in kind else None
    return zarr.create_array(
        folder, name="x", shape=shape, chunks=size, dtype=kind, fill_value=fill, **options
    )


def open_grid(folder, key="x"):
    return chunks.open_array(Location.of(folder), key)[0]


@pytest.mark.parametrize("kind", ["float32", "float64", "int64", "bool", "int8", "complex64"])
@pytest.mark.parametrize(("shape", "size"), GRIDS)
def test_each_side_reads_what_the_other_wrote(tmp_path, shape, size, kind):
    values = (
        np.asfortranarray(np.random.default_rng(0).integers(-2, 3, shape) * 1.5).reshape(shape).astype(kind)
    )
    ours, theirs = (made(tmp_path / name, shape, size, kind) for name in ("ours", "theirs"))
    grid = open_grid(tmp_path / "ours")
    assert not grid.needs_zarr
    theirs[...] = values
    with sole_writer(Location.of(tmp_path / "ours")) as writer:
        for index in grid.list_indexes():
            block = values[(*(slice(i * n, (i + 1) * n) for i, n in zip(index, size, strict=True)), ...)]
            chunks.write_chunk(writer, grid, block, index)
            read = chunks.read_chunk(Location.of(tmp_path / "theirs"), grid, index)
            assert_array_equal(read, block, strict=True)
            assert read.flags.writeable
    assert_array_equal(ours[...], values)


@pytest.mark.parametrize("kind", ["float32", "float64", "complex64"])
@pytest.mark.parametrize(("share_missing", "is_compressed"), [(0, False), (0.7, True)])
def test_a_large_chunk_is_compressed_only_if_that_pays_and_zarr_reads_both(
    tmp_path, kind, share_missing, is_compressed
):
    values = np.random.default_rng(0).normal(size=(8, 2**16)).astype(kind)
    values *= 1 + 0.3j if kind == "complex64" else 1
    values[:, : round(share_missing * 2**16)] = np.nan
    array, location = made(tmp_path, values.shape, values.shape, kind), Location.of(tmp_path)
    with sole_writer(location) as writer:
        chunks.write_chunk(writer, open_grid(tmp_path), values, (0, 0))
    assert ((tmp_path / "x/c/0/0").stat().st_size < values.nbytes) == is_compressed
    assert_array_equal(array[...], values)
    assert_array_equal(chunks.read_chunk(location, open_grid(tmp_path), (0, 0)), values)


@pytest.mark.parametrize(
    "options",
    [{"compressors": None}, {"shards": (8,)}, {"chunk_key_encoding": {"name": "default", "separator": "."}}],
)
def test_an_array_stored_another_way_is_left_to_zarr(tmp_path, options):
    made(tmp_path, (8,), (4,), "float32", **options)[...] = np.arange(8)
    grid = open_grid(tmp_path)
    assert grid.needs_zarr
    assert chunks.read_chunk(Location.of(tmp_path), grid, (1,)).tolist() == [4, 5, 6, 7]


@pytest.mark.parametrize("length", [3, 5])
def test_a_sound_chunk_of_another_size_is_damage(tmp_path, length):
    made(tmp_path / "a", (4,), (4,), "float32")
    made(tmp_path / "b", (length,), (length,), "float32")[...] = 1
    (tmp_path / "b/x/c").rename(tmp_path / "a/x/c")
    with pytest.raises(xn.StoreError, match="its size is not"):
        chunks.read_chunk(Location.of(tmp_path / "a"), open_grid(tmp_path / "a"), (0,))


def test_a_saved_signal_takes_the_direct_path(tmp_path):
    xn.save(xn.from_array(np.ones((2, 50)), 100).chunk(time=20), tmp_path / "s", progress=False)
    assert not open_grid(tmp_path / "s", "data/signal").needs_zarr
