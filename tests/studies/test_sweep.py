import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import threadpoolctl
from cases import PERIODIC, case, codes, in_plane, named, shipped
from pytest import approx

from nonlocal_cli import InputError, SolveError, sweep
from nonlocal_cli.studies.calls import Lost
from nonlocal_cli.studies.sweep import notes_of, sweep_from
from nonlocal_cli.studies.workers import run_all


def test_every_combination_is_run_and_orders_are_within_groups():
    found = sweep(shipped("real-line", "parameters.a=[2, 1]", "grid={L=[60, 50], h=[0.05, 0.1]}"))
    assert [(row.parameters["a"], row.L, row.h) for row in found.rows] == [
        (a, L, h) for a in (2, 1) for L in (50, 60) for h in (0.1, 0.05)
    ]
    assert np.isnan(found.order[::2]).all()
    assert found.order[1::2] == approx(np.log2(found.error_linf[::2] / found.error_linf[1::2]))


def test_points_flattened_by_truncation_are_left_out_of_the_fit():
    found = sweep(
        shipped("sech", "boundary.value=0", "grid={L=15, h=[0.04, 0.02, 0.01, 0.005, 0.001, 0.0005, 0.0002]}")
    )
    assert found.fits[0].order == approx(2, abs=0.1)
    assert min(found.fits[0].h) >= 0.005
    flat = sweep(shipped("real-line", "grid={L=10, h=[0.1, 0.05, 0.025, 0.0125]}"))
    assert "truncation" in codes(flat) and not flat.fits


def test_round_off_has_no_order():
    found = sweep(case(boundary={"type": "dirichlet", "value": "x"}, h=[0.2, 0.1, 0.05], exact="x"))
    assert np.isnan(found.order).all() and not found.fits


def test_estimates_are_labelled_and_show_the_order():
    found = sweep(case(h=[0.1, 0.05, 0.025], forcing=1))
    assert {row.reference for row in found.rows} == {"estimate"}
    assert found.error_linf[-1] == approx(3.739e-2, rel=0.05, abs=0)
    assert found.fits[0].order == approx(1, abs=0.05)


def test_a_failing_run_loses_nothing_else():
    with pytest.raises(SolveError, match="1 of 3") as failure:
        sweep(case(h=0.1, forcing="log(a)", parameters={"a": [2, -1, 3]}))
    rows = failure.value.result.rows
    assert [bool(row.solution) for row in rows] == [True, False, True]
    assert "equation.forcing" in rows[1].failure


def test_input_that_is_wrong_for_every_run_is_an_input_error():
    with pytest.raises(InputError, match=r"equation\.forcing"):
        sweep(case(h=[0.1, 0.2], forcing="log(x)"))
    with pytest.raises(InputError, match="in all"):
        sweep(case(h=2e-7, parameters={"a": list(range(9))}))
    with pytest.raises(InputError, match="lambda"):
        sweep(case(h=[0.1, 0.2], forcing=lambda x: x), jobs=2)


def assert_same(first, second):
    assert all(np.array_equal(a.solution.u, b.solution.u) for a, b in zip(first.rows, second.rows, strict=True))


def test_parallel_results_are_the_serial_ones():
    problem, children = shipped("measured"), set()
    parallel = sweep_from(problem, {}, lambda *_: children.update(multiprocessing.active_children()), jobs=2)
    assert len(children) == 2
    assert_same(parallel, sweep(problem))


def test_each_call_has_one_blas_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    for _, libraries in run_all(threadpoolctl.threadpool_info, {0: (), 1: ()}, 2, None):
        assert {library["num_threads"] for library in libraries} == {1}


def test_a_killed_process_loses_only_its_own_call():
    found = dict(
        run_all(signal.raise_signal, {0: (signal.SIGKILL,), 1: (signal.SIGCONT,), 2: (signal.SIGCONT,)}, 2, None)
    )
    assert [isinstance(found[i], Lost) for i in range(3)] == [True, False, False]


def test_a_cluster_that_loses_a_worker_and_shares_no_files(tmp_path):
    distributed = pytest.importorskip("distributed")
    source = shipped("measured").path
    for name in ("measured.toml", "dispersal.csv"):
        (tmp_path / name).write_bytes(source.with_name(name).read_bytes())
    from nonlocal_cli import load_case

    problem = load_case(tmp_path / "measured.toml", ["grid.L=[3, 4, 5]"])
    (tmp_path / "dispersal.csv").unlink()
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        words = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
        ]
        words += ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(words, stderr=subprocess.DEVNULL, cwd=tmp_path) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=90)
            arrivals = []

            def on_row(index, row):
                arrivals.append(time.monotonic())
                if len(arrivals) == 2:
                    os.kill(workers[0].pid, signal.SIGKILL)

            found = sweep_from(problem, {}, on_row, scheduler=cluster.scheduler_address)
            assert workers[0].wait(10) == -signal.SIGKILL
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same(found, sweep(problem))


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_model_in_the_plane_is_swept_by_others(on_dask):
    fields = {"u": {"rate": "conv(K, u) - a*u + 1"}, "v": {"rate": "laplace(v) + u - 2*v"}}
    problem = in_plane(PERIODIC, 0.25, fields=fields, kernels={"K": named("gaussian")}, parameters={"a": [2, 3]})
    if on_dask:
        local = {"host": "127.0.0.1", "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        clusters = pytest.importorskip("distributed").LocalCluster
        with clusters(n_workers=1, threads_per_worker=1, dashboard_address=None, **local) as cluster:
            found = sweep(problem, scheduler=cluster.scheduler_address)
    else:
        found = sweep(problem, jobs=2)
    assert [row.solution.fields["v"][3, 4] for row in found.rows] == approx([0.5, 0.25], abs=1e-9)


def test_a_probe_that_sets_the_estimate_is_named_as_the_cause():
    steep = {"kernel": {"type": "fractional", "alpha": 0.5}, "L": 1, "h": [0.02, 0.01], "forcing": 1}
    plain, probed = (sweep(case(output={"probes": probes}, **steep)) for probes in ([0], [0.999]))
    assert plain.order[-1] == approx(0.25, abs=0.02) and not notes_of(plain)
    assert ["A probe errs more" in note for note in notes_of(probed)] == [True]


def test_a_note_of_one_run_says_which():
    steep = {"kernel": {"type": "fractional", "alpha": "a"}, "L": 1, "forcing": 1, "parameters": {"a": [0.3, 1.5]}}
    (note,) = notes_of(sweep(case(**steep)))
    assert note.startswith("At a = 0.3, L = 1: u is very steep")
