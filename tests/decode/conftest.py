import dask
import pytest


@pytest.fixture
def one_thread():
    """Tiny tasks run quicker without a pool."""
    with dask.config.set(scheduler="synchronous"):
        yield
