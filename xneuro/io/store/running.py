"""Run the tasks that write a store, on a cluster or on Dask's threads. One subject's error stops no other."""

import contextlib
import functools
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask
import dask.array as da
from dask._task_spec import convert_legacy_graph
from dask.task_spec import Task, TaskRef

from xneuro.io.store.writer import WriteError


def run(writes: Mapping[Any, Sequence[da.Array]], *, progress: bool) -> dict[Any, BaseException]:
    """Compute each subject's arrays, all together, for what their tasks write. Returns who failed, and why."""
    subjects = [subject for subject, arrays in writes.items() for _ in arrays]
    arrays = [array for arrays in writes.values() for array in arrays]
    if not arrays:
        return {}

    schedule = dask.base.get_scheduler(collections=arrays)
    client = getattr(schedule, "__self__", None)
    if hasattr(client, "cancel"):
        errors = _run_on_cluster(client, arrays, progress)
    elif len(set(subjects)) > 1:
        with _show_progress(progress):
            results = dask.compute(*arrays, scheduler=functools.partial(_schedule_past_errors, schedule))
        errors = [result.error if isinstance(result, _Failure) else None for result in results]
    else:
        errors = [_run_until_error(arrays, progress)] * len(arrays)

    failures: dict[Any, BaseException] = {}
    for subject, error in zip(subjects, errors, strict=True):
        if isinstance(error, WriteError):
            raise error
        if error is not None:
            failures.setdefault(subject, error)
    return failures


def _show_progress(progress: bool) -> contextlib.AbstractContextManager[Any]:
    if not progress:
        return contextlib.nullcontext()
    from dask.diagnostics import ProgressBar

    return ProgressBar(out=sys.stderr, dt=0.1 if sys.stderr.isatty() else 0.5)


def _run_until_error(arrays: Sequence[da.Array], progress: bool) -> Exception | None:
    try:
        with _show_progress(progress):
            dask.compute(*arrays)
    except Exception as error:
        return error
    return None


class _Failure:
    """What a task gives in place of its result, if it or any task before it raised an error."""

    def __init__(self, error: Exception) -> None:
        self.error = error


def _schedule_past_errors(schedule: Callable[..., Any], graph: Any, keys: Any, **options: Any) -> Any:
    """Dask's local schedulers stop at the first error. Here it is handed on, as a cluster would."""
    tasks = convert_legacy_graph(graph if isinstance(graph, Mapping) else graph.__dask_graph__())
    for key, task in tasks.items():
        if isinstance(task, Task):
            needed = list(task.dependencies)
            attempt = functools.partial(_attempt, task, needed)
            tasks[key] = Task(key, attempt, *map(TaskRef, needed), _data_producer=task.data_producer)
    return schedule(tasks, keys, **options)


def _attempt(task: Task, keys: list[Any], *inputs: Any) -> Any:
    for value in inputs:
        if isinstance(value, _Failure):
            return value
    try:
        return task(dict(zip(keys, inputs, strict=True)))
    except WriteError:
        raise
    except Exception as error:
        # The frames would keep their blocks in memory until the last subject is done.
        traceback.clear_frames(error.__traceback__)
        inputs = ()
        return _Failure(error)


def _run_on_cluster(client: Any, arrays: Sequence[da.Array], progress: bool) -> list[BaseException | None]:
    from distributed import as_completed

    futures = client.compute(list(arrays))
    try:
        if progress:
            _follow_cluster(client, futures)
        for future in as_completed(futures, loop=client.loop):
            if isinstance(error := future.exception(), WriteError):
                raise error
        return [_find_error(future) for future in futures]
    except BaseException:
        client.cancel(futures)
        raise


def _follow_cluster(client: Any, futures: list[Any]) -> None:
    """Show a bar until the work is done, or a task fails."""
    from distributed.diagnostics.progressbar import TextProgressBar

    with contextlib.redirect_stdout(sys.stderr):
        TextProgressBar(futures, scheduler=client.scheduler.address, interval="500ms")
        print()


def _find_error(future: Any) -> BaseException | None:
    if future.status == "error":
        return future.exception().with_traceback(future.traceback())
    if future.status != "finished":
        # Cancelled, or lost with its worker since. Only its result shows that it was written.
        future.result()
    return None
