"""Seeded manufactured problems over every kind of kernel, boundary and roughness."""

import numpy as np

from nonlocal_cli import Case, SolveError, solve


def kernel(rng):
    s = round(float(10 ** rng.uniform(-1, 0.4)), 3)
    return [
        {"type": "exponential", "scale": s},
        {"type": "gaussian", "scale": s, "strength": 3},
        {"type": "tophat", "scale": s + 0.3},
        {"type": "exponential-sum", "amplitudes": [1.5, -2], "rates": [1 / s, 2 / s]},
        {"type": "formula", "formula": f"1/(1 + (y/{s})^2)", "normalize": True},
        {"type": "formula", "formula": f"1/(1 + y/{s})^6"},
        {"type": "formula", "formula": f"1 - (y/{s + 0.5})^2", "support": s + 0.5},
        {"type": "formula", "formula": f"expint(1, y/{s})/2"},
        {"type": "formula", "formula": f"exp(-y/{s})/sqrt(y)"},
        {"type": "formula", "formula": f"exp(-(y - 1)^2/{s})"},
        {"type": "exponential", "scale": s * 1e-3},
    ][rng.choice(11, p=np.array([4, 4, 4, 4, 1, 1, 4, 1, 1, 4, 4]) / 32)]


def solution(rng, periodic):
    c, w = round(rng.uniform(-0.7, 0.7), 3), round(rng.uniform(0.3, 2), 2)
    if periodic:
        return [f"exp(sin(pi*(x - {c})/L))", f"abs(sin(pi*(x - {c})/L))", "cos(5*pi*x/L)"][rng.integers(3)]
    return [
        f"sech((x - {c})/{w})",
        f"exp(-((x - {c})/{w / 50:.4f})^2) + exp(-x^2)",
        f"(x - {c})/(1 + x^2)^1.5",
        f"cos({5 * w:.1f}*x)*exp(-x^2/4)",
        f"exp(-abs(x - {c}))",
        f"where(x > {c}, 1, -0.5)*exp(-x^2)",
    ][rng.integers(6)]


def boundary(rng, exact):
    return [
        {"type": "dirichlet", "value": exact},
        {"type": "dirichlet", "value": "0"},
        {"type": "dirichlet", "value": "atan(x)"},
        {"type": "real-line"},
        {"type": "neumann", "half_width": 0.9},
        {"type": "no-flux"},
        {"type": "periodic"},
        {"type": "mixed", "half_width": 0.9, "left": {"type": "dirichlet"}, "right": {"type": "neumann", "decay": 2}},
    ][rng.integers(8)]


def tables(seed):
    rng = np.random.default_rng(seed)
    chosen = kernel(rng)
    exact = solution(rng, False)
    rule = boundary(rng, exact)
    exact = solution(rng, True) if rule["type"] == "periodic" else exact
    # Manufacturing a forcing for a singular kernel is slow, so those get fewer digits.
    singular = any(word in chosen.get("formula", "") for word in ("expint", "sqrt"))
    return {
        "kernel": chosen,
        "equation": {
            "exact": exact,
            "forcing": "manufactured",
            "absorption": ["0", "0", "1 + sin(x)^2*sech(x/4)"][rng.integers(3)],
        },
        "boundary": rule,
        "grid": {"L": round(rng.uniform(1, 6), 2)},
        "solver": {"tolerance": 10.0 ** -int(rng.integers(4, 7 if singular else 11))},
    }


def problem(seed):
    return Case(**tables(seed))


def singular_problem(seed):
    """With a kernel that is not integrable. Then u must meet any exterior data, and not jump."""
    rng = np.random.default_rng(seed)
    alpha, c = round(rng.uniform(0.1, 1.9), 2), round(rng.uniform(-0.7, 0.7), 3)
    chosen = [
        {"type": "fractional", "alpha": alpha},
        {"type": "formula", "formula": f"exp(-2*y)/y^{1 + alpha:.2f}"},
        {"type": "formula", "formula": f"1/y^{1 + alpha:.2f}", "support": 0.6},
        {"type": "formula", "formula": "1/y", "support": 0.45},
    ][seed % 4]
    exact = [f"sech(3*(x - {c}))", f"cos(7*x)*exp(-(x - {c})^2)", f"exp(-((x - {c})/0.05)^2)"][rng.integers(3)]
    rule = [{"type": "dirichlet", "value": exact}, {"type": "real-line"}, {"type": "periodic"}][seed % 3]
    exact = f"abs(sin(pi*(x - {c})/L))^3" if rule["type"] == "periodic" else exact
    return Case(
        kernel=chosen,
        equation={"exact": exact, "forcing": "manufactured", "absorption": "1 + sin(x)^2*sech(x/4)"},
        boundary=rule,
        grid={"L": round(rng.uniform(1, 3), 2)},
        solver={"tolerance": 10.0 ** -int(rng.integers(4, 9))},
    )


def assert_honest(case, worst_shortfall):
    try:
        found = solve(case)
    except SolveError as error:
        found = error.result
        assert found.error_estimate < worst_shortfall  # only the last digits may be out of reach
    assert found.error_linf <= 3 * found.error_estimate
