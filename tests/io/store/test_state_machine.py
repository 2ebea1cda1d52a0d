"""Whatever is done to a store, it opens as exactly one computation or says why not, and keeps the user's files.

For a long run: XNEURO_STORE_RUNS=200 pytest -s tests/io/store/test_state_machine.py
"""

import contextlib
import itertools
import os
import tempfile
from collections import Counter
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import xneuro as xn
from tests.io.files import simple_edf
from xneuro.io.ingest import timeline
from xneuro.io.store import chunks

NAMES = st.sampled_from(["a", "b"])
# A subject's computation is a seed. With the seed 0 it fails.
COHORTS = st.sampled_from([{"a": 1, "b": 2}, {"a": 1, "b": 3}, {"a": 3, "b": 2}, {"a": 1, "b": 0}, {"a": 1}])
# The call is stopped after this share of the changes that it makes to the disk when left alone, or never.
STOPS = st.sampled_from([None, None, 0.02, 0.15, 0.3, 0.5, 0.7, 0.85, 0.9, 0.95, 1.0, 1.1])
TALLY = Counter()


def check_seed(block, seed):
    if not seed:
        raise ArithmeticError("this subject is bad")
    return block


class Store(RuleBasedStateMachine):
    def __init__(self, recordings):
        super().__init__()
        self.recordings = recordings
        self.folder = tempfile.TemporaryDirectory()
        self.path = Path(self.folder.name).resolve() / "s"
        # What opening may give: each a dict of seeds by subject.
        self.allowed, self.must_open = [], False
        self.stale_tasks, self.planted, self.last = [], set(), None

    def teardown(self):
        self.folder.cleanup()

    @rule(cohort=COHORTS, overwrite=st.booleans(), stop=STOPS, is_killed=st.booleans())
    def save(self, cohort, overwrite, stop, is_killed):
        subjects = {}
        for name, seed in cohort.items():
            values = da.from_array(self.recordings[seed or 1][1], chunks=(-1, 100))
            subjects[name] = values.map_blocks(check_seed, seed, meta=np.zeros((0, 0)))
        data = xr.Dataset({"signal": (("subject", "row", "column"), da.stack(list(subjects.values())))})
        data = data.assign_coords(subject=list(cohort))
        changes = 2 + 8 * len(cohort) + 12 * overwrite
        self.last = (lambda: xn.save(data, self.path, overwrite=overwrite, progress=False), cohort, False)
        self.attempt(*self.last, stop and stop * changes, is_killed)

    @rule(name=NAMES, seed=st.integers(1, 2), append=st.booleans(), overwrite=st.booleans(), stop=STOPS)
    def ingest(self, name, seed, append, overwrite, stop):
        options = {
            "subject": name,
            "append": append,
            "overwrite": overwrite,
            "find_bad": False,
            "progress": False,
        }
        self.last = (lambda: xn.ingest(self.recordings[seed][0], self.path, **options), {name: seed}, True)
        self.attempt(*self.last, stop and stop * 50 * (1 + overwrite), is_killed=True)

    @precondition(lambda self: self.last)
    @rule()
    def repeat(self):
        self.attempt(*self.last, None, False)

    @precondition(lambda self: self.stale_tasks)
    @rule()
    def finish_stale_tasks(self):
        TALLY["steps with stale tasks"] += 1
        self.run_stale_tasks()

    @precondition(lambda self: (self.path / "zarr.json").exists())
    @rule(name=st.sampled_from(["notes.txt", "sub-a/notes.txt", "sub-b/signal/c/0/notes.txt"]))
    def plant(self, name):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text("mine")
        self.planted.add(name)

    def run_stale_tasks(self, write=chunks.write_chunk):
        for arguments in self.stale_tasks[-4:]:
            with contextlib.suppress(xn.StoreError):
                write(*arguments)

    def attempt(self, call, cohort, is_ingest, stop, is_killed):
        # An ingest may find, or leave, other ingested subjects beside its own.
        outcomes = [cohort, *(earlier | cohort for earlier in self.allowed if is_ingest)]
        try:
            with self.stopping(stop, is_killed):
                call()
        except KeyboardInterrupt:
            TALLY["interrupted"] += 1
            self.allowed, self.must_open = [*self.allowed, *outcomes], False
        except ArithmeticError:
            TALLY["failed"] += 1
            self.must_open = False
        except xn.StoreError as error:
            TALLY["refused"] += 1
            assert "overwrite=True" in str(error) or "written by save" in str(error)
        else:
            TALLY["finished"] += 1
            opened = self.identify(xn.open_result(self.path, subjects=list(cohort)))
            assert opened == cohort
            self.allowed, self.must_open = outcomes, not is_ingest
        self.allowed = [dict(items) for items in {tuple(sorted(each.items())) for each in self.allowed}]

    @contextlib.contextmanager
    def stopping(self, stop, is_killed):
        """Stop the call at one change to the disk. After a kill, it cannot tidy up either."""
        count, tasks, write = itertools.count(), [], chunks.write_chunk
        state = {"is_stopped": False, "is_stale": False}

        def guard(change):
            def guarded(path, *rest, **options):
                if str(path).startswith(str(self.path)) and not state["is_stale"]:
                    is_due = stop is not None and next(count) >= stop
                    is_lock = str(path).endswith("lock")
                    if is_due and not is_lock and (is_killed or not state["is_stopped"]):
                        state["is_stopped"] = True
                        raise KeyboardInterrupt
                return change(path, *rest, **options)

            return guarded

        def write_among_stale_tasks(writer, grid, *rest):
            if not grid.key.endswith("signal"):
                return write(writer, grid, *rest)
            tasks.append((writer, grid, *rest))
            write(writer, grid, *rest)
            state["is_stale"] = True
            self.run_stale_tasks()
            state["is_stale"] = False

        with pytest.MonkeyPatch.context() as patch:
            for name in ("replace", "rename", "remove"):
                patch.setattr(os, name, guard(getattr(os, name)))
            patch.setattr(chunks, "write_chunk", write_among_stale_tasks)
            try:
                yield
            finally:
                self.stale_tasks += tasks

    def identify(self, data):
        """The seed of each subject, whose every value must be that seed's."""
        seeds = {}
        for name, values in zip(data["subject"].values, data["signal"].values, strict=True):
            (seeds[name],) = [
                s for s, (_, volts) in self.recordings.items() if np.allclose(values, volts, 1e-6, 0)
            ]
        return seeds

    @invariant()
    def opens_as_one_computation_or_says_why_not(self):
        TALLY["states"] += 1
        assert all((self.path / name).read_text() == "mine" for name in self.planted)
        try:
            data = xn.open_result(self.path)
        except xn.StoreError as error:
            assert not self.must_open
            assert "is incomplete" in str(error) or "does not exist" in str(error)
        else:
            TALLY["opened"] += 1
            assert self.identify(data) in self.allowed


@pytest.mark.filterwarnings("ignore:subject")
def test_a_store_is_one_computation_or_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(timeline, "block_length", lambda rows: 100)
    recordings = {seed: simple_edf(tmp_path / f"{seed}.edf", seconds=2, seed=seed) for seed in (1, 2, 3)}
    runs = int(os.environ.get("XNEURO_STORE_RUNS", 5))
    options = settings(max_examples=runs, stateful_step_count=12, suppress_health_check=list(HealthCheck))
    with dask.config.set(scheduler="synchronous"):
        run_state_machine_as_test(lambda: Store(recordings), settings=options)
    print(dict(TALLY))
