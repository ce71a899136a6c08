"""How a model is written, and what is said when it is written wrongly."""

import pickle

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, REAL_LINE, case, dirichlet, formula, fractional, model, neumann
from pytest import approx

from nonlocal_cli import Case, InputError, check, evolve, solve
from nonlocal_cli.case.formula.functions import FUNCTIONS
from nonlocal_cli.case.formula.slopes import ELEMENTARY

K = {"K": {"type": "gaussian", "scale": 0.5}}
TIME = {"end": 1}


def evolving(rate, initial="exp(-x^2)", **tables):
    return model({"u": {"rate": rate, "initial": initial}}, K, time=TIME, **tables)


@pytest.mark.parametrize(
    ("build", "key", "words"),
    [
        (lambda: model({"prey": "1 - pray"}), "fields.prey.rate", ["column 5", "'prey'"]),
        (lambda: model({"u": "conv(Seed, u)"}, {"Seeds": K["K"]}), "fields.u.rate", ["column 6", "'Seeds'"]),
        (lambda: model({"u": "K*u"}, K), "fields.u.rate", ["conv(K, e)"]),
        (lambda: model({"u": "conv(u)"}, K), "fields.u.rate", ["conv(K, e)"]),
        (lambda: model({"u": "conv(u, K)"}, K), "fields.u.rate", ["conv(K, u)"]),
        (lambda: model({"u": "dy(u)"}), "fields.u.rate", ["one dimension"]),
        (lambda: model({"u": "1 + conv(F, u)"}, {"F": fractional(1)}), "fields.u.rate", ["column 10", "disperse(F"]),
        (lambda: model({"u": "u + dx(dxx(u))"}), "fields.u.rate", ["column 5", "second order"]),
        (lambda: model({"u": "-dxx(dxx(u))"}), "fields.u.rate", ["`periodic`", "`no-flux`"]),
        (lambda: model({"u": "dx(dxx(u))"}, None, NO_FLUX), "fields.u.rate", ["`periodic`"]),
        (lambda: model({"u": "dx(dxx(dxx(u)))"}, None, {"type": "periodic"}), "fields.u.rate", ["fourth order"]),
        (lambda: model({"u": "dx(disperse(F, u))"}, {"F": fractional(1)}), "fields.u.rate", ["not integrable"]),
        (lambda: model({"u": "dxx(u) - u + x", "v": "dx(u) - v"}, None, NO_FLUX), "fields.v.rate", ["pile up"]),
        (lambda: model({"u": "dxx((1 + (x > 0))*u)"}), "fields.u.rate", ["continuous"]),
        (lambda: model({"u": "conv(K, dx(u)) - u"}, K, dirichlet("x")), "fields.u.rate", ["dx(conv(K, u))"]),
        (lambda: model({"u": "conv(K, 1/u) - u"}, K), "fields.u.rate", ["outside the domain"]),
        (lambda: model({"u": "dxx(u) + 1"}, None, NO_FLUX), "fields.u.rate", ["no steady state"]),
        (lambda: model({"u": "sin(t) - u"}), "fields.u.rate", ["depends on t"]),
        (lambda: model({"u": {"next": "dxx(u)"}}), "fields.u.next", ["rougher"]),
        (lambda: model({"u": {"next": "u"}, "v": "u"}), "fields.v.rate", ["all the same"]),
        (lambda: model({"u": {"initial": 1}}), "fields.u.rate", ["missing"]),
        (lambda: model({"u": {"rate": "u", "forcing": 1}}), "fields.u.forcing", ["term of `rate`"]),
        (lambda: model({"u": {"rate": "u", "gues": 1}}), "fields.u.gues", ["'guess'"]),
        (lambda: model({"u": {"rate": "u", "boundary": {"type": "no-flx"}}}), "fields.u.boundary.type", ["no-flux"]),
        (lambda: model({"u": "u", "v": {"rate": "v", "boundary": PERIODIC}}), "fields.v.boundary", ["one domain"]),
        (lambda: model({"x": "1"}), "fields.x", ["meaning"]),
        (lambda: model({"a": "1"}, parameters={"a": 1}), "fields.a", ["meaning"]),
        (lambda: model({f"u{i}": "1" for i in range(17)}), "fields", ["16"]),
        (lambda: model({"u": "u"}, kernel=K["K"]), "kernel", ["[kernels.K]"]),
        (lambda: model({"u": "u"}, time=TIME), "fields.u.initial", ["missing"]),
        (lambda: model({"u": "conv(K, u)"}, {"K": {"type": "tophat", "scal": 1}}), "kernels.K.scal", ["'scale'"]),
        (lambda: model({"u": "disperse(K, u)"}, {"K": formula("1/y")}), "kernels.K", ["diverges"]),
        (lambda: model({"u": "conv(K, u)"}, {"K": formula("log(y - 1)")}), "kernels.K.formula", ["finite"]),
        (lambda: model({"u": "+".join(f"u^{k}" for k in range(200))}), "fields.u.rate", ["brackets"]),
        (lambda: model({"u": lambda u: np.fft.fft(u)}), "fields.u.rate", ["fft"]),
        (lambda: model({"u": lambda w: w}), "fields.u.rate", ["'w'"]),
        (lambda: case(fractional(1) | {"shift": 1}), "kernel.shift", ["must be even"]),
        (lambda: case(forcing="dx(x)"), "equation.forcing", ["only in the `rate`"]),
        (lambda: case(forcing="noise(x)"), "equation.forcing", ["noise(seed)"]),
    ],
)
def test_a_mistake_names_its_key_and_the_way_out(build, key, words):
    with pytest.raises(InputError) as caught:
        solve(build())
    assert all(word in dict(caught.value.mistakes)[key] for word in words)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: evolving("-u*dx(u)"), "shocks"),
        (lambda: evolving("-dx(u*conv(K, u))", boundary=PERIODIC), "shocks"),
        (lambda: evolving("-dx(u)", boundary=NO_FLUX), "wall"),
        (lambda: evolving("-dx(u)", "abs(x) < 1"), "jump that moves"),
        (lambda: evolving("-dxx(u)"), "negative"),
        (lambda: evolving("2*dxx(conv(K, u)) - 0.01*dxx(u)", boundary=PERIODIC), "negative"),
        (lambda: model({"u": {"next": "u", "initial": 1}}, time={"end": 2.5}), "whole number"),
    ],
)
def test_what_cannot_be_followed_in_time_is_refused_by_check_too(build, words):
    for study in (evolve, check):
        with pytest.raises(InputError, match=words):
            study(build())


@pytest.mark.parametrize("h", [None, 0.1])
@pytest.mark.parametrize("boundary", [dirichlet("cos(x)"), NO_FLUX, neumann(half_width=1, flux="exp(-x^2)")])
@pytest.mark.parametrize(
    ("terms", "equation"),
    [("sech(x) - (2 + x^2)*n", {"absorption": "2 + x^2"}), ("sech(x) - n - n^3", {"reaction": "-u - u^3"})],
)
def test_the_short_form_is_a_model(terms, equation, boundary, h):
    short = solve(case(K["K"] | {"strength": 3}, boundary, h=h, forcing="sech(x)", **equation))
    long = solve(model({"n": f"3*disperse(K, n) + {terms}"}, K, boundary, h=h))
    assert long.fields["n"] == approx(short.u, abs=1e-13) and long.unknowns == short.unknowns
    if h is None:  # and so is the same equation in a form that has no short one
        general = solve(model({"n": f"disperse(K, 3*n) + {terms}"}, K, boundary))
        assert general.u == approx(short.u, abs=2e-10)
        assert general.integrals["n"] == approx(short.integrals["u"], abs=1e-9)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"sign"}))
def test_every_function_has_its_slopes(name):
    function = ELEMENTARY[name]
    at = {"acosh": [1.3], "expint": [2.0, 0.7]}.get(name, [0.3, 0.7, 1.9][: FUNCTIONS[name].arity])
    slopes = function.slopes(function.value(*map(np.float64, at)), *map(np.float64, at))
    for index in range(name == "expint", len(at)):
        step = 1e-5 * np.eye(len(at))[index]
        assert slopes[index] == approx((function.value(*(at + step)) - function.value(*(at - step))) / 2e-5, abs=1e-7)


def test_callables_stand_in_for_every_formula():
    def rate(u, x, K, a, soil, conv, dxx):
        return a * dxx(u) + np.where(x > 0, 1, 2) * soil - conv(K, np.tanh(u)) ** 2 - u

    kernels, tables = {"K": formula(lambda y: np.exp(-((y - 1) ** 2)), even=False)}, {"parameters": {"a": 0.5}}
    found = solve(
        model({"u": {"rate": rate, "guess": np.cos}}, kernels, dirichlet(np.cos), data={"soil": np.exp}, **tables)
    )
    typed = "a*dxx(u) + where(x > 0, 1, 2)*exp(x) - conv(K, tanh(u))^2 - u"
    same = solve(model({"u": typed}, {"K": formula("exp(-y^2)", shift=1)}, dirichlet("cos(x)"), **tables))
    assert found.u == approx(same.u, abs=1e-9)
    assert pickle.loads(pickle.dumps(found)).fields["u"] == approx(same.u, abs=1e-9)


def test_a_callable_reaction_under_a_shift():
    kernel = K["K"] | {"shift": 0.3}
    first, second = (solve(case(kernel, forcing=1, reaction=r)) for r in (lambda u, x: -(u**3) * x**2, "-u^3*x^2"))
    assert first.u == approx(second.u, abs=1e-10)


def test_new_words_are_still_free_as_parameters():
    names = {"conv": 1, "dx": 2, "noise": 3, "integral": 4}
    assert solve(
        case(boundary=PERIODIC, forcing="conv + dx*noise + integral", absorption=1, parameters=names)
    ).u == approx(11)
    assert solve(model({"v": "dx*dx(x)*u - v"}, parameters={"dx": 2, "u": 3})).u == approx(6)


def test_a_term_that_has_only_a_limit_at_nought():
    fields = {"u": {"rate": "-u*v/(u + v)", "initial": "x > 0"}, "v": {"rate": "u*v/(u + v)", "initial": "x > 0"}}
    assert evolve(model(fields, time=TIME)).final(np.array([-1, 1]), "v") == approx([0, 2 / (1 + np.exp(-1))], abs=1e-6)


@pytest.mark.parametrize("boundary", [PERIODIC, NO_FLUX])
def test_noise_has_mean_0_and_variance_1(boundary):
    first, other = (solve(model({"u": f"noise({seed}, 0.5) - u"}, None, boundary, 100, 0.125)).u for seed in (1, 2))
    assert first.mean() == approx(0, abs=1e-12 if boundary is PERIODIC else 0.2) and first.var() == approx(1, abs=0.2)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.2


def test_noise_is_one_function_on_every_grid_and_in_every_release():
    tables = {"boundary": PERIODIC, "output": {"probes": [-2, 0.5, 2]}, "forcing": "noise(3)", "absorption": 1e12}
    smooth, grid = ([1e12 * probe.u for probe in solve(case(h=h, **tables)).probes] for h in (None, 0.1))
    assert smooth == approx(grid, abs=1e-9) and smooth[0] == approx(smooth[2], abs=1e-9)
    assert smooth[1] == approx(-0.016873971902, abs=1e-9)


def test_a_file_is_a_name_in_any_formula_of_x(tmp_path):
    (tmp_path / "soil.csv").write_text("x,depth,quality\n-2,9,1\n0.3,9,3\n2,9,2\n")
    data = {"soil": {"file": tmp_path / "soil.csv", "columns": ["x", "quality"]}}
    found = solve(model({"u": {"rate": "u*(soil + (soil > 2.5) - u)", "guess": "soil"}}, data=data))
    soil = np.interp(found.x, [-2, 0.3, 2], [1, 3, 2])
    assert found.u == approx(soil + (soil > 2.5), abs=1e-9)
    tables = {"kernel": K["K"], "boundary": dirichlet(), "data": data, "equation": {"reaction": "soil - u"}}
    same = solve(case(K["K"], forcing=data["soil"], absorption=1))
    assert solve(Case(**tables, grid={"L": 2})).u == approx(same.u, abs=1e-9)
    with pytest.raises(InputError, match=r"data\.soil.*beyond"):
        solve(Case(**tables, grid={"L": 3}))


@pytest.mark.parametrize(
    ("text", "keys", "mass", "mean"),
    [("y,nu\n-1,0\n0,1\n3,0\n", {}, 2, 4 / 3), ("jump\n-0.5\n0.5\n0.7\n2.5\n", {"samples": 1, "bins": 1}, 1, 0.75)],
)
def test_a_measured_kernel_keeps_its_drift(tmp_path, text, keys, mass, mean):
    (tmp_path / "k.csv").write_text(text)
    kernels = {"K": {"type": "table", "file": tmp_path / "k.csv", "even": False, **keys}}
    found = solve(model({"u": "conv(K, x) - u"}, kernels, REAL_LINE))
    assert found.u == approx(mass * found.x - mean, abs=1e-10)


def test_the_mirrored_warning_names_the_kernel_and_the_key():
    (notice,) = solve(model({"u": "conv(W, 1) - u"}, {"W": formula("exp(-(y - 1)^2)")})).warnings
    assert "kernels.W.formula" in notice.message and "even = false" in notice.message


def test_a_probe_beyond_the_exterior_data_is_refused(tmp_path):
    (tmp_path / "g.csv").write_text("-9,0\n9,1\n")
    with pytest.raises(InputError, match=r"boundary\.value.*beyond"):
        solve(model({"u": "dxx(u)"}, None, dirichlet({"file": tmp_path / "g.csv"}), output={"probes": [20]}))
