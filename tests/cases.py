"""Short ways to write cases, and truths that several tests share."""

from pathlib import Path

import numpy as np
from pytest import approx

from nonlocal_cli import Case, load_case

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"
EXPONENTIAL = {"type": "exponential"}
SIGN_CHANGING = {"type": "exponential-sum", "amplitudes": [1.5, -2], "rates": [1, 2]}
CAUCHY = {"type": "formula", "formula": "1/(pi*(1 + y^2))"}
REAL_LINE, NO_FLUX, PERIODIC = ({"type": name} for name in ("real-line", "no-flux", "periodic"))


def formula(text, **keys):
    return {"type": "formula", "formula": text, **keys}


def fractional(alpha):
    return {"type": "fractional", "alpha": alpha}


def dirichlet(value="0"):
    return {"type": "dirichlet", "value": value}


def neumann(**keys):
    return {"type": "neumann", **keys}


def mixed(left, right, half_width=1):
    return {"type": "mixed", "half_width": half_width, "left": left, "right": right}


def case(
    kernel=EXPONENTIAL, boundary=None, L=2, h=None, time=None, solver=None, output=None, parameters=None, **equation
):
    tables = {"time": time, "solver": solver, "output": output, "parameters": parameters}
    return Case(kernel=kernel, boundary=boundary or dirichlet(), grid={"L": L, "h": h}, equation=equation, **tables)


def model(fields, kernels=None, boundary=None, L=2, h=None, **tables):
    """A field may be given by its rate alone."""
    fields = {name: field if isinstance(field, dict) else {"rate": field} for name, field in fields.items()}
    grid = {"interval" if isinstance(L, list) else "L": L, "h": h}
    return Case(fields=fields, kernels=kernels, boundary=boundary or dirichlet(), grid=grid, **tables)


WHOLE_PLANE = {"type": "whole-plane"}
DISC = "x^2 + y^2 < 1"


def named(kind, scale=0.25, **keys):
    return {"type": kind, "scale": scale, **keys}


def in_plane(boundary=None, h=None, region=None, x=(-1, 1), y=(-1, 1), **tables):
    return Case(boundary=boundary or dirichlet(), grid={"x": x, "y": y, "h": h, "region": region}, **tables)


def shipped(name, *overrides):
    return load_case(next(CONFIGS.glob(f"*/{name}.toml")), overrides)


def sech(x):
    return 1 / np.cosh(x)


def codes(result):
    return {notice.code for notice in result.warnings}


def assert_converges(result, order, finest):
    """The slope of a sweep's errors to ±0.1, and the size of the last."""
    assert np.polyfit(np.log(result.h), np.log(result.error_linf), 1)[0] == approx(order, abs=0.1)
    assert result.error_linf[-1] < finest


def front(x, u):
    """Where u last falls through one half."""
    i = np.flatnonzero(u > 0.5)[-1]
    return np.interp(0.5, u[[i + 1, i]], x[[i + 1, i]])
