"""Compute with a progress bar, on a cluster or on Dask's threads."""

import sys
from collections.abc import Sequence
from typing import Any

import dask


def run(collections: Sequence[Any], *, progress: bool) -> None:
    """Compute `collections` together, for what their tasks write."""
    if not collections:
        return
    client = getattr(dask.base.get_scheduler(collections=collections), "__self__", None)
    if not progress:
        dask.compute(*collections)
    elif hasattr(client, "cancel"):
        _on_cluster(client, collections)
    else:
        from dask.diagnostics import ProgressBar

        with ProgressBar(out=sys.stderr, dt=0.1 if sys.stderr.isatty() else 0.5):
            dask.compute(*collections)


def _on_cluster(client: Any, collections: Sequence[Any]) -> None:
    import contextlib

    from distributed.diagnostics.progressbar import TextProgressBar

    futures = client.compute(list(collections))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            TextProgressBar(futures, scheduler=client.scheduler.address, interval="500ms")
            print()
        client.gather(futures)
    except BaseException:
        # Tasks left running would go on writing into a store that the next call resumes.
        client.cancel(futures)
        raise
