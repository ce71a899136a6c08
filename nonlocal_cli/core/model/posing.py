"""From equations as they were written to a model: what each operator does at the ends, and what each field must be."""

from dataclasses import replace

import numpy as np

from ..functions.fields import jumps_at_seam, jumps_of
from ..problem.boundary import Given, Open, Rule, Wall
from ..support.arrays import Array, peak
from ..support.errors import InputError
from .collar import outside
from .expression import (
    NOUGHT,
    Beyond,
    Closure,
    Data,
    Derivative,
    Expression,
    Integral,
    Nonlocal,
    Pointwise,
    Switch,
    Unknown,
)
from .frozen import Frozen
from .model import Component, Model
from .structure import (
    DIFFUSIVE,
    NONLINEAR,
    added_order,
    degree,
    fields_in,
    order,
    orders,
    terms_of,
    unsmoothed,
    with_terms,
)

_SIDES = (0, -1)
_HIGHEST_ORDER = 4  # round-off grows as that power of the nodes, and beyond it leaves too few digits
_AT_A_WALL = 1e-6  # of its peak: a flux that has vanished, a nudge from the wall
SHORT_WAVE = 1e8  # wavenumber times the domain, at which the highest derivative outweighs all else
NEGLIGIBLE = 1e-6  # relative: a speed or a diffusivity that is only what lower orders leave at that wavenumber


def posed(written: Model) -> Model:
    cut = written.with_rates([Ends(written, index).bounded(rate) for index, rate in enumerate(written.rates)])
    nodes = [node for rate in cut.rates for node in rate.walk()]
    for node in nodes:
        require_sound(cut, node)
        _require_sound_at_ends(cut, node)
    highest = [max(orders(node).get(index, 0) for node in nodes) for index in range(len(cut.components))]
    highest = [highest[displacement_of(cut, index)] for index in range(len(highest))]
    components = []
    for index, component in enumerate(cut.components):
        inflow = _inflow(cut, index, highest)
        for end in cut.domains[index].walls:
            require_no_heap(
                cut, index, highest, end.nearest, [np.array([end.place - end.direction * cut.domain.nudge])]
            )
        entered = inflow or (False, False)
        held = [
            isinstance(r, Given) and (highest[index] >= DIFFUSIVE or entered[s]) for s, r in enumerate(component.rules)
        ]
        rate = Ends(cut, index, entered).closed(component.rate)
        rate = with_located_steps(rate) if orders(rate).get(index, 0) >= DIFFUSIVE else rate
        components.append(
            replace(component, rate=rate, continuous=highest[index] > 0, held=tuple(held), transported=bool(inflow))
        )
    require_forward_diffusion(cut)
    return replace(cut, components=tuple(components))


def displacement_of(model: Model, index: int) -> int:
    """In a wave equation, the field of which this one is the velocity; otherwise itself.

    The two must be alike in continuity and at fixed ends, or the velocity would have modes that move nothing.
    """
    own = model.components[index]
    if orders(own.rate).get(index, 0) >= DIFFUSIVE:
        return index
    for other in (other for other, count in orders(own.rate).items() if count >= DIFFUSIVE):
        moved = model.components[other]
        if (
            all(map(_is_rate_of, own.rules, moved.rules))
            and not order(moved.rate)
            and Unknown(index=index) in unsmoothed(moved.rate)
        ):
            return other
    return index


def _is_rate_of(velocity: Rule, displacement: Rule) -> bool:
    """As far as can be told. One value that serves all the fields is seldom meant for a velocity."""
    if not (isinstance(velocity, Given) and isinstance(displacement, Given)):
        return type(velocity) is type(displacement)
    if displacement.value.varies_in_time:
        return velocity.value.constant != 0 and velocity.value.key != displacement.value.key
    return velocity.value.constant == 0


class Ends:
    """For the rate of one field, which may be carried in through either end."""

    def __init__(self, model: Model, index: int, inflow: tuple[bool, ...] = (False, False)) -> None:
        self._model, self._index, self._inflow = model, index, inflow

    def _walled(self, node: Expression, side: int) -> bool:
        rules = (self._model.components[index].rules[side] for index in fields_in(node) or {self._index})
        return any(isinstance(rule, Wall) for rule in rules)

    def bounded(self, node: Expression, read_outside: bool = False, summed: bool = False) -> Expression:
        """With what each convolution finds past the ends. It may be `read_outside` by another, or `summed` by one."""
        if isinstance(node, Switch):
            return replace(node, located=summed).rebuilt(lambda part: self.bounded(part, read_outside))
        if not isinstance(node, Nonlocal):
            summed = isinstance(node, Integral) or (summed and not isinstance(node, Derivative))
            return node.rebuilt(lambda part: self.bounded(part, read_outside, summed))
        domain, sides = self._model.domain, tuple(self._beyond(node.operand, side) for side in _SIDES)
        reads = Beyond.VALUES in sides
        endless = reads or read_outside or domain.periodic or (node.dispersing and Beyond.ZERO in sides)
        placed = replace(node, sides=sides, cut=np.inf if endless or domain.unbounded else domain.diameter)
        return placed.rebuilt(lambda part: self.bounded(part, read_outside or reads, not node.dispersing))

    def _beyond(self, operand: Expression, side: int) -> Beyond:
        if self._model.domain.periodic or self._walled(operand, side):
            return Beyond.WALL
        return Beyond.ZERO if outside(operand, self._model.domains, side) == NOUGHT else Beyond.VALUES

    def closed(self, rate: Expression) -> Expression:
        """With what each derivative does at the ends."""
        return with_terms(rate, lambda term: self._closed(term, 0, is_term=True))

    def _closed(self, node: Expression, above: int, is_term: bool = False) -> Expression:
        if isinstance(node, Derivative):
            node = replace(node, ends=tuple(self._closure(node, side, above, is_term) for side in _SIDES))
        within = 0 if isinstance(node, Nonlocal | Integral) else above + added_order(node)
        return node.rebuilt(lambda part: self._closed(part, within))

    def _closure(self, node: Derivative, side: int, above: int, is_term: bool) -> Closure:
        rule = self._model.components[self._index].rules[side]
        if (is_term and isinstance(rule, Wall)) or (order(node.operand) % 2 and self._walled(node, side)):
            return Closure.CLOSED
        innermost = not order(node.operand) and orders(node)
        outer = above or (self._inflow[side] and self._index in orders(node))
        return Closure.OUTER if isinstance(rule, Open) and innermost and outer else Closure.FREE


def with_located_steps(node: Expression) -> Expression:
    """A field that diffuses feels only the integrals of its rate, as a convolution does of its operand."""
    if isinstance(node, Switch):
        return replace(node, located=True)
    return node.rebuilt(with_located_steps) if isinstance(node, Pointwise) else node


def require_sound(model: Model, node: Expression) -> None:
    if not isinstance(node, Derivative | Nonlocal):
        return
    if isinstance(node, Nonlocal) and not node.dispersing and not node.kernel.integrable:
        raise node.refusal(
            f"{node.family.name} is not integrable, so conv of it diverges. Write disperse({node.family.name}, …), "
            "which takes off the departures."
        )
    if order(node) > DIFFUSIVE:
        _require_room_for_order(model, node)
    if model.generations and added_order(node) and orders(node):
        raise node.refusal(
            "each generation would be rougher than the last. Use `rate` in place of `next`, or smooth by a conv first."
        )


def _require_room_for_order(model: Model, node: Derivative | Nonlocal) -> None:
    """Above the second, a boundary needs more conditions than one. A wall has them: every odd derivative vanishes."""
    singular = [part for part in unsmoothed(node) if isinstance(part, Nonlocal) and added_order(part)]
    if singular and (not model.domain.periodic or any(order(part.operand) for part in singular)):
        raise node.refusal(
            "a kernel that is not integrable counts as a second derivative. It takes a further one only if the domain "
            "is periodic, and from outside, as in dx(disperse(K, u))."
        )
    if order(node) > _HIGHEST_ORDER:
        raise node.refusal("this makes a derivative above the fourth order, which is the limit.")
    walled = all(isinstance(rule, Wall) for own in model.components for rule in own.rules)
    even = all(order(rate) % 2 == 0 for rate in model.rates if order(rate) > DIFFUSIVE)
    if not (model.domain.periodic or (walled and even)):
        raise node.refusal(
            "a derivative above the second order needs more conditions than this boundary gives. Use `periodic`; or "
            "for a fourth derivative, `no-flux`."
        )


def _require_sound_at_ends(model: Model, node: Expression) -> None:
    if isinstance(node, Derivative | Nonlocal) and order(node) >= DIFFUSIVE and added_order(node):
        _require_continuous(model, node)
    if isinstance(node, Nonlocal):
        for side in (side for side in _SIDES if node.sides[side] is Beyond.VALUES):
            _require_flat_outside(model, node, side)


def _require_continuous(model: Model, node: Derivative | Nonlocal) -> None:
    """What is differentiated twice. Only the fields are built to be continuous."""
    inner = [part for part in unsmoothed(node) if added_order(part) and not order(part.operand) and orders(part)]
    a, b = model.domain.a, model.domain.b
    for part in (part for first in inner for part in unsmoothed(first)):
        field = part.field.at(model.time.duration / np.pi) if isinstance(part, Data) else None
        if field and (
            len(jumps_of(field, a, b, field.breaks(a, b))) or (model.domain.periodic and jumps_at_seam(field, a, b))
        ):
            raise node.refusal(
                "what is differentiated twice must be continuous, but a coefficient in it jumps. Make that whole "
                "product a field: for dxx(a*u), w = a*u has the rate a*dxx(w)."
            )


def _require_flat_outside(model: Model, node: Nonlocal, side: int) -> None:
    is_given = isinstance(model.domain.ends[side].rule, Given)
    for part in outside(node.operand, model.domains, side).walk() if is_given else ():
        if isinstance(part, Derivative | Nonlocal) and added_order(part):
            raise part.refusal(
                "this is needed outside the domain, where it varies. Take it out of the convolution, as in "
                "dx(conv(K, u))."
            )


def is_transported(model: Model, index: int, highest: list[int]) -> bool:
    """Whether a field is carried along with no diffusion. `highest` are the orders to which each is differentiated."""
    component = model.components[index]
    own = orders(component.rate)
    if highest[index] != 1 and own.get(index) != 1:
        return False
    for term in (term for _, term in terms_of(component.rate)):
        first_order = {
            other for other, count in orders(term).items() if count == 1 and (other == index or highest[other] == 1)
        }
        if own.get(index, 0) < DIFFUSIVE and (first_order - {index} or (first_order and degree(term) == NONLINEAR)):
            raise first_derivative(term).refusal(
                f"{component.name} is carried along with no diffusion, at a speed that the fields set, so it may "
                f"form shocks. Add a small {_diffusion(model, component)} to its rate."
            )
    return own.get(index) == 1


def _inflow(model: Model, index: int, highest: list[int]) -> tuple[bool, ...] | None:
    """For such a field: whether it enters at each end."""
    if not is_transported(model, index, highest):
        return None
    component, span = model.components[index], model.domain.span
    x = model.domain.bounds + np.array([1, -1]) * model.domain.nudge
    x, k = np.append(x, model.looks), np.array([SHORT_WAVE / span])
    waves = Frozen(np.ones((len(highest), len(x))), x, model.time.duration / np.pi, span, k).response([component.rate])
    speeds = -waves[0, 0, index].imag
    inward = np.where(np.abs(speeds) > NEGLIGIBLE * peak(speeds), np.sign(speeds), 0)[:2] * [1, -1]
    if any(isinstance(rule, Wall) and sign for rule, sign in zip(component.rules, inward, strict=True)):
        raise piling_up(model, component)
    return tuple(bool(sign > 0) for sign in inward)


def require_no_heap(model: Model, index: int, highest: list[int], side: int, walls: list[Array]) -> None:
    """A flux that runs into a wall leaves a point mass there, unless the field diffuses. `walls` are by axis."""
    component = model.components[index]
    if orders(component.rate).get(index, 0) >= DIFFUSIVE:
        return
    for _, term in terms_of(component.rate):
        if isinstance(term, Derivative):
            rules = [own.rules[side] for own in model.components]
            at_wall = _flux(model, term, walls[term.axis], dict(enumerate(rules)), highest)
            if peak(at_wall) > _AT_A_WALL * peak(_flux(model, term, model.looks, {}, highest)):
                raise term.refusal(
                    f"under `no-flux` this is a flux of {component.name}, which has no diffusion and so would pile up "
                    f"at the wall. Add a small {_diffusion(model, component)}; or if it is meant as a plain slope, "
                    f"give {component.name} its own `dirichlet` boundary."
                )


def _flux(model: Model, term: Derivative, x: Array, rules: dict[int, Rule], highest: list[int]) -> Array:
    """Its operand, for fields that are arbitrary but for what these rules demand of them."""
    state, t = np.random.default_rng(0).uniform(1, 2, (len(highest), len(x))), model.time.duration / np.pi
    for index, rule in rules.items():
        if isinstance(rule, Given) and highest[index] >= DIFFUSIVE:
            state[index] = rule.value(x, t)
    view = Frozen(state, x, t, model.domain.measure)
    for part in (part for part in term.operand.walk() if isinstance(part, Derivative)):
        level = order(part) % 2 and fields_in(part) and all(isinstance(rules.get(own), Wall) for own in fields_in(part))
        view.assume(part, np.full(len(x), 0.0 if level else 1.0))
    return np.asarray(np.nan_to_num(view.value(term.operand)))


def _diffusion(model: Model, component: Component) -> str:
    return f"D*{'laplace' if model.domain.in_plane else 'dxx'}({component.name})"


def piling_up(model: Model, component: Component) -> InputError:
    return first_derivative(component.rate).refusal(
        f"with no diffusion, {component.name} would pile up or tear off at a `no-flux` wall. Add a small "
        f"{_diffusion(model, component)}, or use a `dirichlet` boundary."
    )


def first_derivative(node: Expression) -> Derivative:
    return next(part for part in unsmoothed(node) if isinstance(part, Derivative))


def require_forward_diffusion(model: Model) -> None:
    if not model.time.duration or not model.scales.diffuses_locally:
        return
    k = np.array([SHORT_WAVE / model.domain.span])
    response = np.concatenate([model.response(k, heading=heading)[0] for heading in model.headings], axis=-1)
    growth = np.linalg.eigvals(response.transpose(2, 0, 1)).real
    if growth.max() > NEGLIGIBLE * peak(response):
        steepest = max(
            (part for rate in model.rates for part in unsmoothed(rate) if isinstance(part, Derivative)), key=order
        )
        raise steepest.refusal(
            "the diffusion is negative, so short waves grow without bound and there is no solution. Check its sign."
        )


def joint_rule(components: list[Component], side: int) -> Rule:
    """For the domain that the fields share."""
    rules = [component.rules[side] for component in components]
    return next((rule for rule in rules if isinstance(rule, Given)), rules[0])
