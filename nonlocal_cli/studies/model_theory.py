"""What can be said about a model without solving it."""

from dataclasses import dataclass

import numpy as np

from ..case.setup import Setup, model_of
from ..core.model.conservation import conserved, net_source, totals_of_start, with_totals_of_start
from ..core.model.expression import Nonlocal
from ..core.model.frozen import Frozen
from ..core.model.lattice import LatticeModel, bonds_of
from ..core.model.model import Component, Model
from ..core.model.structure import operators_in
from ..core.problem.plane import InPlane
from ..core.support.arrays import Array, peak
from ..core.support.errors import InputError

_ABSENT = 1e-9  # of the largest weight in a total


@dataclass(frozen=True, kw_only=True)
class JumpFacts:
    """Of a kernel, as far as the model's jumps can reach. Divergent moments are inf or NaN."""

    mass: float
    first_moment: float | tuple[float, float]
    second_moment: float
    nonnegative: bool
    even: bool


def kernel_facts(model: Model) -> dict[str, JumpFacts]:
    if not model.domain.is_interval:
        facts = _in_plane if model.domain.in_plane else _on_lattice
        return {node.family.name: facts(node) for node in sorted(operators_in(model.rates), key=lambda node: node.cut)}
    used = {node.family.name: node.kernel for node in sorted(operators_in(model.rates), key=lambda node: node.cut)}
    return {
        name: JumpFacts(
            mass=kernel.mass,
            first_moment=0.0 if kernel.even else kernel.moment(1),
            second_moment=kernel.moment(2),
            nonnegative=all(side.nonnegative for side in kernel.sides),
            even=bool(kernel.even),
        )
        for name, kernel in used.items()
    }


def _in_plane(node: Nonlocal) -> JumpFacts:
    from ..core.model.plane import plane_kernel

    kernel = plane_kernel(node)
    first, second = kernel.moments()
    return JumpFacts(
        mass=kernel.profile.mass,
        first_moment=(first.real, first.imag),
        second_moment=second,
        nonnegative=kernel.profile.nonnegative,
        even=kernel.even,
    )


def _on_lattice(node: Nonlocal) -> JumpFacts:
    bonds = bonds_of(node)
    return JumpFacts(
        mass=bonds.mass,
        first_moment=0.0 if bonds.even else bonds.moment(1),
        second_moment=bonds.moment(2),
        nonnegative=bonds.outline.nonnegative,
        even=bonds.even,
    )


def drifts(model: Model) -> bool:
    return model.advects or not all(own.even for own in kernel_facts(model).values())


def field_facts(model: Model) -> dict[str, str]:
    return {component.name: _described(model, component) for component in model.components}


def _described(model: Model, component: Component) -> str:
    if isinstance(model, LatticeModel):
        return "on the sites of the lattice"
    ends = [f"{place:g}" for place, held in zip(model.domain.bounds, component.held, strict=True) if held]
    facts = ["continuous" if component.continuous else "may jump"]
    facts += ["carried along with no diffusion"] if component.transported else []
    return "; ".join(facts + ([f"takes its given value at x = {' and '.join(ends)}"] if ends else []))


def _free_totals(model: Model) -> Array:
    """On an unbounded domain sources may leave to infinity, and then they and not the guess set the total."""
    combinations = conserved(model)
    if not model.domain.unbounded or not len(combinations):
        return combinations
    rest, totals = Frozen(0 * model.start, model.looks, 0.0, model.domain.measure), totals_of_start(model)
    unforced = not any(np.nan_to_num(rest.value(rate)).any() for rate in model.rates)
    return combinations if unforced and np.isfinite(totals).all() and totals.any() else combinations[:0]


def _total(model: Model, combination: Array) -> str:
    weights = combination / combination[np.argmax(np.abs(combination))]
    parts = (f"{w:+.6g}·{own.name}" for w, own in zip(weights, model.components, strict=True) if abs(w) > _ABSENT)
    return (
        "∫("
        + " ".join(parts).replace("+1·", "+").replace("-1·", "-").lstrip("+").replace(" +", " + ").replace(" -", " − ")
        + ")"
    )


def with_fixed_totals(setup: Setup) -> tuple[Model, tuple[str, ...]]:
    """A model with one steady state for each family of them, and a note that says which."""
    model = model_of(setup)
    combinations = _free_totals(model)
    for combination in combinations:
        if not model.domain.unbounded and (mean := net_source(model, combination)):
            name = model.components[int(np.argmax(np.abs(combination)))].name
            raise InputError(
                f"fields.{name}.{'next' if model.generations else 'rate'}"
                if setup.run.is_model
                else "equation.forcing",
                f"sources of mean size {abs(mean) / peak(combination):.12g} change {_total(model, combination)}, "
                "and nothing takes that up, so there is no steady state. Balance them, or use `nonlocal evolve`.",
            )
    if not len(combinations):
        return model, ()
    if isinstance(model, InPlane):
        from .plane.theory import about_parts

        if refusals := list(about_parts(model)):
            raise InputError.of(refusals)
    listed = " and ".join(_total(model, combination) for combination in combinations)
    return with_totals_of_start(model, combinations), (
        f"The equations leave {listed} free, so it is that of the guess.",
    )
