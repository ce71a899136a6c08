import math

import numpy as np
import pytest
from cases import CAUCHY, NO_FLUX, PERIODIC, REAL_LINE, assert_converges, case, codes, dirichlet, front, shipped
from pytest import approx

from nonlocal_cli import InputError, SolveError, evolve, sweep

GAUSSIAN = {"type": "gaussian"}
WAVE = "exp(-0.8*t)*cos(2*x)"


@pytest.mark.parametrize("boundary", [dirichlet(), REAL_LINE])
@pytest.mark.parametrize(("h", "bound"), [(0.05, 1e-4), (None, 1e-10)])
def test_spreading(boundary, h, bound):
    """After n jumps the density is normal with variance 1 + n, and n is Poisson with mean t."""
    found = evolve(case(GAUSSIAN, boundary, 30, h, {"initial": "exp(-x^2/2)", "end": 2, "saves": 3}))
    truth = sum(
        math.exp(-2) * 2**n / math.factorial(n) * np.exp(-(found.x**2) / (2 + 2 * n)) / (1 + n) ** 0.5
        for n in range(40)
    )
    error = abs(found.u[-1] - truth).max()
    assert error < min(bound, 3 * found.final.error_estimate)
    assert found.mass == approx(math.sqrt(2 * math.pi), rel=1e-9, abs=0)


def test_a_sweep_in_time_is_second_order_in_h():
    found = sweep(case(boundary=dirichlet(WAVE), h=[0.02, 0.01, 0.005], time={"end": 1, "saves": 2}, exact=WAVE))
    assert_converges(found, 2, 1e-6)


def test_rk4_is_fourth_order_and_its_error_is_counted():
    steps = [0.2, 0.1, 0.05]
    time = {"end": 1, "saves": 2, "stepper": "rk4", "dt": "dt"}
    rows = sweep(case(boundary=dirichlet(WAVE), time=time, exact=WAVE, parameters={"dt": steps})).rows
    errors = [row.error_linf for row in rows]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(4, abs=0.1)
    assert errors[-1] < 3e-8 and rows[-1].solution.error_estimate == approx(errors[-1], rel=0.3, abs=0)


@pytest.mark.parametrize("h", [0.1, None])
def test_rk4_refuses_only_an_unstable_step(h):
    def run(dt):
        return evolve(
            case(
                {"type": "exponential", "strength": 100},
                h=h,
                time={"initial": 1, "end": 1, "saves": 2, "stepper": "rk4", "dt": dt},
            )
        )

    assert 0 < abs(run(0.025).u[-1]).max() < 1e-6
    with pytest.raises(InputError, match=r"time\.dt.*below 0\.02"):
        run(0.03)


@pytest.mark.parametrize(
    ("kernel", "boundary", "h", "rate", "bound"),
    [
        ({"type": "exponential", "scale": 1e-3, "strength": 1e6}, None, None, "4/(1 + 4e-6)", 1e-8),
        ({"type": "exponential", "scale": 1e-5, "strength": 1e10}, PERIODIC, "pi/512", "4", 1e-5),
        ({"type": "fractional", "alpha": 1.8}, PERIODIC, "pi/512", "2^1.8", 1e-3),
    ],
)
def test_stiff_problems_take_few_steps(kernel, boundary, h, rate, bound):
    wave = f"exp(-t*{rate})*cos(2*x)"
    found = evolve(
        case(kernel, boundary or dirichlet(wave), "pi", h, {"end": 1, "saves": 3}, {"tolerance": 1e-8}, exact=wave)
    )
    assert found.final.error_linf < bound and found.steps < 300


@pytest.mark.parametrize("boundary", [NO_FLUX, PERIODIC])
@pytest.mark.parametrize("h", [0.05, None])
def test_mass_is_conserved_to_round_off(boundary, h):
    found = evolve(case(CAUCHY, boundary, h=h, time={"initial": "exp(x)*(x > 0.31)", "end": 50, "saves": 11}))
    assert np.ptp(found.mass) < 1e-13 * found.mass[0]


@pytest.mark.parametrize(("h", "bound"), [(0.01, 2e-2), (None, 1e-8)])
def test_a_mixed_problem_settles_to_its_steady_state(h, bound):
    steady = "where(x < 1, 4 + x - (x^2 - 1)/2, 4)"
    boundary = {"type": "mixed", "half_width": 1, "left": dirichlet(), "right": {"type": "neumann"}}
    found = evolve(case(boundary=boundary, L=6, h=h, forcing=1, exact=steady, time={"end": 5, "saves": 2}))
    assert found.final.error_linf < bound


def test_a_manufactured_solution_with_everything_changing():
    wave = "exp(-t)*sin(x - t)"
    time = {"end": 1, "saves": 2}
    problem = case(
        {"type": "tophat"},
        dirichlet(wave),
        time=time,
        exact=wave,
        forcing="manufactured",
        reaction="u*(1 - u)*cos(t)",
        absorption="x^2",
    )
    found = evolve(problem).final
    assert found.error_linf < min(1e-10, 3 * found.error_estimate)


@pytest.mark.parametrize("pulse", ["where(3.001 < t < 3.002, 1000, 0)", "exp(-((t - 3.3)/0.001)^2)/(0.001*sqrt(pi))"])
def test_a_short_pulse_is_not_stepped_over(pulse):
    found = evolve(case(boundary=NO_FLUX, h=0.5, forcing=pulse, time={"initial": 0, "end": 10, "saves": 2}))
    assert found.u[-1] == approx(1, abs=1e-9)


@pytest.mark.parametrize("h", [0.5, None])
def test_blow_up_gives_the_time_and_keeps_the_history(h):
    with pytest.raises(SolveError, match=r"blows up at t = 1\.") as failure:
        evolve(
            case(
                boundary=PERIODIC,
                h=h,
                reaction="u^2",
                time={"initial": 1, "end": 2, "saves": 9},
                solver={"tolerance": 1e-7},
            )
        )
    kept = failure.value.result
    assert kept.t[-1] == 0.75 and kept.maximum == approx(1 / (1 - kept.t), rel=1e-6, abs=0)


@pytest.mark.parametrize("h", [0.1, None])
def test_an_interrupt_keeps_the_history(h):
    def progress(number, done):
        if done > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(SolveError, match="Interrupted") as failure:
        evolve(case(boundary=PERIODIC, h=h, absorption=1, time={"initial": 1, "end": 1}), progress)
    kept = failure.value.result
    assert 0.5 <= kept.t[-1] < 1 and kept.maximum == approx(np.exp(-kept.t))


@pytest.mark.parametrize("grid", ["grid={L=120}", "grid={L=120, h=0.05}"])
def test_gallery_invasion(grid):
    """Bramson's delay puts the front at ct − (3/2λ) log t, with c = 3√3/2 and λ = 1/√3."""
    found = evolve(shipped("invasion", grid, "time.saves=5"))
    speed = (front(found.x, found.u[4]) - front(found.x, found.u[3])) / 10
    assert speed == approx(1.5 * 3**0.5 * (1 - math.log(4 / 3) / 10), abs=0.02)
    assert abs(found.u[2][found.x > 110]).max() < 1e-14


def test_gallery_bistable():
    found = evolve(shipped("bistable", "time.saves=3", "solver.tolerance=1e-4"))
    speed = (front(found.x, found.u[2]) - front(found.x, found.u[1])) / 20
    assert speed == approx(2**0.5 * 0.25, rel=2e-3, abs=0)


def test_gallery_mixing():
    found = evolve(shipped("mixing", "time.end=300", "time.saves=4"))
    assert found.mass == approx(1, abs=1e-13) and found.u[-1] == approx(0.25, abs=1e-10)


@pytest.mark.parametrize(
    ("key", "source", "width"),
    [
        ("reaction", "exp(-((x - 1.234)/0.003)^2) + 0*u", 0.003),
        ("forcing", "where(0.3 < t < 0.4, 10, 0)*exp(-((x - 1.234)/0.01)^2)", 0.01),
        ("forcing", "exp(-((x - 2*t + 1)/0.05)^2)", 0.05),
    ],
)
def test_narrow_sources_deliver_their_mass(key, source, width):
    time = {"initial": 1, "end": 1, "saves": 2}
    found = evolve(case(boundary=NO_FLUX, time=time, solver={"tolerance": 1e-7}, **{key: source}))
    assert found.mass[-1] == approx(4 + width * math.sqrt(math.pi), abs=1e-7)


def test_round_off_that_an_instability_amplifies_is_in_the_estimate():
    growing = case(
        boundary=PERIODIC,
        L="pi",
        absorption=-1,
        exact="exp(t/2)*cos(x)",
        time={"end": 30, "saves": 4},
        solver={"tolerance": 1e-7},
    )
    found = evolve(growing).final
    assert found.error_linf < 3 * found.error_estimate


def test_a_moving_habitat_needs_quadrature():
    habitat = {
        "boundary": NO_FLUX,
        "reaction": "where(x < t, 1, 0) + 0*u",
        "time": {"initial": 0, "end": 1, "saves": 2},
    }
    with pytest.raises(InputError, match=r"equation\.reaction.*quadrature"):
        evolve(case(**habitat))
    assert evolve(case(h=0.1, solver={"tolerance": 1e-6}, **habitat)).mass[-1] == approx(2.5, abs=1e-4)


def test_a_pulse_that_travels_through_the_exterior():
    """Nothing reaches the tiny domain but through the kernel, so u' = −u + (ν ∗ pulse), in closed form."""
    pulse = "exp(-((x - 12 + 10*t)/0.3)^2)"
    found = evolve(case(boundary=dirichlet(pulse), L=1e-12, time={"initial": 0, "end": 1, "saves": 2}))
    truth = 0.15 * math.sqrt(math.pi) * math.exp(0.0225) * (math.exp(-2) - math.exp(-13)) / 11
    assert found.u[-1] == approx(truth, rel=1e-9, abs=0)


def test_rk4_does_not_settle_on_a_false_state():
    with pytest.raises(InputError, match=r"time\.dt"):
        evolve(
            case(
                boundary=PERIODIC,
                h=1,
                reaction="10*u*(1 - u)",
                time={"initial": 0.1, "end": 6, "saves": 2, "stepper": "rk4", "dt": 0.3},
            )
        )


@pytest.mark.parametrize("h", [0.1, 0.05, 0.005])
def test_the_estimate_on_a_grid(h):
    found = evolve(case(boundary=dirichlet(WAVE), h=h, time={"initial": "cos(2*x)", "end": 1, "saves": 2})).final
    assert 0.5 < found.error_estimate / abs(found.u - math.exp(-0.8) * np.cos(2 * found.x)).max() < 2


@pytest.mark.parametrize("h", [0.03, 0.3])
def test_a_step_is_not_mistaken_for_truncation(h):
    found = evolve(case(GAUSSIAN, REAL_LINE, 8, h, {"initial": "abs(x) < 1", "end": 1, "saves": 2})).final
    assert found.error_estimate < h and "truncation" not in codes(found)


def test_saves_cost_no_steps():
    few, many = (evolve(case(boundary=PERIODIC, L="pi", exact=WAVE, time={"end": 3, "saves": n})) for n in (2, 2001))
    assert many.steps == few.steps
    assert (
        abs(many.u - np.exp(-0.8 * many.t[:, None]) * np.cos(2 * many.x)).max() < 3 * many.final.error_estimate < 1e-9
    )


def test_a_stiff_state_that_follows_its_data_is_right_between_steps():
    time = {"initial": 1, "end": 3, "saves": 1001}
    found = evolve(case(boundary=PERIODIC, absorption=1e8, forcing="1e8*cos(40*t) - 40*sin(40*t)", time=time))
    assert abs(found.u - np.cos(40 * found.t[:, None])).max() < 1e-10 and found.steps < 1000
