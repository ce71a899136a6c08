"""The growth of each wavenumber about a uniform state, and the speed at which a disturbance spreads."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..case.case import Case, Run, blamed_on, finest_runs
from ..case.shorthand import alias_of, respelling
from ..case.uniform import waves_of
from ..core.kernels.symbol import resonances
from ..core.model.expression import Derivative
from ..core.model.spreading import NEUTRAL, spreading_speed
from ..core.model.waves import Waves
from ..core.support.arrays import EPS, Array, merged, peak
from ..core.support.errors import SolveError
from .answers import Dispersion, Wave
from .records import Sides
from .remarks import input_notes, input_warnings
from .solutions import choice_notes

# Wavenumbers times a kernel's width: every scale, and more closely where its first dips lie.
_SCALES, _DIPS = np.geomspace(1e-3, 1e5, 65), np.linspace(0.25, 40, 160)
_ANY_SCALE = np.geomspace(1e-7, 1e7, 141)  # times the domain, for derivatives, which have no length of their own
_GRID = 60  # wavenumbers along half an axis, where growth depends on the direction
_CANDIDATES, _ZOOMS, _PLANE_ZOOMS = 3, 4, 11
_ROWS, _SHOWN = 301, 2.5  # of the table, which runs to this many times the last wavenumber of interest
_NOISE = 200 * EPS  # of the largest rate
_PUSHED = "The spreading speeds are linear ones. A pushed front, as under an Allee effect, may be faster."
_ACCELERATES = "A kernel's tail is heavier than exponential, so a front accelerates and has no speed."


def dispersion(case: Case) -> Dispersion:
    """About the uniform steady state nearest `guess`, on the unbounded line, plane or lattice."""
    started, run = time.perf_counter(), finest_runs(case)[-1]
    with blamed_on(case), respelling(alias_of(run)):
        waves, guess = waves_of(run)
        states = waves.states_near(np.array(list(guess.values())))
        if not len(states):
            raise SolveError(
                "No uniform steady state was found. Check the equations, or give a better `equation.guess`."
            )
        relation = _Relation(waves, states[0])
        scan, typical = _wavenumbers(run, waves)
        fastest = (
            _on_ray(relation, scan) if _is_isotropic(run, relation, typical) else _in_plane(relation, scan, typical)
        )
        k = _table(run, relation, scan, fastest, typical)
        growth, frequency = relation.along(k, fastest.angle)
        near = scan[scan <= max(_DIPS[-1] * typical, 2 * k[-1]) if not run.on_lattice else slice(None)]
        speeds = [spreading_speed(waves, states[0], way, near[near > k[1]], typical) for way in (-1, 1)]
    notes = [_PUSHED] * any(own is not None and math.isfinite(own) for own in speeds) + [_ACCELERATES] * (
        math.inf in speeds
    )
    return Dispersion(
        title=run.spec.title,
        parameters={name: run.scope[name] for name in run.spec.parameters},
        state=dict(zip(guess, states[0].tolist(), strict=True)),
        k=k,
        growth=growth,
        frequency=frequency,
        fastest=fastest,
        stable=fastest.growth <= NEUTRAL * relation.size(np.array([0.0, min(fastest.k, typical)])),
        spreading_speed=Sides(*(None if own is None or math.isinf(own) else float(own) for own in speeds)),
        generations=waves.generations,
        seconds=time.perf_counter() - started,
        warnings=tuple(input_warnings(run)),
        notes=(*choice_notes(case, run, sweeps=False), *input_notes(run), *notes),
    )


@dataclass(frozen=True)
class _Relation:
    waves: Waves
    state: Array

    def over(self, kx: Array, ky: Array) -> tuple[Array, Array]:
        return self.waves.leading(self.waves.matrices(self.state, kx, ky))

    def along(self, k: Array, angle: float = 0.0) -> tuple[Array, Array]:
        growth, frequency = self.over(k * math.cos(angle), k * math.sin(angle) if angle else np.zeros(1))
        return (np.diagonal(growth), np.diagonal(frequency)) if angle else (growth[0], frequency[0])

    def size(self, k: Array) -> float:
        return peak(self.waves.matrices(self.state, k, np.zeros(1))) + self.waves.generations

    def wave(self, k: float, angle: float = 0.0) -> Wave:
        growth, frequency = self.along(np.array([k]), angle)
        return Wave(k, float(growth[0]), float(frequency[0]), angle)


def _wavenumbers(run: Run, waves: Waves) -> tuple[Array, float]:
    """Those to scan, and a typical one."""
    if run.on_lattice:
        return np.linspace(0, math.pi, _ROWS), 1.0
    kernels = [own.outline for own in waves.transforms.values()]
    # A power has no length of its own, and its width is vast.
    widths = [min(own.width, 1.0) if own.endless and not own.integrable else own.width for own in kernels]
    scan = [own / width for width in widths for own in (_SCALES, _DIPS)]
    scan += [resonances(own) for own in kernels if not own.nonnegative]
    local = not all(own.integrable for own in kernels) or any(
        isinstance(node, Derivative) for rate in waves.rates for node in rate.walk()
    )
    typical = 1 / min(widths) if widths else 1 / run.scope["L"]
    found = merged([0.0], *scan, _ANY_SCALE * typical * (local or not kernels))
    return found[(found >= 0) & (found <= (_SCALES[-1] / 100 * typical if run.box and kernels else math.inf))], typical


def _is_isotropic(run: Run, relation: _Relation, typical: float) -> bool:
    if not run.box or not all(own.radial for own in relation.waves.transforms.values()):
        return not run.box
    k = typical * np.array([0.3, 1.7, 9])
    growths = [relation.along(k, angle)[0] for angle in (0.0, 0.6, math.pi / 2, 2.1)]
    return bool(np.ptp(growths, axis=0).max() <= NEUTRAL * relation.size(k))


def _on_ray(relation: _Relation, k: Array) -> Wave:
    """Among waves that are as fast but for round-off, the longest."""
    growth, noise = relation.along(k)[0], _NOISE * relation.size(k[:1])
    inner = 1 + np.flatnonzero((growth[1:-1] > growth[:-2]) & (growth[1:-1] >= growth[2:]))
    tops = inner[np.argsort(-growth[inner])[:_CANDIDATES]]
    found = [relation.wave(0.0)]
    found += [relation.wave(_summit(lambda own: relation.along(own)[0], k[i - 1], k[i + 1])) for i in np.sort(tops)]
    last = relation.wave(float(k[-1]))
    highest = max(own.growth for own in found)
    if k[-1] != math.pi and last.growth >= highest - noise and last.growth > found[0].growth + noise:
        return last._replace(k=math.inf)
    highest = max(highest, last.growth)
    return next(own for own in [*found, last] if own.growth >= highest - noise)


def _summit(growth: Callable[[Array], Array], low: float, high: float) -> float:
    """By the root of a fitted slope, since values alone give only half the digits."""
    for _ in range(_ZOOMS):
        best = int(np.argmax(values := growth(k := np.linspace(low, high, 7))))
        low, high = k[max(best - 1, 0)], k[min(best + 1, len(k) - 1)]
    if not np.isfinite(values).all():
        return float(k[best])
    roots: Array = np.polynomial.Chebyshev.fit(k, values - values[best], 4).deriv().roots()
    return float(next((root.real for root in roots if not root.imag and low <= root.real <= high), k[best]))


def _in_plane(relation: _Relation, scan: Array, typical: float) -> Wave:
    """Over half of all wave vectors, since opposite ones grow alike."""
    reach = _DIPS[-1] / 2 * typical if relation.waves.transforms else scan[-1]
    half = (
        merged(np.linspace(0, reach, _GRID), np.geomspace(reach * 1e-3, reach, _GRID // 3))
        if relation.waves.transforms
        else scan
    )
    kx, ky = merged(-half, half), half
    for zoom in range(_PLANE_ZOOMS):
        growth = relation.over(kx, ky)[0]
        j, i = np.unravel_index(np.argmax(growth), growth.shape)
        best = complex(kx[i], ky[j])
        if not zoom and max(abs(kx[i]), ky[j]) == reach:
            return relation.wave(abs(best), float(np.angle(best) % math.pi))._replace(k=math.inf)
        if not best:
            break
        kx, ky = (
            own[at] + np.diff(own)[max(at - 1, 0) : at + 1].max() * np.linspace(-1, 1, 9)
            for own, at in ((kx, i), (ky, j))
        )
    return relation.wave(abs(best), float(np.angle(best) % math.pi))


def _table(run: Run, relation: _Relation, scan: Array, fastest: Wave, typical: float) -> Array:
    """Past the fastest wave, and past the last that grows."""
    if run.on_lattice:
        return scan
    some = scan[::4][scan[::4] <= (_DIPS[-1] * typical if relation.waves.transforms and fastest.angle else math.inf)]
    growing = np.flatnonzero(relation.along(some, fastest.angle)[0] > 0)
    last = some[growing[-1] + 1] if len(growing) and growing[-1] + 1 < len(some) else 0.0
    chosen = max(last, fastest.k if math.isfinite(fastest.k) else 0.0)
    return np.linspace(0, _SHOWN * (chosen or _DIPS[-1] / 8 * typical), _ROWS)
