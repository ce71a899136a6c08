"""From a [boundary] table to a domain, and to the sources that hold beyond a Neumann boundary."""

from functools import partial

import numpy as np

from ..core.functions.fields import Field, Glued
from ..core.functions.plane import spelt
from ..core.problem.boundary import Given, Open, Periodic, Rule, Wall
from ..core.problem.domain import Domain
from ..core.support.arrays import Array
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .fields import DataField, field_of
from .formula.program import PERIOD, PERIOD_IN_Y
from .values import MANUFACTURED, Source


def domain_of(run: Run, boundary: schema.AnyBoundary, table: str = "boundary") -> Domain:
    if run.box:
        from .region import region_of

        assert not isinstance(boundary, schema.Mixed)
        return region_of(run, _rule(run, boundary, table))
    if run.on_lattice:
        from .lattices import chain_of

        return chain_of(run, _interval_of(run, boundary, table))
    return _interval_of(run, boundary, table)


def _interval_of(run: Run, boundary: schema.AnyBoundary, table: str) -> Domain:
    L = run.scope["L"]
    a, b = (run.number(end) for end in run.spec.grid.interval or (-L, L))
    breakpoints = tuple(run.number(point) for point in run.spec.grid.breakpoints)
    if not isinstance(boundary, schema.Mixed):
        rule = _rule(run, boundary, table)
        return Domain(a, b, rule, rule, breakpoints)
    left, right = _rule(run, boundary.left, f"{table}.left"), _rule(run, boundary.right, f"{table}.right")
    half = run.number(boundary.half_width)
    return Domain(
        a if isinstance(left, Open) else -half, b if isinstance(right, Open) else half, left, right, breakpoints
    )


def _rule(
    run: Run,
    section: schema.Dirichlet
    | schema.FarField
    | schema.NeumannSide
    | schema.NoFlux
    | schema.Periodic
    | schema.WholePlane,
    table: str,
) -> Rule:
    if isinstance(section, schema.NoFlux):
        return Wall()
    if isinstance(section, schema.Periodic):
        return Periodic()
    if isinstance(section, schema.WholePlane):
        return Open(0.0)
    if isinstance(section, schema.Dirichlet):
        build, lengths = partial(field_of, section.value, run.names, f"{table}.value"), ("L", PERIOD, PERIOD_IN_Y)
        return Given(run.remembered(section, build, table, *map(run.names.get, lengths)))
    decay = field_of(section.decay, run.names, f"{table}.decay")
    if decay.constant is not None and decay.constant < 0:
        remedy = "slope" if isinstance(section, schema.NeumannSide) else "allow_growth"
        raise InputError(decay.key, f"must not be negative. For a growing u, use `{remedy}` or give a profile in x.")
    slope = section.slope if isinstance(section, schema.NeumannSide) else None
    return Open(decay if decay.constant is None else decay.constant, run.number(slope or 0))


def side_table(run: Run, direction: int) -> str:
    """The table that holds the keys for one side."""
    if not isinstance(run.spec.boundary, schema.Mixed):
        return "boundary"
    return "boundary.right" if direction > 0 else "boundary.left"


def far_forcing_key(run: Run, direction: int) -> str:
    """The key that gives the right-hand side far out on one side."""
    return (
        "equation.forcing" if isinstance(run.spec.boundary, schema.RealLine) else f"{side_table(run, direction)}.flux"
    )


def has_flux(boundary: schema.AnyBoundary, domain: Domain) -> bool:
    return isinstance(boundary, schema.Neumann | schema.Mixed) and domain.unbounded


def with_flux(run: Run, boundary: schema.AnyBoundary, table: str, domain: Domain, middle: Field, made: Field) -> Field:
    """The source `middle`, continued by the flux wherever a Neumann condition holds. `made` is the manufactured one."""

    def field(source: Source | None, key: str) -> Field:
        if source == MANUFACTURED or (source is None and middle is made):
            return made
        return field_of(0.0 if source is None else source, run.names, key)

    if not isinstance(boundary, schema.Neumann | schema.Mixed) or not domain.unbounded:
        return middle
    half, L = run.number(boundary.half_width), run.scope["L"]
    if half >= L:
        raise InputError(f"{table}.half_width", f"it is {half:g}, and must be smaller than L = {L:g}. Increase grid.L.")
    if isinstance(middle, DataField):
        middle.require(-half, half)
    if isinstance(boundary, schema.Neumann):
        left = right = field(boundary.flux, f"{table}.flux")
    else:
        left, right = (
            field(side.flux, f"{table}.{name}.flux") if isinstance(side, schema.NeumannSide) else middle
            for name, side in (("left", boundary.left), ("right", boundary.right))
        )
    if left is middle is right:
        return middle
    return Glued(left, middle, right, -np.inf if left is middle else -half, np.inf if right is middle else half)


def probes_of(run: Run) -> Array:
    points = [
        complex(*map(run.number, own)) if isinstance(own, list) else run.number(own) for own in run.spec.output.probes
    ]
    if run.on_lattice and any(point.real % 1 for point in points):
        raise InputError("output.probes", "on a lattice they must be sites, which are whole numbers.")
    return np.array(points, complex if run.box else float)


def require_probes_inside(domain: Domain, probes: Array) -> None:
    if domain.in_plane and domain.walls and len(outside := probes[~domain.contains(probes)]):
        place = spelt(outside[0].item())
        raise InputError("output.probes", f"with no flux, u does not exist at {place}. Move the probes inside.")
    for wall in () if domain.in_plane else domain.walls:
        if (wall.direction * (probes - wall.place) > 0).any():
            raise InputError(
                "output.probes", f"with no flux, u does not exist beyond x = {wall.place:g}. Move the probes inside."
            )
