import subprocess
import sys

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
