"""Every combination of the lists in a case."""

import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import pairwise

from ..case.case import Case, Run, blamed_on, runs_of
from ..core.support.errors import InputError, SolveError
from .calls import Lost
from .evolve import evolve_run
from .notices import adjusted_step
from .orders import with_orders
from .records import Evolution, Notice, Solution, Sweep, SweepRow, spelt
from .solve import solve_run
from .watching import Interrupted
from .workers import run_all

MOST_TOTAL_UNKNOWNS = 100_000_000


def sweep(case: Case, jobs: int = 1, scheduler: str | None = None) -> Sweep:
    """Solve, or evolve if the case has a [time] table, for every L, h and list-valued parameter.

    `jobs` processes share the work, or the Dask cluster at `scheduler`. If any run fails, the rest still finish, and
    then `SolveError` is raised with the whole sweep as its `result`.
    """
    return sweep_from(case, {}, lambda index, row: None, jobs, scheduler)


def sweep_from(
    case: Case,
    done: Mapping[int, SweepRow],
    on_row: Callable[[int, SweepRow], None],
    jobs: int = 1,
    scheduler: str | None = None,
    diagnose: bool = True,
) -> Sweep:
    """Compute the rows that are not `done`, and hand each to `on_row` as it arrives."""
    started = time.perf_counter()
    with blamed_on(case):
        runs = planned_runs(case)
        # The finest step of each group is the one whose warnings matter.
        finest = [run.scope != after.scope for run, after in pairwise(runs)] + [True]
        work = {i: (run, diagnose and finest[i]) for i, run in enumerate(runs) if i not in done}
        rows, refusals = dict(done), []
        with closing(run_all(compute_row, work, jobs, scheduler)) as arrivals:
            for index, found in arrivals:
                if isinstance(found, InputError):
                    refusals.append(found)
                rows[index] = _row(runs[index], None, str(found)) if isinstance(found, InputError | Lost) else found
                on_row(index, rows[index])
        if len(refusals) == len(runs):
            raise refusals[0]
    ordered, fits = with_orders([rows[i] for i in range(len(runs))])
    warnings = _warnings(runs, ordered)
    result = Sweep(
        title=case.title,
        rows=tuple(ordered),
        fits=tuple(fits),
        warnings=warnings,
        seconds=time.perf_counter() - started,
    )
    if failed := [row for row in ordered if row.failure]:
        first = f"{spelt(failed[0].place.items())}: {failed[0].failure}"
        raise SolveError(f"{len(failed)} of {len(runs)} runs failed. The first, at {first}", result)
    return result


def notes_of(result: Sweep) -> list[str]:
    """The notes of all the runs, each once. One that a single run of several has says which."""
    places: dict[str, list[SweepRow]] = {}
    for row in result.rows:
        for note in row.solution.notes if row.solution else ():
            places.setdefault(note, []).append(row)
    return [
        f"At {spelt(rows[0].place.items())}: {note}" if len(rows) == 1 < len(result.rows) else note
        for note, rows in places.items()
    ]


def planned_runs(case: Case) -> list[Run]:
    runs = runs_of(case)
    total = sum(run.method.unknowns(2 * run.scope["L"]) or run.method.reported_points(0, run.points) for run in runs)
    if total > MOST_TOTAL_UNKNOWNS:
        raise InputError(
            "grid.h", f"the sweep has {total:,.0f} unknowns in all, and the limit is {MOST_TOTAL_UNKNOWNS:,}. Split it."
        )
    return runs


def compute_row(run: Run, diagnose: bool) -> SweepRow | InputError:
    """Runs in a worker. It returns its failure, so that one bad run loses nothing else."""
    try:
        return _row(run, (evolve_run if run.spec.time else solve_run)(run, diagnose=diagnose))
    except Interrupted:
        raise KeyboardInterrupt from None
    except InputError as error:
        return error
    except SolveError as error:
        return _row(run, error.result, str(error))
    except Exception as error:
        return _row(run, None, f"{type(error).__name__}: {error}")


def _row(run: Run, result: Solution | Evolution | None, failure: str = "") -> SweepRow:
    solution = result.final if isinstance(result, Evolution) else result
    return SweepRow(
        parameters=run.swept,
        L=run.scope["L"],
        h=solution.h if solution else run.h,
        requested_h=run.h,
        solution=solution and replace(solution, _curves=None, _region=None),
        failure=failure,
        front_speed=result.front.speed if isinstance(result, Evolution) and result.front else None,
    )


def _warnings(runs: list[Run], rows: list[SweepRow]) -> tuple[Notice, ...]:
    """One of each kind, from the last row that has it, and which rows those are."""
    found: dict[str, list[tuple[SweepRow, Notice]]] = {}
    for run, row in zip(runs, rows, strict=True):
        notices = row.solution.warnings if row.solution else ()
        for notice in {notice.code: notice for notice in (*adjusted_step(run, row.h), *notices)}.values():
            found.setdefault(notice.code, []).append((row, notice))
    warnings = []
    for code, (*others, (row, notice)) in found.items():
        also = f" and in {len(others)} more" if others else ""
        warnings.append(Notice(code, f"At {spelt(row.place.items())}{also}: {notice.message}"))
    return tuple(warnings)
