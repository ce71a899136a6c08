"""Small waves on a uniform state of a model that is the same everywhere."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from ..kernels.family import Family
from ..kernels.transforms import Transform
from ..support.arrays import Array, peak
from .expression import Derivative, Expression, Nonlocal
from .frozen import Frozen

_STARTS = (1, 0.5, 2, 0, 0.75, 1.5, 0.25, 4, -1, 0.1, 10)  # multiples of the guess from which a state is sought
_SCATTERED, _STEPS, _HALVINGS = 40, 120, 12
_AT_REST = 1e-11  # relative: a last step, and a rate against its linear terms


class _View(Frozen):
    """`moved` are the factors on each wave of the derivatives along the axes, and `gain` gives that of a dispersal."""

    def __init__(self, waves: "Waves", state: Array, moved: Array, gain: Callable[[Family], Array]) -> None:
        super().__init__(state, np.zeros(state.shape[1]), 0.0, waves.measure, np.zeros(moved.shape[1]))
        self._waves, self._moved, self._gain = waves, moved[..., None, None], gain

    def _factors(self, node: Expression) -> tuple[float, Array]:
        if isinstance(node, Derivative):
            return 0.0, self._moved[node.axis]
        if not isinstance(node, Nonlocal):
            return self._measure, np.where(self._moved.any(axis=0), 0.0, self._measure)
        mass = 0.0 if node.dispersing else self._waves.transforms[node.family].mass
        return mass, mass + self._gain(node.family)[:, None, None]


class Waves:
    """`measure` is that of the domain over which an `integral` is taken."""

    def __init__(
        self, rates: Sequence[Expression], transforms: Mapping[Family, Transform], measure: float, generations: bool
    ) -> None:
        self.rates, self.transforms, self.measure, self.generations = rates, transforms, measure, generations

    def _uniform(self, states: Array) -> _View:
        return _View(self, states, np.zeros((2, 1)), lambda _: np.zeros(1))

    def _defects(self, states: Array) -> Array:
        view = self._uniform(states)
        return np.array([view.value(rate) for rate in self.rates])

    def states_near(self, guess: Array) -> Array:
        """Uniform steady states, one a row and the nearest first, by damped Newton steps from many starts."""
        size = np.where(guess != 0, np.abs(guess), peak(guess) or 1.0)[:, None]
        scatter = np.random.default_rng(0).standard_normal((len(guess), _SCATTERED))
        u = np.hstack([guess[:, None] * _STARTS, guess[:, None] + size * scatter * np.geomspace(0.03, 10, _SCATTERED)])
        with np.errstate(all="ignore"):
            for _ in range(_STEPS):
                defect, slopes = self._defects(u), self._uniform(u).response(self.rates)[0].real.transpose(2, 0, 1)
                step = -np.einsum(
                    "pij,jp->ip", np.linalg.pinv(slopes, 1e-13), np.nan_to_num(defect, posinf=0, neginf=0)
                )
                still = (np.abs(step) <= _AT_REST * (np.abs(u) + _AT_REST**0.5 * size)).all(axis=0)
                trials = u[:, None] + step[:, None] * 0.5 ** np.arange(_HALVINGS)[:, None]
                misfits = np.abs(self._defects(trials.reshape(len(u), -1))).max(axis=0).reshape(_HALVINGS, -1)
                u = trials[:, np.argmax(misfits <= np.abs(defect).max(axis=0), axis=0), np.arange(u.shape[1])]
                if still.all():
                    break
            u = np.where(np.abs(u) < _AT_REST * size, 0.0, u)
            terms = np.einsum("pij,jp->ip", np.abs(slopes), np.abs(u) + _AT_REST * size)
            found = u[:, still & (np.abs(self._defects(u)) <= _AT_REST * terms).all(axis=0)].T
        return np.asarray(found[np.argsort(np.linalg.norm(found - guess, axis=1), kind="stable")])

    def matrices(self, state: Array, kx: Array, ky: Array) -> Array:
        """For the waves exp(ik·x), by ky and kx: the rate of each field, for a unit wave in each."""
        moved = 1j * np.array(np.meshgrid(kx, ky)).reshape(2, -1)
        gain = cache(lambda family: -self.transforms[family].symbol(kx, ky).ravel())
        found = _View(self, state[:, None], moved, gain).response(self.rates)
        return found.reshape(len(ky), len(kx), len(state), len(state))

    def decaying(self, state: Array, decay: float, k: Array, block: Array) -> Array | None:
        """Likewise among some fields, for exp((ik − decay) x). None if a tail that they feel is too heavy for it."""
        moved = np.array([1j * k - decay, 0 * k])
        with np.errstate(all="ignore"):
            gains = {family: own.gain(decay, k) for family, own in self.transforms.items()}

        def among_them(stand_in: float) -> Array:
            known = {family: np.where(np.isfinite(own), own, stand_in) for family, own in gains.items()}
            return _View(self, state[:, None], moved, known.__getitem__).response(self.rates)[
                :, block[:, None], block, 0
            ]

        found, finite = among_them(0.0), all(np.isfinite(own).all() for own in gains.values())
        return found if finite or np.array_equal(found, among_them(1.0)) else None

    def leading(self, matrices: Array) -> tuple[Array, Array]:
        """The growth and the frequency of the least stable wave of each."""
        values = (matrices[..., 0] if matrices.shape[-1] == 1 else np.linalg.eigvals(matrices)) + 0j
        with np.errstate(divide="ignore"):
            values = np.log(1 + values) if self.generations else values
        best = np.take_along_axis(values, np.argmax(values.real, axis=-1)[..., None], -1)[..., 0]
        return best.real, np.abs(best.imag)
