"""Third and fourth derivatives, and what a wall makes of a derivative."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, assert_converges, dirichlet, in_plane, model
from pytest import approx

from nonlocal_cli import InputError, eigen, evolve, solve, sweep

SWIFT_HOHENBERG = "0.3*u - u - 2*dxx(u) - dxx(dxx(u)) - u^3"


@pytest.mark.parametrize("boundary", [PERIODIC, NO_FLUX])
@pytest.mark.parametrize("h", [None, 0.03])
def test_a_beam_under_a_load_that_jumps(boundary, h):
    found, k = (
        solve(model({"u": "-dxx(dxx(u)) - u + (abs(x) < 1)"}, None, boundary, 3, h)),
        np.pi / 3 * np.arange(1, 4001),
    )
    series = 1 / 3 + 2 / 3 * np.sin(k) / k / (1 + k**4) @ np.cos(k[:, None] * found.x)
    assert np.abs(found.u - series).max() <= 1.01 * found.error_estimate + 1e-14 < (3e-3 if h else 1e-10)


def test_a_grid_is_of_second_order_between_walls():
    fields = {"u": {"rate": "-dxx(dxx(u))", "exact": "exp(-t)*cos(x)"}}
    steps = ["pi/20", "pi/40", "pi/80"]
    assert_converges(sweep(model(fields, None, NO_FLUX, [0, "pi"], steps, time={"end": 1})), 2, 1e-4)


def test_a_soliton_of_korteweg_and_de_vries():
    fields = {"u": {"rate": "-6*u*dx(u) - dx(dxx(u))", "exact": "0.5*sech((x - t)/2)^2"}}
    assert evolve(model(fields, None, PERIODIC, 25, time={"end": 2})).final.error_linf < 1e-7


def test_the_growth_rates_of_swift_and_hohenberg_between_walls():
    rates = np.sort(0.3 - (1 - (np.arange(40) / 16) ** 2) ** 2)[::-1]
    assert eigen(model({"u": SWIFT_HOHENBERG}, None, NO_FLUX, "8*pi")).growth_rates == approx(rates[:5], abs=1e-10)


@pytest.mark.parametrize(("boundary", "h", "error"), [(PERIODIC, None, 1e-7), (NO_FLUX, "pi/16", 5e-3)])
def test_the_square_of_the_laplacian(boundary, h, error):
    fields = {"u": {"rate": "-laplace(laplace(u))", "exact": "exp(-4*t)*cos(x)*cos(y)"}}
    sides = (0, "2*pi")
    assert evolve(in_plane(boundary, h, None, sides, sides, fields=fields, time={"end": 0.25})).final.error_linf < error


def test_a_slope_is_no_flux_for_a_field_without_walls():
    fields = {"u": "dxx(u) - u + 2*cos(x)", "v": {"rate": "dx(u) - v", "boundary": dirichlet()}}
    found = solve(model(fields, None, NO_FLUX, [0, "pi"]))
    assert found.fields["v"] == approx(-np.sin(found.x), abs=1e-9)


def test_a_flux_that_vanishes_at_the_wall_heaps_nothing():
    found = solve(model({"u": "dxx(u) - u + 2*cos(x)", "v": "dx(sin(x)*u) - v"}, None, NO_FLUX, [0, "pi"]))
    assert found.fields["v"] == approx(np.cos(2 * found.x), abs=1e-9)


def test_a_flux_into_a_wall_of_the_plane_is_refused():
    fields = {"u": {"rate": "laplace(u) - u + x"}, "v": {"rate": "dx(u) - v"}}
    with pytest.raises(InputError, match="pile up"):
        solve(in_plane(NO_FLUX, 0.1, fields=fields))
