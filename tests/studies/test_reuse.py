"""What one run leaves for the next makes it quicker, and changes none of its bits."""

import numpy as np
import pytest

from nonlocal_cli import Case, solve
from nonlocal_cli.case.case import BUILT
from nonlocal_cli.core.methods.panels import form


def loaded(width=1.0, scale=1.0, outside="b*sech(x)", b=1.0, kernel=None):
    return Case(
        parameters={"w": width, "s": scale, "b": b},
        kernel=kernel or {"type": "gaussian", "scale": "s"},
        equation={"forcing": "1", "absorption": "1 + 1/(1 + (x/w)^2)"},
        boundary={"type": "dirichlet", "value": outside},
        grid={"L": 3},
        output={"probes": [0.3]},
    )


def cold(case):
    BUILT.clear()
    return solve(case)


@pytest.mark.parametrize("change", [{}, {"width": 1.01}, {"width": 0.7}, {"scale": 0.5}, {"b": 2.0}])
def test_a_result_does_not_depend_on_what_was_solved_before(change):
    alone = cold(loaded(**change))
    cold(loaded())
    assert np.array_equal(solve(loaded(**change)).u, alone.u)


def test_forms_that_were_skipped_are_made_up_before_a_new_one():
    alone = cold(loaded())
    *_, last = form.FORMS._kept
    del form.FORMS._kept[last]
    assert np.array_equal(solve(loaded()).u, alone.u)


def test_a_second_run_builds_no_form(monkeypatch):
    first = cold(loaded())
    monkeypatch.setattr(form, "Form", lambda *_: pytest.fail("it was built again"))
    assert solve(loaded(width=1.001)).probes[0].u == pytest.approx(first.probes[0].u, rel=1e-3, abs=0)


def test_a_callable_is_asked_again():
    level = [1.0]

    def outside(x):
        return level[0] / np.cosh(x)

    solve(loaded(outside=outside))
    level[0] = 2.0
    assert solve(loaded(outside=outside)).u == pytest.approx(cold(loaded(b=2.0)).u, abs=1e-9)


def test_a_file_is_read_again(tmp_path):
    table = {"type": "table", "file": str(tmp_path / "k.csv")}
    for height in (0.25, 0.5):
        (tmp_path / "k.csv").write_text(f"y,value\n0,{height}\n1,{height}\n")
        found = solve(loaded(kernel=table))
    assert found.u == pytest.approx(solve(loaded(kernel={"type": "tophat"})).u, abs=1e-9)
