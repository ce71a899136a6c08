"""From a [kernel] table to a core kernel."""

import math

import numpy as np

from ..core.functions.fields import Constant, Field, Table
from ..core.kernels.kernel import Kernel
from ..core.kernels.shapes import ExponentialSum, Fractional, Gaussian
from ..core.kernels.two_sided import Recipe
from ..core.support.arrays import peak
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .datafile import Pairs
from .fields import field_of
from .histogram import histogram


def is_even(section: schema.AnyKernel, run: Run) -> bool:
    if run.box:
        from .plane_kernels import is_even_in_plane

        return is_even_in_plane(section, run)
    return getattr(section, "even", None) is not False and not shift_of(section, run)


def shift_of(section: schema.AnyKernel, run: Run) -> complex:
    return complex(*map(run.number, section.shift if isinstance(section.shift, list) else [section.shift or 0]))


def strength_of(section: schema.AnyKernel, run: Run) -> float:
    if not (strength := run.number(section.strength)):
        raise InputError("kernel.strength", "must not be zero.")
    return strength


def recipe_of(section: schema.AnyKernel, run: Run) -> Recipe:
    strength, mirrored = strength_of(section, run), getattr(section, "even", None) is not False
    shape, support = shape_and_support(section, run)
    return Recipe(shape, support, strength, section.normalize, shift_of(section, run).real, mirrored)


def kernel_of(run: Run) -> Kernel:
    """That of the short form, if it is even."""
    section = run.kernels["kernel"]
    return run.remembered(section, lambda: recipe_of(section, run).within(math.inf).sides[0])


def shape_and_support(section: schema.AnyKernel, run: Run) -> tuple[Field, float]:
    number = run.number
    match section:
        case schema.ExponentialKernel(scale=scale):
            return ExponentialSum([0.5 / number(scale)], [1 / number(scale)]), math.inf
        case schema.GaussianKernel(scale=scale):
            return Gaussian(number(scale)), math.inf
        case schema.ExponentialSumKernel(amplitudes=amplitudes, rates=rates):
            return ExponentialSum([number(a) for a in amplitudes], [number(r) for r in rates]), math.inf
        case schema.TophatKernel(scale=scale):
            return Constant(0.5 / number(scale)), number(scale)
        case schema.FractionalKernel(alpha=alpha):
            return Fractional(number(alpha)), math.inf
        case schema.FormulaKernel(formula=formula, support=support):
            return field_of(formula, run.scope, "kernel.formula", "y"), math.inf if support is None else number(support)
        case schema.LatticeKernel():
            raise AssertionError("a lattice has weights, and no shape")
        case schema.TableKernel():
            pairs = table_of(section, run)
            if section.even is False:  # nought beyond both ends
                y = np.r_[pairs.x[0], pairs.x, np.nextafter(pairs.x[-1], np.inf)]
                return Table(y, np.r_[0.0, pairs.values, 0.0]), peak(pairs.x)
            return Table(pairs.x, pairs.values), float(pairs.x[-1])


def table_of(section: schema.TableKernel, run: Run) -> Pairs:
    if isinstance(section.data, Pairs):
        return section.data
    return histogram(section.data, None if section.bins is None else run.number(section.bins))
