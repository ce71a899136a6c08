"""Third and fourth derivatives, and what a wall makes of a derivative."""

import numpy as np
import pytest
from cases import NO_FLUX, PERIODIC, assert_converges, dirichlet, fractional, in_plane, model, named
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


BENJAMIN_ONO = {"rate": "-dx(u^2) - dx(disperse(K, u))", "exact": "sinh(1)/(cosh(1) - cos(x - t/tanh(1)))"}


def test_the_periodic_wave_of_benjamin_and_ono():
    fields, kernels = {"u": BENJAMIN_ONO | {"initial": "sinh(1)/(cosh(1) - cos(x))"}}, {"K": fractional(1)}
    final = evolve(model(fields, kernels, PERIODIC, "pi", time={"end": 1})).final
    assert final.error_linf < final.error_estimate < 1e-6
    steps = ["pi/50", "pi/100"]
    assert_converges(sweep(model(fields, kernels, PERIODIC, "pi", steps, time={"end": 1})), 1, 8e-3)


@pytest.mark.parametrize(("rate", "boundary"), [("disperse(K, dx(u))", PERIODIC), ("-dxx(disperse(K, u))", NO_FLUX)])
def test_a_fractional_term_takes_no_other_derivative(rate, boundary):
    with pytest.raises(InputError, match="periodic, and from outside"):
        solve(model({"u": f"{rate} - u + 1"}, {"K": fractional(1)}, boundary))


def test_a_soliton_on_many_modes():
    fields = {"u": {"rate": "-6*u*dx(u) - dx(dxx(u))", "initial": "2*sech(x)^2", "exact": "2*sech(x - 4*t)^2"}}
    final = evolve(model(fields, None, PERIODIC, 80, time={"end": 1, "saves": 2})).final
    assert final.unknowns > 700 and final.error_linf < final.error_estimate < 2e-6
    assert 0 < final.iterations < 5000  # differences as the guide take several times as many


@pytest.mark.parametrize(("boundary", "c"), [(PERIODIC, 1.5), (NO_FLUX, 3)])
def test_nonlocal_cahn_hilliard_is_well_posed_by_its_departures(boundary, c):
    """The diffusivity is 3u² − 1, plus c times the rate of leaving."""
    kernels, tables = {"K": named("gaussian", 0.1)}, {"time": {"end": 0.02, "saves": 2}}
    leaving = "conv(K, 1)" if boundary is NO_FLUX else "1"
    short, expanded = (
        evolve(model({"u": {"rate": rate, "initial": "0.1*cos(2*pi*x)"}}, kernels, boundary, 0.5, **tables)).final
        for rate in (f"dxx(u^3 - u - {c}*disperse(K, u))", f"dxx(u^3 - u - {c}*conv(K, u) + {c}*u*{leaving})")
    )
    assert np.abs(short.u - expanded.u).max() < short.error_estimate + expanded.error_estimate < 1e-6


def test_departures_too_weak_to_make_it_well_posed():
    fields = {"u": {"rate": "dxx(u^3 - u - 0.9*disperse(K, u))", "initial": "0.1*cos(2*pi*x)"}}
    with pytest.raises(InputError, match="diffusion is negative"):
        evolve(model(fields, {"K": named("gaussian", 0.1)}, PERIODIC, 0.5, time={"end": 1}))
