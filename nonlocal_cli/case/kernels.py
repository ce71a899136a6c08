"""From a [kernel] table to a core kernel."""

import math

import numpy as np

from ..core.arrays import peak
from ..core.errors import InputError
from ..core.fields import Constant, Field, Table
from ..core.kernel import Kernel
from ..core.shapes import ExponentialSum, Fractional, Gaussian
from . import schema
from .case import Run
from .datafile import read_pairs
from .fields import field_of
from .values import DataFile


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
        case schema.TableKernel(file=file):
            return _measured(file)


def _measured(file: DataFile) -> tuple[Field, float]:
    y, values = read_pairs(file.content, file.name, "kernel.file")
    table = Table(y, values)
    if y[0] > 0 or y[-1] <= 0:
        raise InputError(
            "kernel.file", f"{file.name} covers y from {y[0]:g} to {y[-1]:g}. It must run from y = 0 upward."
        )
    if y[0] < 0:
        between = np.abs(y[1:] + y[:-1])[np.diff(y) > 0] / 2
        if abs(y[0] + y[-1]) > 1e-9 * y[-1] or peak(table(between) - table(-between)) > 1e-6 * peak(values):
            raise InputError("kernel.file", f"{file.name} is not symmetric, as a kernel must be. Give only y ≥ 0.")
    return table, float(y[-1])
