"""Small lazy studies whose tasks can be counted, broken and interrupted from outside."""

import contextlib

import dask
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback

import xneuro as xn
from xneuro.io.store import chunks


def save(data, path, **options):
    xn.save(data, path, progress=False, **options)
    return path


def assert_holds(store, data):
    xr.testing.assert_identical(xn.open_result(store).compute(), data.compute())


def make_subject(value, channels=2, samples=40):
    names = [f"A{number + 1}" for number in range(channels)]
    return xn.from_array(np.full((channels, samples), float(value)), 10, channels=names).chunk(time=10)


def apply(function, data, **options):
    return xr.apply_ufunc(function, data, kwargs=options, dask="parallelized", output_dtypes=[data.dtype])


@contextlib.contextmanager
def count_writes():
    """Gives the list of the chunks of variables that get written, as (subject's folder, index)."""
    written, write = [], chunks.write_chunk

    def counting(writer, grid, values, index):
        write(writer, grid, values, index)
        folder, _, name = grid.key.partition("/")
        if name in ("signal", "values"):
            written.append((folder, index))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "write_chunk", counting)
        yield written


def interrupt(call, after=2):
    """Press Ctrl-C once `call` has written some chunks."""
    with count_writes() as written, dask.config.set(scheduler="synchronous"):

        def press(*_):
            if len(written) >= after:
                raise KeyboardInterrupt

        with Callback(posttask=press), pytest.raises(KeyboardInterrupt):
            call()
