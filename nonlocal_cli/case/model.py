"""From one run of a case to a core model: of named fields, or of the short form with a kernel that is not even."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..core.functions.fields import Constant, Derived, Field
from ..core.kernels.family import Family
from ..core.kernels.two_sided import TwoSided
from ..core.model.expression import NOUGHT, Data, Elementary, Expression, Nonlocal, Number, Unknown, applied, given
from ..core.model.frozen import Frozen
from ..core.model.lattice import LatticeFamily, LatticeModel, posed_on_lattice
from ..core.model.manufactured import manufactured_source
from ..core.model.model import Component, Model
from ..core.model.posing import joint_rule, posed
from ..core.model.structure import data_in, with_terms
from ..core.problem.boundary import Given, Wall
from ..core.problem.domain import Domain
from ..core.problem.equation import reaction_slope
from ..core.problem.lattice import Chain
from ..core.problem.region import Region
from ..core.problem.timespan import STEADY, TimeSpan
from ..core.support.arrays import EMPTY, Array, merged
from ..core.support.errors import InputError
from . import schema
from .boundaries import domain_of, has_flux, probes_of, require_probes_inside, with_flux
from .build import exact_of, require_exterior_data, short_start
from .case import Alias, Run
from .fields import FormulaField, field_of, required_arguments
from .kernels import recipe_of
from .reactions import reaction_of
from .setup import Quantity, Setup, time_span
from .shorthand import respelling
from .translation import Translator
from .values import MANUFACTURED


class _Written(NamedTuple):
    """One field as the case gives it. `source` is what a Neumann flux replaces, or None if it is manufactured."""

    quantity: Quantity
    rate: Expression
    source: Field | None
    boundary: schema.AnyBoundary
    table: str
    domain: Domain


def written_fields(run: Run, evolving: bool) -> list[_Written]:
    return _named_fields(run, evolving) if run.spec.fields else [_short_form(run, evolving)]


def set_up_model(run: Run, evolving: bool) -> Setup:
    fields = written_fields(run, evolving)
    probes = probes_of(run)
    for field in fields:
        _require_agreement(field, fields[0])
        require_probes_inside(field.domain, probes)
    components = [Component(f.quantity.name, f.rate, (f.domain.left, f.domain.right), f.quantity.start) for f in fields]
    model = _posed(
        replace(fields[0].domain, left=joint_rule(components, 0), right=joint_rule(components, -1)),
        TimeSpan(run.number(run.spec.time.end)) if run.spec.time and evolving else STEADY,
        tuple(components),
        any(section.next for section in run.spec.fields.values()),
    )
    model = model.with_rates([rate + given(_source(run, model, fields, i)) for i, rate in enumerate(model.rates)])
    model = replace(model, time=_time_span(run, model)) if evolving else model
    require_exterior_data(model, probes)
    return Setup(run, model, tuple(field.quantity for field in fields), probes)


def _posed(domain: Domain, time: TimeSpan, components: tuple[Component, ...], generations: bool) -> Model:
    if domain.is_interval:
        return posed(Model(domain, time, components=components, generations=generations))
    if isinstance(domain, Chain):
        return posed_on_lattice(LatticeModel(domain, time, components=components, generations=generations))
    assert isinstance(domain, Region)
    from ..core.model.plane import PlaneModel, posed_in_plane

    return posed_in_plane(PlaneModel(domain, time, components=components, generations=generations))


def _family(run: Run, name: str, section: schema.AnyKernel, domain: Domain) -> Family:
    return run.reused(section, partial(_new_family, run, name, section, domain), name)


def _new_family(run: Run, name: str, section: schema.AnyKernel, domain: Domain) -> Family:
    if run.box:
        from ..core.model.plane import PlaneFamily
        from .plane_kernels import plane_kernel_of

        spelling = respelling(Alias("", name) if run.spec.fields else None)
        return PlaneFamily(
            name,
            spelling(partial(plane_kernel_of, section, run, key=f"kernels.{name}" if run.spec.fields else "kernel")),
        )

    if run.on_lattice:
        from .lattices import bonds_from

        return LatticeFamily(
            name, respelling(Alias("", name) if run.spec.fields else None)(partial(bonds_from, section, run))
        )

    def build(distance: float) -> TwoSided:
        with respelling(Alias("", name) if run.spec.fields else None):
            kernel = recipe_of(section, run).within(distance)
            return kernel.wrapped(domain.span) if domain.periodic else kernel

    return Family(name, build)


def _named_fields(run: Run, evolving: bool) -> list[_Written]:
    tables = {name: f"fields.{name}.boundary" if own.boundary else "boundary" for name, own in run.spec.fields.items()}
    domains = [domain_of(run, run.boundaries[name], table) for name, table in tables.items()]
    kernels = {name: _family(run, name, section, domains[0]) for name, section in run.spec.kernels.items()}
    translate, fields = Translator(run, list(tables), kernels), []
    for index, (name, section) in enumerate(run.spec.fields.items()):
        key, boundary, domain = f"fields.{name}", run.boundaries[name], domains[index]
        exact = exact_of(run, boundary, domain, section.exact, f"{key}.exact")
        rate = (
            translate(section.next, f"{key}.next") - Unknown(index=index)
            if section.next
            else translate(section.rate or "0", f"{key}.rate")
        )
        rate, source = _without_sources(rate) if has_flux(boundary, domain) else (rate, Constant(0.0))
        quantity = Quantity(name, exact, _start(run, key, section, exact, evolving))
        fields.append(
            _Written(quantity, rate, None if section.manufactured else source, boundary, tables[name], domain)
        )
    return fields


def _start(run: Run, key: str, section: schema.Unknown, exact: Field | None, evolving: bool) -> Field:
    if section.guess is not None and not evolving:
        return field_of(section.guess, run.names, f"{key}.guess")
    if section.initial is None and exact and evolving:
        return exact.at(0.0)
    return field_of(0.0 if section.initial is None else section.initial, run.names, f"{key}.initial")


def _without_sources(rate: Expression) -> tuple[Expression, Field]:
    """And the sum of those terms, which hold no field."""
    sources = with_terms(rate, lambda term: term if isinstance(term, Data | Number) else NOUGHT)
    rest = with_terms(rate, lambda term: NOUGHT if isinstance(term, Data | Number) else term)
    if isinstance(sources, Number):
        return rest, Constant(sources.value)
    return rest, Derived(lambda x, t, _: Frozen(EMPTY, x, t, 1.0).value(sources), data_in([sources]))


def _short_form(run: Run, evolving: bool) -> _Written:
    equation, boundary, u = run.spec.equation, run.boundaries["u"], Unknown(index=0)
    domain = domain_of(run, boundary)
    family = _family(run, "the kernel", run.kernels["kernel"], domain)
    rate: Expression = Nonlocal((u,), family=family, dispersing=True, refusal=partial(InputError, "kernel"))
    rate = rate - given(field_of(equation.absorption, run.names, "equation.absorption")) * u + _reaction(run, u)
    exact = exact_of(run, boundary, domain, equation.exact, "equation.exact")
    source = None if equation.forcing == MANUFACTURED else field_of(equation.forcing, run.names, "equation.forcing")
    return _Written(Quantity("u", exact, short_start(run, exact, evolving)), rate, source, boundary, "boundary", domain)


def _reaction(run: Run, u: Expression) -> Expression:
    source, key = run.spec.equation.reaction, "equation.reaction"
    if not callable(source):
        return Translator(run, ["u"], {})(str(source), key)
    reaction = reaction_of(source, run.names)
    assert reaction is not None
    *place, time = (given(field_of(name, run.names, key)) for name in ("xyt" if run.box else "xt"))

    def located(u: Array, t: Array, x: Array, *y: Array) -> tuple[Array, Array, float]:
        return u.ravel(), np.ravel(x + 1j * y[0] if y else x), np.ravel(t)[0]

    function = Elementary(
        lambda u, *rest: reaction(*located(u, *rest)).reshape(u.shape),
        lambda v, u, *rest: (reaction_slope(reaction, *located(u, *rest)).reshape(u.shape), *[0.0] * len(rest)),
    )
    steady = not run.spec.time or required_arguments(source) < len(place) + len("ut")
    return applied(function, u, NOUGHT if steady else time, *place)


def _source(run: Run, model: Model, fields: list[_Written], index: int) -> Field:
    field, known = fields[index], [other.quantity.exact for other in fields if other.quantity.exact]
    made = (
        manufactured_source(model, known, index)
        if field.source is None or (not run.spec.fields and not run.box and known)
        else Constant(0.0)
    )
    if field.source is None and model.generations and any(exact.varies_in_time for exact in known):
        raise InputError(f"fields.{field.quantity.name}.manufactured", "for generations, `exact` must not depend on t.")
    return with_flux(run, field.boundary, field.table, field.domain, field.source or made, made)


def _require_agreement(field: _Written, first: _Written) -> None:
    if isinstance(field.boundary, schema.FarField) and field.boundary.allow_growth:
        raise InputError(
            f"{field.table}.allow_growth",
            "it is for one field under one even kernel. Use `mixed` sides with a `slope`.",
        )
    for own, other in zip(field.domain.ends, first.domain.ends, strict=True):
        mixable = isinstance(own.rule, Given | Wall) and isinstance(other.rule, Given | Wall)
        if own.place != other.place or not (mixable or type(own.rule) is type(other.rule)):
            raise InputError(
                field.table if field.table != "boundary" else first.table,
                f"{field.quantity.name} and {first.quantity.name} must share one domain. Fields may mix `dirichlet` "
                "and `no-flux`; give them all any other type, with one `half_width`.",
            )


def _time_span(run: Run, model: Model) -> TimeSpan:
    duration, changing = model.time.duration, model.changing_data
    if model.generations:
        if duration % 1:
            raise InputError("time.end", f"it counts generations, so it must be a whole number, not {duration:g}.")
        return model.time
    events = merged(EMPTY, *(field.events(duration) for field in changing))

    def crossings(x: Array) -> Array:
        return merged(EMPTY, *(f.crossings(merged(x), duration) for f in model.data if isinstance(f, FormulaField)))

    return time_span(run, events, crossings, bool(changing))
