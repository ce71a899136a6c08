import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from nonlocal_cli import InputError
from nonlocal_cli.case.fields import field_of
from nonlocal_cli.case.formula.balls import run_exactly
from nonlocal_cli.case.formula.functions import FUNCTIONS
from nonlocal_cli.case.formula.parser import parse
from nonlocal_cli.case.formula.program import FormulaError

PRINTED = (
    "4*exp(-x) + 1/cosh(x) - 3*log(exp(2*x) + 1)*exp(-x)/2 + 2*exp(x)*(2*atan(exp(x))*exp(x) - pi*exp(x) + 2)"
    "- 4*atan(exp(x))*exp(-2*x) + 3*exp(x)*(2*x - log(exp(2*x) + 1))/2"
)


def at(text, x):
    parse(text).check_names(["x"])
    return field_of(text, {}, "the.key")(np.atleast_1d(np.array(x, float)))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1+x^2", 10),
        ("-x^2", -9),
        ("2^3^2", 512),
        ("2**-x", 0.125),
        ("12/x/2", 2),
        ("1 - x - 1", -3),
        ("−x × π²", -3 * math.pi**2),
        ("x\n+ 1e-1\n* .5", 3.05),
        ("1 < x <= 3", 1),
        ("5 < x < 9", 0),
        ("not x > 5 and x ≥ 3 or 0", 1),
        ("max(1, x, 2) + min(x, -1)", 2),
        ("arctan(x) - atan(x) + ln(e)", 1),
        ("(atan2(1, -1) + arctan2(-0, -1) + atan2(0.1 + 0.2 - 0.3, -1))/pi", 2.75),
        ("heaviside(x - 3) + sign(-x) + floor(x/2)", 0.5),
        ("(-2)^x", -8),
        ("+".join(["x"] * 5000), 15000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_grammar(text, value):
    assert at(text, 3) == approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", [name for name, operation in FUNCTIONS.items() if operation.arity == 1])
def test_each_function_in_floats_and_in_balls(name):
    x = 1.7 if name == "acosh" else 0.7
    truths = {"abs": abs, "sinc": mpmath.sincpi, "log2": lambda z: mpmath.log(z, 2)}
    truth = float((truths.get(name) or getattr(mpmath, name))(x))
    assert at(f"{name}(x)", x) == approx(truth, rel=1e-14, abs=0)
    assert run_exactly(parse(f"{name}(x)"), {"x": np.array([x])}, "x", 0, 0) == approx(truth, rel=1e-15, abs=0)


@pytest.mark.parametrize("p", [1, 2, 1.5, -0.5])
def test_expint_of_any_real_order(p):
    assert at(f"expint({p}, x)", 0.8) == approx(float(mpmath.expint(p, 0.8)), rel=1e-14, abs=0)


@pytest.mark.parametrize("count", [41, 40_001])
def test_a_formula_that_cancels(count):
    def truth(x):
        with mpmath.workdps(400):
            x, E = mpmath.mpf(x), mpmath.exp(x)
            ell, angle = mpmath.log(E * E + 1), mpmath.atan(E)
            middle = 2 * E * (2 * angle * E - mpmath.pi * E + 2)
            return float(4 / E + mpmath.sech(x) - 1.5 * ell / E + middle - 4 * angle / E**2 + 1.5 * E * (2 * x - ell))

    x, stride = np.linspace(-100, 100, count), max(1, count // 201)
    assert at(PRINTED, x)[::stride] == approx([truth(point) for point in x[::stride]], abs=2e-14)


def test_a_narrow_feature_among_cancelling_values_is_kept():
    x = np.linspace(30, 50, 20_001)
    assert at("cosh(x)^2 - sinh(x)^2 + exp(-((x - 41.3)/0.002)^2)", x) == approx(
        1 + np.exp(-(((x - 41.3) / 0.002) ** 2)), abs=1e-10
    )


@pytest.mark.parametrize(
    ("text", "x", "value"),
    [
        ("sin(x)/x", 0, 1),
        ("sin(x - 0.1)/(x - 0.1)", 0.1, 1),
        ("(1 - cos(x))/x^2", 1e-9, 0.5),
        ("x*log(x)", 0, 0),
        ("exp(-1/x^2)", 0, 0),
        ("sin(pi*x)/(x - 1)", 1, -math.pi),
        ("exp(x)/(1 + exp(x))", 5000, 1),
        ("log(cosh(x))", 1000, 1000 - math.log(2)),
        ("exp(x^2)*erfc(x)", 100, 0.005641613782989433),
        ("where(x > 0, log(x), 2)", -1, 2),
        ("where(x > 0 and log(x) > 0, 1, 2)", -1, 2),
        ("(x + 1e20) - 1e20", 3, 3),
        ("sqrt(0.09 - x^2)", 0.3, 0),
    ],
)
def test_finite_values_behind_trouble(text, x, value):
    assert at(text, x) == approx(value, rel=1e-14, abs=1e-29)


@pytest.mark.parametrize(
    ("text", "x"),
    [
        ("log(x)", 0),
        ("log(x)", -1),
        ("1/(x - 0.1)", 0.1),
        ("exp(x)", 800),
        ("sqrt(x)", -2),
        ("sin(1/x)", 0),
        ("x*9^9^9^9", 1),
    ],
)
def test_a_value_that_is_not_finite_names_the_key_and_the_place(text, x):
    with pytest.raises(InputError, match=rf"the\.key: .* x = {x} "):
        at(text, x)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2x", r"column 2: .*2\*x"),
        ("1 + sinn(x)", "column 5: .*'sin'"),
        ("sin(x", "column 4: .*never closed"),
        ("|x|", "abs"),
        ("x.real", "column 2"),
        ("__import__('os')", "no meaning"),
        ("0,5", "point"),
        ("1 +\n* 2", "line 2, column 1"),
        ("where(x, 1)", "3 argument"),
        ("", "ends"),
        ("(" * 5000 + "x", "nested"),
        ("-" * 5000 + "x", "nested"),
        ("x+" * 20_000, "limit"),
    ],
    ids=lambda value: value[:16],
)
def test_errors_point_at_the_place(text, message):
    with pytest.raises(FormulaError, match=message):
        at(text, 1)


def test_breaks_are_found_from_conditions():
    field = field_of("where(abs(x - 0.3) < 1e-7, 1, 0) + max(x^2, 2) + floor(x/1.9)", {}, "")
    assert field.breaks(-1, 2) == approx([0, 0.3 - 1e-7, 0.3, 0.3 + 1e-7, math.sqrt(2), 1.9], abs=1e-15)


WORDS = [*FUNCTIONS, "x", "x", "pi", "0", "1", "2.5", "1e308", "1e-400", "-", "not ", " and ", *"()()+-*/^<,=."]
expressions = st.recursive(
    st.sampled_from(["x", "0", "1", "-1", "0.5", "1e300", "1e999", "pi"]),
    lambda inner: (
        st.builds("({}){}({})".format, inner, st.sampled_from(["+", "-", "*", "/", "^", "<", " or "]), inner)
        | st.sampled_from(list(FUNCTIONS)).flatmap(
            lambda name: st.lists(inner, min_size=FUNCTIONS[name].arity, max_size=FUNCTIONS[name].arity).map(
                lambda parts: f"{name}({', '.join(parts)})"
            )
        )
    ),
    max_leaves=6,
)


@settings(max_examples=500)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=12).map("".join) | expressions)
def test_any_text_gives_finite_values_or_our_own_error(text):
    try:
        values = at(text, [-2, 0, 0.5, 30])
    except (FormulaError, InputError):
        return
    assert np.isfinite(values).all()
