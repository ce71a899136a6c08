"""From a [kernel] table to a core kernel."""

import math

from ..core.functions.fields import Constant, Field, Table
from ..core.kernels.kernel import Kernel
from ..core.kernels.shapes import ExponentialSum, Fractional, Gaussian
from ..core.support.errors import InputError
from . import schema
from .case import Run
from .datafile import Pairs
from .fields import field_of
from .histogram import histogram


def kernel_of(run: Run) -> Kernel:
    section = run.spec.kernel
    strength = run.number(section.strength)
    if strength == 0:
        raise InputError("kernel.strength", "must not be zero.")
    return Kernel(*_shape_and_support(run), strength, section.normalize)


def _shape_and_support(run: Run) -> tuple[Field, float]:
    number = run.number
    match run.spec.kernel:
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
        case schema.TableKernel() as section:
            pairs = table_of(section, run)
            return Table(pairs.x, pairs.values), float(pairs.x[-1])


def table_of(section: schema.TableKernel, run: Run) -> Pairs:
    if isinstance(section.data, Pairs):
        return section.data
    return histogram(section.data, None if section.bins is None else run.number(section.bins))
