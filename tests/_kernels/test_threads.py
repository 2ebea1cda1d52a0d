import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from xneuro._kernels import threads

# In a process of its own, since thread limits are the process's.
SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits
from xneuro._kernels.threads import serial

def threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

before = threads()
first, second = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
assert [pool.submit(serial(threads)).result() for pool in (first, second)] == [{1}, {1}]
assert threads() == before
with threadpool_limits(1):
    assert threads() == {1}
"""


def test_blas_has_one_thread_in_any_task_and_is_the_users_again_afterwards():
    subprocess.run([sys.executable, "-c", SCRIPT], check=True)


class PerThreadLibrary(threading.local):
    """As threadpoolctl presents MKL, or OpenBLAS on OpenMP: each thread has a count of its own."""

    user_api = "blas"
    count = 8

    def __init__(self, internal_api, threading_layer):
        self.internal_api, self.threading_layer = internal_api, threading_layer

    def get_num_threads(self):
        return self.count

    def set_num_threads(self, count):
        self.count = count


@pytest.mark.parametrize("build", [("openblas", "openmp"), ("mkl", "intel")])
def test_a_limit_that_is_kept_for_each_thread_holds_in_the_tasks_own(build, monkeypatch):
    library, real = PerThreadLibrary(*build), threads._controller()
    controller = SimpleNamespace(lib_controllers=[library], limit=real.limit)
    monkeypatch.setattr(threads, "_controller", lambda: controller)
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(threads.serial(library.get_num_threads)).result() == 1
        assert pool.submit(library.get_num_threads).result() == 8
