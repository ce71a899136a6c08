"""The rate of a model in the plane, if its fields are chosen smooth functions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from ..functions.fields import Derived, Field
from ..kernels.plane import PlaneKernel
from ..problem.plane_manufactured import Sampler, Sampling
from ..problem.region import Region
from ..support.arrays import Array
from .expression import Derivative, Expression, Integral, Nonlocal
from .frozen import Frozen
from .model import Model
from .plane import plane_kernel
from .structure import data_in


def exact_rate(model: Model, exact: Sequence[Field], index: int) -> Callable[[float], Field]:
    """At each time. Only its operators go through a Fourier series, so the data outside them may be rough."""
    rate, domain = model.rates[index], cast(Region, model.domain)
    sampler = Sampler(cast(Sequence[Region], model.domains), exact, _longest_chain(rate))

    def view(points: Array, t: float) -> Frozen:
        return Frozen(np.array([u(points, t) for u in exact]), points, t, 0.0)

    def on_grid(node: Expression, t: float, grid: Sampling) -> Array:
        frozen = view(grid.points, t)
        for inner in _outermost(node.operand):
            frozen.assume(inner, on_grid(inner, t, grid))
        operand = frozen.value(node.operand)
        if isinstance(node, Derivative):
            return grid.times(operand, 1j * (grid.ky if node.axis else grid.kx))
        if isinstance(node, Nonlocal):
            return grid.times(operand, (0 if node.dispersing else node.kernel.mass) - grid.symbol(plane_kernel(node)))
        return np.full(operand.shape, domain.integral(grid.field(operand)).value)

    def at(t: float) -> Field:
        parts = {node: sampler(partial(on_grid, node, t)) for node in _outermost(rate)}

        def values(points: Array, *_: object) -> Array:
            frozen = view(points, t)
            for node, part in parts.items():
                frozen.assume(node, part(points))
            return frozen.value(rate)

        return Derived(values, [*parts.values(), *(field.at(t) for field in data_in([rate]))])

    return at


def _outermost(node: Expression) -> list[Expression]:
    """The operators in it that lie within no other."""
    if isinstance(node, Derivative | Nonlocal | Integral):
        return [node]
    return [inner for part in node.inputs for inner in _outermost(part)]


def _longest_chain(node: Expression) -> list[PlaneKernel]:
    inner = max(map(_longest_chain, node.inputs), key=lambda chain: sum(own.reach for own in chain), default=[])
    return [plane_kernel(node), *inner] if isinstance(node, Nonlocal) else inner
