"""What goes wrong in other processes is called by its name."""

import multiprocessing
import subprocess
import sys
import threading
import time
import types
from contextlib import ExitStack

import pytest
from cases import case

from nonlocal_cli import InputError, SolveError, sweep
from nonlocal_cli.studies.sweep import sweep_from
from nonlocal_cli.studies.workers import run_all

STEPS = [0.5, 0.25]


@pytest.fixture
def from_a_notebook(monkeypatch):
    """A function that pickles by name, from a module that no other process has."""
    module = types.ModuleType("only_here")
    exec("def forcing(x): return x", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    return module.forcing


def test_a_callable_that_a_process_cannot_load(from_a_notebook):
    with pytest.raises(InputError, match=r"jobs: .*only_here.*in a module"):
        sweep(case(h=STEPS, forcing=from_a_notebook), jobs=2)


def test_a_script_without_a_main_guard_is_not_blamed_on_memory(tmp_path):
    script = "from nonlocal_cli.studies.workers import run_all\nprint(*run_all(abs, {0: (1,), 1: (2,)}, 2, None))"
    (tmp_path / "script.py").write_text(script)
    said = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert said.count("__main__") == 2 and "memory" not in said


def test_stopping_ends_our_workers_and_spares_the_hosts():
    arrivals = run_all(time.sleep, {0: (0,), 1: (600,)}, 2, None)
    before = set(multiprocessing.active_children())
    next(arrivals)
    hosts = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(600,))
    hosts.start()
    try:
        arrivals.close()
        assert set(multiprocessing.active_children()) - before == {hosts}
    finally:
        hosts.kill()
        hosts.join()


NODE = """
import asyncio, sys
sys.modules["nonlocal_cli"] = None
from distributed import Scheduler, Worker

async def serve():
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    async with Scheduler(port=0, **local) as scheduler, Worker(scheduler.address, nthreads=1, **local):
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@pytest.fixture
def node(tmp_path):
    """A scheduler and a worker in one process, which cannot import the package."""
    pytest.importorskip("distributed")
    with ExitStack() as stack:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
        process = stack.enter_context(subprocess.Popen([sys.executable, "-c", NODE], cwd=tmp_path, **pipes))
        stack.callback(process.kill)
        yield types.SimpleNamespace(process=process, address=process.stdout.readline().strip())


def run_on(node, code):
    import distributed

    with distributed.Client(node.address, set_as_default=False) as client:
        client.run(exec, code, {})


def test_a_cluster_names_each_fault_of_a_worker(node, from_a_notebook, tmp_path):
    problem = case(h=STEPS, forcing=1)
    with pytest.raises(InputError, match=r"worker at tcp.* does not have nonlocal-cli.*--resume"):
        sweep(problem, scheduler=node.address)
    run_on(node, "import sys; del sys.modules['nonlocal_cli']")
    assert len(sweep(case(h=STEPS, forcing=lambda x: x), scheduler=node.address).rows) == 2
    with pytest.raises(InputError, match=r"only_here.*in a module"):
        sweep(case(h=STEPS, forcing=from_a_notebook), scheduler=node.address)
    lock = threading.Lock()
    with pytest.raises(InputError, match="callable in the case cannot go"):
        sweep(case(h=STEPS, forcing=lambda x: x + lock.locked()), scheduler=node.address)
    run_on(node, "import nonlocal_cli as p; p.true_version, p.__version__ = p.__version__, '0.0.7'")
    with pytest.raises(InputError, match=r"has nonlocal-cli version 0\.0\.7"):
        sweep(problem, scheduler=node.address)
    run_on(node, f"import nonlocal_cli as p; p.__version__, p.__file__ = p.true_version, {str(tmp_path / 'p.py')!r}")
    with pytest.raises(InputError, match="source"):
        sweep(problem, scheduler=node.address)


def test_a_scheduler_that_dies_points_to_resume(node):
    run_on(node, "import sys; del sys.modules['nonlocal_cli']")

    def kill(index, row):
        node.process.kill()
        node.process.wait()

    with pytest.raises(SolveError, match=r"scheduler at tcp.* is gone.*--resume"):
        sweep_from(case(h=STEPS, forcing=1), {}, kill, scheduler=node.address)
