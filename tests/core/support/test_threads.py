"""A program that calls us from several threads finds its process as it left it."""

import subprocess
import sys
import warnings

import numpy as np
import pytest

from nonlocal_cli import SolveError
from nonlocal_cli.core.methods.panels.factor import BlockMatrix

# The first to start ends first, so the second finds the first one's limit in force.
OVERLAPPING = """
import threading, numpy, scipy.linalg, threadpoolctl
from nonlocal_cli.core.support.threads import one_thread

def counts():
    return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

def second():
    with one_thread():
        entered.set()
        leave.wait()

host = threading.Thread(target=threadpoolctl.threadpool_limits, args=(2,))
host.start(), host.join()
entered, leave, thread = threading.Event(), threading.Event(), threading.Thread(target=second)
with one_thread():
    thread.start()
    entered.wait()
    print(counts())
leave.set()
thread.join()
print(counts())
"""


def test_overlapping_calls_restore_the_hosts_blas():
    assert subprocess.check_output([sys.executable, "-c", OVERLAPPING], text=True, timeout=120).split() == [
        "{1}",
        "{2}",
    ]


@pytest.mark.parametrize("unit", [1, 1j])
def test_a_dense_factorisation_leaves_the_warning_filters_alone(monkeypatch, unit):
    def matrix(block):
        return BlockMatrix(np.array([0]), np.array([0]), unit * block[None])

    block = np.random.default_rng(0).standard_normal((200, 200))
    matrix(block).factorised()  # scipy may set filters as it loads
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        solution = matrix(block).factorised()(unit * block[:, 3])
        with pytest.raises(SolveError, match="singular"):
            matrix(np.ones((200, 200))).factorised()
    assert solution == pytest.approx(np.eye(200)[3], abs=1e-10)
