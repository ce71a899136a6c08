import math

import numpy as np
import pytest
from cases import case, codes, formula
from pytest import approx
from scipy import stats
from scipy.interpolate import interp1d

from nonlocal_cli import InputError, check, eigen, evolve, solve, sweep
from nonlocal_cli.case.case import runs_of
from nonlocal_cli.studies.remarks import input_warnings

TWO_SIDED = [
    "where(y > 0, exp(-y), 0)",
    "(y > 0)*exp(-y)",
    "heaviside(y)*y^1.5*exp(-y)",
    "where(y > 0, exp(-y), exp(2*y))",
    "where(y > 0, exp(-y), exp(2*y))/y^2",
    "(1 + sign(y)/2)/abs(y)^1.5",
    "exp(-abs(y - 1))",
    "exp(-(y - 1)^2)",
    "exp(-(y + 5)^2)",
    "exp(-(y - 1e-4)^2)",
    "exp(-(y - 50)^2/1e-6)",
    "exp(-y^2) + exp(-(y + 50)^2/1e-6)",
    "exp(-(y/1e-9 - 1)^2)",
    "exp(-(y/1e9 + 1)^2)",
    "exp(-y - exp(-y))",
    "exp(-y)*exp(-exp(-y))",
    "exp(-y^2)*(1 + erf(3*y))",
    "(1 + y/2)*exp(-y^2)",
    "exp(y/2 - abs(y))",
    "1/(1 + (y + 2)^2)",
    "1/(1 + (y - 2)^2)^0.6",
    "besselk(0, abs(y + 1))",
    "-2 < y < 1",
    "0 < y < 1",
    "max(1 - abs(y + 0.3), 0)",
    ("exp(-(y - 1)^2)", 3),
    ("exp(-(y + 1)^2)", 1.1),
    ("1 - (y - 0.2)^2", 1),
    ("y > 0", 1),
    (stats.norm(0.5).pdf, None),
    (stats.expon.pdf, None),
    (lambda y: (y > 0) * np.exp(-y), None),
    (np.vectorize(lambda y: math.exp(-y - math.exp(-y))), None),
    (interp1d([-2, 1, 2], [0, 1, 0]), 2),
]
FOR_DISTANCES = [
    "exp(-y)",
    "y*exp(-y)",
    "y^2*exp(-y)",
    "y*exp(-y^2)",
    "exp(-y^3)",
    "exp(-sqrt(y))",
    "exp(-y)*cos(30*y)",
    "exp(-y)/y^2",
    "exp(-y^2) + exp(-y)/100",
    "exp(-1/y)/y^2",
    "1/(1 + exp(y - 3))",
    "1/(1 + y)^4",
    "1/(0.37 + y)^2",
    "1/(1 + y)^2.5",
    "1/(1 + (y/7)^3)",
    "1/(y + y^2)^2",
    "y^-1.5",
    "expint(1, y)",
    "besselk(0, y)",
    "exp(-log(y)^2/2)/y",
    "max(1 - y, 0)",
    "y < 0.37",
    "where(y < 1, 1/y^2, 0)",
    "where(y < 2, exp(-y^2), 0)",
    ("1 - y", 1),
    ("1 - y/2", 1),
    ("1/y", 1),
    ("(1 - y)/y^2", 1),
    ("exp(-y)/y^2", 1),
    ("exp(-y)", 5),
    ("1/(1 + y)^4", 0.5),
    ("1/(1 + y)^4", 30),
    ("(1 - y)^4*(1 + 4*y)", 1),
    (lambda y: np.exp(-y), None),
    (lambda y: 1 / (1.3 + y) ** 4, None),
    (lambda y: np.interp(y, [0, 1], [1, 0]), None),
    (np.vectorize(lambda y: math.exp(-math.sqrt(y))), None),
    (interp1d([0, 2], [1, 0]), 2),
]
EVEN = [
    "exp(-y^2)",
    "exp(-abs(y))",
    "1/abs(y)^2.5",
    "exp(-(y - 1)^2) + exp(-(y + 1)^2)",
    "exp(-y)/(1 + exp(-y))^2",
    "y/(exp(y) - exp(-y))",
    "(1 - cos(y))/y^2",
    "-1 < y < 1",
    ("1", 1),
    ("1 - y^2", 1),
    ("exp(-y^2) + (y < -2)", 2),
    (stats.logistic.pdf, None),
    (lambda y: 1, 1),
]


@pytest.mark.parametrize(
    ("kernel", "warned"), [(k, True) for k in TWO_SIDED] + [(k, False) for k in FOR_DISTANCES + EVEN]
)
def test_only_a_kernel_meant_for_both_sides_is_warned_of(kernel, warned):
    source, support = kernel if isinstance(kernel, tuple) else (kernel, None)
    (run,) = runs_of(case(formula(source, support=support)))
    assert [notice.code for notice in input_warnings(run)] == ["mirrored"] * warned


@pytest.mark.parametrize("study", [solve, check, eigen, evolve, sweep])
def test_every_study_warns_unless_the_kernel_is_said_to_be_even(study):
    def run(**keys):
        time = {"initial": 1, "end": 0.1} if study is evolve else None
        found = study(case(formula("exp(-(y - 1)^2)", **keys), h=0.25, forcing=1, time=time))
        return found.final if time else found

    assert "mirrored" in codes(run())
    assert "mirrored" not in codes(run(even=True))


def test_each_value_of_a_parameter_is_judged_on_its_own():
    runs = runs_of(case(formula("exp(-(y - d)^2)"), parameters={"d": [0, 1]}))
    assert [len(input_warnings(run)) for run in runs] == [0, 1]


def test_an_even_kernel_is_the_mirror_image():
    """For ν = exp(−|y|)/2 and f = 1 on (−2, 2), u = 3 + (4 − x²)/2."""
    found = solve(case(formula("where(y > 0, exp(-y)/2, 0)", even=True), forcing=1))
    assert found(0) == approx(5, abs=1e-9)


@pytest.mark.parametrize("value", ["yes", 1])
def test_even_is_true_or_false(value):
    with pytest.raises(InputError, match=r"kernel\.even: .*true"):
        case(formula("exp(-y)", even=value))
