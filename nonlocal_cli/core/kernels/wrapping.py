"""The kernel wrapped round a circle."""

import math

import numpy as np

from ..functions.fields import Derived
from ..functions.piecewise import resolve
from ..support.arrays import Array, in_chunks, merged
from ..support.errors import InputError
from .kernel import Kernel

_HEAVY_IMAGES, _MOST_IMAGES = 2000, 200_000


def wrapped(kernel: Kernel, period: float) -> Kernel:
    """Σₖ ν(y + k · period) on |y| < period / 2, which acts on periodic functions as ν does."""
    half = period / 2
    if kernel.reach <= half:
        return kernel
    smooth_from = kernel.breaks.max(initial=0.0) / period + _HEAVY_IMAGES
    count = math.ceil(min(kernel.reach / period + 1, smooth_from))
    if count > _MOST_IMAGES:
        raise InputError("kernel", f"it is over {_MOST_IMAGES:,} periods wide. Check its units against the domain's.")
    shifts = period * np.arange(1, count + 1)
    cut = period * (count + 0.5)
    rest = kernel.beyond(cut)

    def density(y: Array) -> Array:
        return np.where(y < kernel.reach, kernel(np.minimum(y, kernel.reach)), 0.0)

    def images(y: Array) -> Array:
        total = (density(shifts + y[:, None]) + density(shifts - y[:, None])).sum(axis=1)
        if rest:  # Euler-Maclaurin for the images left out
            slope = float(np.diff(density(cut + np.array([-half, half])))[0]) / period
            total += 2 * rest / period + slope * (period / 12 - y * y / period)
        return np.asarray(total)

    folded = np.abs((kernel.breaks + half) % period - half)
    floor = 1e-17 * kernel.absolute_mass / period if kernel.integrable else 0.0
    others = resolve(
        lambda y: in_chunks(images, y.ravel(), 64).reshape(y.shape),
        np.linspace(0, half, 9),
        lambda *_: floor * min(1.0, (kernel.width / period) ** 2),
        breaks=merged(folded),
    )
    shape = Derived(lambda y, *_: density(y) + others(y), [kernel.shape], merged(folded).tolist())
    return Kernel(shape, support=half)
