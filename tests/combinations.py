"""Every command with every form, dimension, boundary type and method, on one small problem."""

from itertools import product

from nonlocal_cli import Case, InputError, branch, check, dispersion, eigen, evolve, solve, sweep

STUDIES = (solve, sweep, evolve, eigen, dispersion, branch, check)
SPACES = (
    ("line", "spectral"),
    ("line", "quadrature"),
    ("plane", "spectral"),
    ("plane", "quadrature"),
    ("lattice", "lattice"),
)
BOUNDARIES = ("dirichlet", "no-flux", "periodic", "real-line", "neumann", "mixed", "whole-plane")
ROWS = list(product(SPACES, BOUNDARIES))
_KEYS = {
    "neumann": {"half_width": 1},
    "mixed": {"half_width": 2, "left": {"type": "dirichlet"}, "right": {"type": "no-flux"}},
}
INTRODUCTION = """# What works

<!-- Generated from tests/combinations.py by `make docs`. The tests check every cell. -->

Each cell holds for the short form and for a model. A combination that does not work is refused at once, with the
reason and the key that is named here. `check` refuses only what no command can run.
"""


def small_case(space, method, boundary, is_model, study):
    kernel = {"type": "lattice", "weights": [0.5]} if space == "lattice" else {"type": "gaussian", "scale": 1}
    source = "0" if study in (dispersion, branch, eigen) else "exp(-x^2 - y^2)" if space == "plane" else "exp(-x^2)"
    grid = {"x": [-2, 2], "y": [-2, 2]} if space == "plane" else {"L": 2}
    tables = {
        "parameters": {"c": [2, 3] if study is sweep else 2},
        "boundary": {"type": boundary, **_KEYS.get(boundary, {})},
        "grid": grid | {"h": 0.4 if method == "quadrature" else None},
        "solver": {"tolerance": 1e-3},
        "output": {"count": 1} | ({} if space == "lattice" else {"points": 11}),
        "branch": {"parameter": "c", "to": 3, "steps": 1},
    }
    timed = {"end": 0.1, "saves": 2} if study is evolve else None
    if is_model:
        rate = f"conv(K, u) - (1 + c)*u - u^3 + {source}"
        return Case(**tables, kernels={"K": kernel}, fields={"u": {"rate": rate, "initial": 0}}, time=timed)
    equation = {"forcing": source, "absorption": "c"}
    return Case(**tables, kernel=kernel, equation=equation, time=timed and timed | {"initial": 0})


def outcome(space, method, boundary, is_model, study):
    try:
        study(small_case(space, method, boundary, is_model, study))
    except InputError as error:
        return f"`{error.mistakes[0].key}`"
    return "yes"


def row(place, boundary):
    cells = [" / ".join(dict.fromkeys(outcome(*place, boundary, own, study) for own in (0, 1))) for study in STUDIES]
    return f"| {place[0]} | {place[1]} | {boundary} | {' | '.join(cells)} |"


def page():
    header = ["where", "method", "boundary", *(f"`{study.__name__}`" for study in STUDIES)]
    lines = [f"| {' | '.join(header)} |", "| --- " * len(header) + "|", *(row(*own) for own in ROWS)]
    return "\n".join([INTRODUCTION, *lines, ""])
