"""L for an even kernel on any space in the plane. Conjugate gradients invert it, guided by the space's modes."""

from functools import partial

import numpy as np

from ...functions.fields import ZERO
from ...problem.boundary import Given
from ...problem.plane import PlaneOperator
from ...solvers.direct import reciprocal
from ...solvers.krylov import solve_symmetric
from ...solvers.system import Inverse
from ...support.arrays import Array, peak
from .space import PlaneSpace

_TIGHT, _LOOSE = 1e-13, 1e-4  # reductions of the residual
_THINNED = 10_000  # values, from which a median is taken
_CONSTANT = 1e-3  # of the next mode's symbol: what is left of nought


class SelfAdjoint:
    scaling: Array | float = 1.0

    def __init__(self, space: PlaneSpace, source: PlaneOperator) -> None:
        self._space, self._spreading, rule = space, space.spreading(source.plane_kernel), space.domain.rule
        self._walled, self.iterations = not isinstance(rule, Given), 0
        self.radius, self.deficit = 2 * self._spreading.size, 0.0
        given = rule.value if isinstance(rule, Given) else ZERO
        self._exterior = None if given.constant == 0 else self._spreading.exterior(given, source.time)
        if source.kernel.integrable:
            self.deficit = max(source.kernel.mass - self._spreading.mass, 0.0) if not self._walled else 0.0

    def apply(self, u: Array, t: float | None = None) -> Array:
        if np.iscomplexobj(u):
            return np.asarray(self.apply(u.real) + 1j * self.apply(u.imag))
        result = self._spreading.dispersal(u, self._walled)
        if self._exterior and t is not None:
            result += self._exterior(t)
        return np.asarray(np.negative(result, out=result))

    def inverse(self, diagonal: Array) -> Inverse:
        space, walled, symbol = self._space, self._walled, self._spreading.symbol(self._walled)
        if space.has_exact_modes and (diagonal == diagonal[0]).all():
            exact = reciprocal(symbol + diagonal[0])
            return Inverse(lambda rhs: space.filtered(rhs + 0 * diagonal[0], exact, walled), cheap=True)
        factors, scale = guiding_factors(np.abs(symbol), diagonal)
        root = np.sqrt(space.weights / space.weights.max())
        inward, outward = scale / root, scale * root

        def apply(v: Array) -> Array:
            u = v / root
            result = self.apply(u) + diagonal * u
            return np.asarray(np.multiply(result, root, out=result))

        def guide(residual: Array) -> Array:
            return np.asarray(outward * space.filtered(inward * residual, factors, walled))

        def iterate(reduction: float, rhs: Array) -> Array:
            rhs = root * rhs.astype(np.result_type(rhs, diagonal), copy=False)
            found = solve_symmetric(apply, guide, rhs, reduction)
            self.iterations += found.iterations
            return np.asarray(found.x / root)

        return Inverse(
            partial(iterate, _TIGHT),
            cheap=False,
            loose=partial(iterate, _LOOSE),
            guide=lambda r: guide(root * r) / root,
        )


def guiding_factors(symbol: Array, diagonal: Array) -> tuple[Array, Array | float]:
    """F and S such that S F S is near the inverse of symbol + diagonal, with F on the modes and S at the nodes."""
    if np.iscomplexobj(diagonal):  # from an implicit step, whose shift outweighs the rest
        return 1 / (symbol + diagonal.mean()), 1.0
    sizes, top = np.abs(diagonal), peak(symbol)
    typical = float(np.median(sizes[:: len(sizes) // _THINNED + 1]))
    total = symbol + typical
    # Between walls nothing but the diagonal acts on a constant, however few the places where it does.
    if abs(symbol.flat[0]) < _CONSTANT * abs(symbol.flat[1]):
        total.flat[0] = max(typical, float(sizes.mean())) or abs(symbol.flat[1])
    total[total == 0] = top or float(sizes.mean()) or 1.0
    uniform = sizes.min() == sizes.max() or not top + sizes.min()
    return 1 / total, 1.0 if uniform else np.sqrt((top + typical) / (top + sizes))
