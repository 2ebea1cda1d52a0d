"""`dask scheduler` and `dask worker` as processes of their own, on loopback."""

import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.workers = folder, []
        self.scheduler = self._start("scheduler", "--port", "0")
        self.client = Client(scheduler_file=folder / "scheduler.json", set_as_default=False, timeout=120)
        self.address = self.client.scheduler.address
        self.fill()

    def _start(self, *arguments):
        # Another working folder, so that a worker finds neither the tests nor a relative path.
        command = [
            Path(sys.executable).with_name("dask"),
            *arguments,
            *LOOPBACK,
            "--scheduler-file",
            "scheduler.json",
        ]
        with open(self.folder / "log.txt", "a") as log:
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def fill(self):
        """Have two live workers."""
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [
            self._start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2 - len(self.workers))
        ]
        self.client.wait_for_workers(2, timeout=120)

    def close(self):
        self.client.close()
        for process in [*self.workers, self.scheduler]:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    running = Cluster(tmp_path_factory.mktemp("cluster"))
    yield running
    running.close()
