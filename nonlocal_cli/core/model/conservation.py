"""Totals that a model cannot change. Each leaves a family of steady states, from which the guess then chooses."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial, reduce
from operator import add, mul

import numpy as np

from ..functions.fields import Constant, Derived
from ..functions.piecewise import resolve_field
from ..problem.boundary import Open
from ..problem.moments import line_moments
from ..support.arrays import Array, peak
from .expression import NOUGHT, Beyond, Closure, Derivative, Expression, Integral, Nonlocal, Unknown, given, number
from .frozen import Frozen
from .model import Model
from .structure import data_in, fields_in, terms_of, with_terms

_CANCELLED = 1e-11  # of the terms: what round-off leaves of a sum that is zero
_BALANCED, _TIGHT_FIT = 1e-10, 1e-14  # relative: a mean source that counts as zero, and the fit that finds it


def _net(model: Model, rate: Expression) -> Iterator[Expression]:
    """Terms that have the same integral as the rate."""
    # Nothing is lost round a ring, or to a far field that dies away.
    endless = [
        model.domain.periodic
        or all(isinstance(own.rules[side], Open) and own.rules[side] != Open(0.0) for own in model.components)
        for side in (0, -1)
    ]
    for factor, term in terms_of(rate):
        if isinstance(term, Derivative) and all(
            free or end is Closure.CLOSED for free, end in zip(endless, term.ends, strict=True)
        ):
            continue
        if (
            isinstance(term, Nonlocal)
            and term.dispersing
            and all(free or side is Beyond.WALL for free, side in zip(endless, term.sides, strict=True))
        ):
            continue
        if isinstance(term, Nonlocal) and all(endless):
            factor, term = factor * term.kernel.mass, term.operand
        yield number(factor) * term


def _changes(model: Model) -> Iterator[tuple[Array, Array]]:
    """For each field, how its net rate and the size of its terms differ between two random states."""
    rng, nets = np.random.default_rng(0), [list(_net(model, rate)) for rate in model.rates]
    views = [
        Frozen(np.exp(rng.normal(size=model.start.shape)), model.looks, 0.0, model.domain.measure) for _ in range(2)
    ]
    for node in dict.fromkeys(node for terms in nets for term in terms for node in term.walk()):
        if isinstance(node, Derivative | Nonlocal | Integral) and fields_in(node):
            for view in views:
                view.assume(node, rng.random(len(model.looks)))
    for terms in nets:
        values = np.nan_to_num([[view.value(term) for view in views] for term in [NOUGHT, *terms]])
        yield np.diff(values.sum(axis=0), axis=0)[0], np.abs(values).sum(axis=(0, 1))


def conserved(model: Model) -> Array:
    """Orthonormal rows c, for each of which no state changes the rate of Σ cᵢ ∫uᵢ."""
    changes, sizes = (np.array(part) for part in zip(*_changes(model), strict=True))
    scales = np.array([peak(row) or 1.0 for row in sizes])
    combinations, singular, _ = np.linalg.svd(changes / scales[:, None], full_matrices=False)
    found = np.where(np.abs(combinations) > _CANCELLED, combinations, 0.0)[:, singular < _CANCELLED] / scales[:, None]
    return np.asarray(np.linalg.qr(found)[0].T)


def net_source(model: Model, combination: Array) -> float:
    """The mean rate of that total, unless it is nought but for round-off."""
    pairs = zip(combination.tolist(), model.rates, strict=True)
    terms = [NOUGHT, *(number(weight) * term for weight, rate in pairs for term in _net(model, rate))]

    def values(x: Array) -> Array:
        view = Frozen(np.ones((len(combination), *x.shape)), x, 0.0, model.domain.measure)
        return np.array([view.value(term) for term in terms])

    source = Derived(lambda x, *_: values(x).sum(axis=0), data_in(terms))
    size = peak(values(model.looks))
    if not model.domain.is_interval:
        total, area = model.domain.integral(source), model.domain.integral(Constant(1.0)).value
        return 0.0 if total._replace(size=max(total.size, size * area)).vanishes else total.value / area
    fit = resolve_field(source, model.domain.bounds, _TIGHT_FIT, size=size)
    mean = float(fit.integrals.sum()) / model.domain.span
    return mean if abs(mean) > _BALANCED * max(size, peak(fit.sizes)) + peak(source.noise(model.looks)) else 0.0


def totals_of_start(model: Model) -> Array:
    if not (domain := model.domain).is_interval:
        return np.array([domain.integral(own.start).value for own in model.components])
    return np.array([line_moments(own.start, model.domain).values[0] for own in model.components])


def _sealed(model: Model, node: Expression, is_term: bool = True) -> Expression:
    """With no flux where the line is cut. The far field's slope would let some in, which a drift magnifies."""
    if not isinstance(node, Derivative):
        return node.rebuilt(partial(_sealed, model, is_term=False)) if not is_term else node
    closure = Closure.CLOSED if is_term else Closure.FREE
    ends = (
        closure if isinstance(end.rule, Open) else own for end, own in zip(model.domain.ends, node.ends, strict=True)
    )
    return replace(node, ends=tuple(ends)).rebuilt(partial(_sealed, model, is_term=False))


def with_totals_of_start(model: Model, combinations: Array) -> Model:
    """The same steady states, but only those with the start's totals: a term that is nought there pulls toward them."""
    span, rates = model.domain.span, [with_terms(rate, partial(_sealed, model)) for rate in model.rates]
    pull = (float(model.scales.strength(span / np.pi)) or peak(model.growth()) or 1.0) / model.domain.measure
    if not model.domain.is_interval:  # by the method's own rule, whose error the estimate sees
        totals: list[Expression] = [Integral((given(own.start),)) for own in model.components]
    else:
        totals = [number(total) for total in totals_of_start(model)]
    for combination in combinations:
        parts = (number(weight) * Unknown(index=index) for index, weight in enumerate(combination))
        lacking = reduce(add, map(mul, map(number, combination), totals)) - Integral((reduce(add, parts),))
        rates = [rate + number(pull * weight) * lacking for rate, weight in zip(rates, combination, strict=True)]
    return model.with_rates(rates)
