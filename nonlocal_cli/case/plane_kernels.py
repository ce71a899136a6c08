"""From a [kernel] table to a kernel in the plane."""

import math
from dataclasses import replace
from typing import NamedTuple

from ..core.functions.fields import Constant, Derived, Field
from ..core.kernels.plane import PlaneKernel, general_kernel, is_radial, is_symmetric, radial_kernel
from ..core.kernels.shapes import ExponentialSum, Fractional, Gaussian
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .fields import CallableField, PlaneFormula, field_from, required_arguments
from .formula.parser import parse
from .kernels import shape_and_support, shift_of, strength_of

_KEY = "kernel.formula"


class _Shape(NamedTuple):
    field: Field  # of r if it is `radial`, and else of the jump
    support: float = math.inf
    radial: bool = True
    per_distance: bool = False


def plane_kernel_of(section: schema.AnyKernel, run: Run, cut: float = math.inf, key: str = "kernel") -> PlaneKernel:
    """For jumps no longer than `cut`. Unless its mass is needed, longer ones are never looked at."""
    strength, shift = strength_of(section, run), shift_of(section, run)
    cut = math.inf if section.normalize else cut + 2 * abs(shift)
    field, support, radial, per_distance = _shape(section, run, cut)
    support = min(support, cut)
    if radial:
        kernel = radial_kernel(field, support, strength, section.normalize, per_distance)
    elif per_distance:
        raise InputError("kernel.per", "a density of distances is a formula in `r` alone. Remove this key.")
    else:
        kernel = general_kernel(field, support, strength, section.normalize)
    kernel = replace(kernel, shift=shift, key=key)
    if not kernel.profile.integrable and not kernel.even:
        raise InputError(
            "kernel.shift" if shift else _KEY,
            "a kernel that is not integrable must be the same for opposite jumps. For a drift, add a term c*dx(u).",
        )
    return kernel


def is_even_in_plane(section: schema.AnyKernel, run: Run) -> bool:
    assert run.box is not None
    shape = _shape(section, run, math.hypot(*run.box.lengths)) if isinstance(section, schema.FormulaKernel) else None
    try:
        return not shift_of(section, run) and (not shape or shape.radial or is_symmetric(shape.field, shape.support))
    except InputError:  # far out it has no value, and a model never looks there
        return False


def _shape(section: schema.AnyKernel, run: Run, cut: float) -> _Shape:
    match section:
        case schema.ExponentialKernel(scale=scale):
            return _Shape(ExponentialSum([0.5 / math.pi / run.number(scale) ** 2], [1 / run.number(scale)]))
        case schema.GaussianKernel(scale=scale):
            return _Shape(Gaussian(run.number(scale), dimensions=2))
        case schema.TophatKernel(scale=scale):
            return _Shape(Constant(1 / math.pi / run.number(scale) ** 2), run.number(scale))
        case schema.FractionalKernel(alpha=alpha):
            return _Shape(Fractional(run.number(alpha), dimensions=2))
        case schema.FormulaKernel():
            return _formula(section, run, cut)._replace(per_distance=section.per == "distance")
    field, support = shape_and_support(section, run)
    if isinstance(section, schema.TableKernel) and section.samples is not None:  # the histogram has half on each side
        return _Shape(Derived(lambda r, *_: 2 * field(r), [field]), support, per_distance=True)
    return _Shape(field, support, per_distance=getattr(section, "per", None) == "distance")


def _formula(section: schema.FormulaKernel, run: Run, cut: float) -> _Shape:
    source, support = section.formula, math.inf if section.support is None else run.number(section.support)
    if callable(source):
        radial = required_arguments(source) == 1
        return _Shape(CallableField(source, "r" if radial else "xy", _KEY), support, radial)
    program, scope = parse(str(source)), {name: value for name, value in run.scope.items() if name != "r"}
    if not program.names.keys() & {"x", "y"}:
        return _Shape(field_from(program, scope, _KEY, "r"), support)
    general = PlaneFormula(program.with_distance(), scope, _KEY)
    if is_radial(general, min(support, cut)):
        return _Shape(field_from(program.with_distance(), scope | {"x": 0.0}, _KEY, "y"), support)
    return _Shape(general, support, radial=False)
