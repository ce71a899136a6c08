"""The sources that make chosen functions the solution of a model. They share nothing with the schemes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.legendre import legder

from ..functions.fields import Accuracy, Constant, Derived, Field
from ..functions.piecewise import Piecewise, resolve_field
from ..problem.defining_integral import DefiningIntegral
from ..problem.lattice import Chain, defining_sum
from ..problem.manufactured import History, continued
from ..support.arrays import EPS, Array, merged, peak
from ..support.errors import InputError
from .expression import Beyond, Data, Derivative, Expression, Nonlocal, Number, Pointwise, Switch, Unknown
from .lattice import bonds_of
from .model import Model

_TIGHT_FIT = 1e-15
_ORDER = 24  # few and long panels lose least to differentiation
_SLOPE_NOISE = 2 * _ORDER**2  # by which a derivative magnifies an error, over the panel's width


def manufactured_source(model: Model, exact: Sequence[Field], index: int) -> Field:
    """∂u/∂t less the rate of that field."""
    if model.domain.in_plane:
        from .plane_manufactured import exact_rate

        everywhere, rate_at = list(exact), exact_rate(model, exact, index)
    else:
        everywhere = [continued(own, u, model.time.duration) for own, u in zip(model.domains, exact, strict=True)]

        def rate_at(t: float, /) -> Field:
            return _Exact(model, everywhere, t).of(model.rates[index])

    def lacking(t: float) -> Field:
        rate = rate_at(t)
        return Derived(lambda x, _, accuracy: -rate(x, t, accuracy), [rate])

    at_start, changes = lacking(0.0), any(field.varies_in_time for field in (*everywhere, *model.data))
    noise = peak(at_start.noise(model.looks)) / (peak(at_start(model.looks)) or 1.0) if changes else 0.0
    history = History(lacking, exact[index], model.time.duration, noise)
    source = Derived(history, [at_start, exact[index]]) if changes else at_start
    source.key, source.varies_in_time = exact[index].key, changes
    return source


class _Exact:
    """Each part of an equation as a function of x, at one time."""

    def __init__(self, model: Model, fields: Sequence[Field], t: float) -> None:
        self._domain, self._fields, self._t = model.domain, fields, t
        self._known: dict[Expression, Field] = {}

    def of(self, node: Expression) -> Field:
        if node not in self._known:
            self._known[node] = self._computed(node, [self.of(part) for part in node.inputs])
        return self._known[node]

    def _computed(self, node: Expression, inputs: list[Field]) -> Field:
        match node:
            case Number():
                return Constant(node.value)
            case Data():
                return (
                    continued(self._domain, node.field, 0.0).at(self._t)
                    if self._domain.periodic
                    else node.field.at(self._t)
                )
            case Unknown():
                return self._fields[node.index].at(self._t)
            case Pointwise() | Switch():
                function = node.function.value if isinstance(node, Pointwise) else node.value
                return Derived(lambda x, t, accuracy: function(*(part(x, t, accuracy) for part in inputs)), inputs)
            case Derivative():
                return _Slope(inputs[0], self._domain.a, self._domain.b)
            case Nonlocal():
                return self._convolved(node, inputs[0])
        if self._domain.unbounded:
            raise InputError(inputs[0].key, "no source can be made for an integral over the whole line. Write it out.")
        return Constant(self._domain.integral(inputs[0]).value)

    def _convolved(self, node: Nonlocal, operand: Field) -> Field:
        domain, kernel = self._domain, node.kernel
        if isinstance(domain, Chain):
            closed = [end for end, side in zip(domain.ends, node.sides, strict=True) if side is Beyond.WALL]
            return defining_sum(bonds_of(node), operand, domain, [] if domain.periodic else closed, node.dispersing)
        stops = [not domain.periodic and (side is Beyond.WALL or np.isfinite(node.cut)) for side in node.sides]
        walls = {end.direction: end.place for end, stop in zip(domain.ends, stops, strict=True) if stop}
        difference = DefiningIntegral(kernel, operand, (domain.a, domain.b), list(walls.values()))

        def values(x: Array, t: float, accuracy: Accuracy) -> Array:
            if node.dispersing and kernel.even:
                return -difference(x, t, accuracy)
            kept = kernel.mirrored.leaving(x, walls) - (kernel.leaving(x, walls) if node.dispersing else 0)
            return np.asarray(kept * operand(x, t, accuracy) - difference(x, t, accuracy))

        return Derived(values, [difference])


class _Slope(Derived):
    """From polynomials that fit the function on the domain, and on shells that double beyond it."""

    def __init__(self, function: Field, a: float, b: float) -> None:
        super().__init__(lambda x, *_: self._fit(x)(x), [function])
        self._of, self._edges = function, merged([a, b])
        self._slopes: Piecewise | None = None

    def _fit(self, x: Array) -> Piecewise:
        while x.size and (x.min() < self._edges[0] or x.max() > self._edges[-1]):
            span, self._slopes = np.ptp(self._edges), None
            self._edges = merged(
                self._edges, self._edges[0] - span if x.min() < self._edges[0] else self._edges[-1] + span
            )
        if self._slopes is None:
            fit = resolve_field(self._of, self._edges, _TIGHT_FIT, order=_ORDER)
            slopes = legder(fit.coefficients, scl=2, axis=1) / fit.widths[:, None]
            self._slopes = replace(
                fit, coefficients=slopes, errors=_SLOPE_NOISE * (fit.errors + EPS * fit.sizes) / fit.widths
            )
        return self._slopes

    def noise(self, x: Array) -> Array:
        fit = self._fit(x)
        return np.asarray(fit.errors[np.clip(np.searchsorted(fit.edges, x) - 1, 0, len(fit.errors) - 1)])
