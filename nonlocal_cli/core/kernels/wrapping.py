"""The kernel wrapped round a circle."""

import math

import numpy as np

from ..functions.fields import Derived
from ..functions.piecewise import resolve
from ..support.arrays import Array, in_chunks, merged
from ..support.errors import InputError
from .kernel import Kernel

_HEAVY_IMAGES = 2000  # past the last break, after which Euler-Maclaurin gives the rest
_MOST_IMAGES = 200_000  # every sample sums them all
_CHUNK = 64  # samples at once, to bound the memory
_FIRST_PANELS = 8
_TOLERANCE = 1e-17  # of the mean density: images that are lost in round-off


def wrapped(kernel: Kernel, period: float) -> Kernel:
    """Σₖ ν(y + k · period) on |y| < period / 2, which acts on periodic functions as ν does."""
    return kernel if kernel.reach <= period / 2 else wrapped_side(kernel, kernel, period)


def _density(kernel: Kernel | None, y: Array) -> Array:
    return np.where(y < kernel.reach, kernel(np.minimum(y, kernel.reach)), 0.0) if kernel else np.zeros(y.shape)


def wrapped_side(own: Kernel | None, opposite: Kernel | None, period: float) -> Kernel:
    """One side of that sum, from the kernel on that side and on the other."""
    half, sides = period / 2, [kernel for kernel in (own, opposite) if kernel]
    breaks, kernel = merged(*(side.breaks for side in sides)), max(sides, key=lambda side: side.reach)
    smooth_from = breaks.max(initial=0.0) / period + _HEAVY_IMAGES
    count = math.ceil(min(kernel.reach / period + 1, smooth_from))
    if count > _MOST_IMAGES:
        raise InputError("kernel", f"it is over {_MOST_IMAGES:,} periods wide. Check its units against the domain's.")
    shifts = period * np.arange(1, count + 1)
    cut = period * (count + 0.5)
    rests = [(side, sign, side.beyond(cut)) for side, sign in ((own, 1), (opposite, -1)) if side]

    def images(y: Array) -> Array:
        total = (_density(own, shifts + y[:, None]) + _density(opposite, shifts - y[:, None])).sum(axis=1)
        for side, sign, rest in rests:
            if rest:  # Euler-Maclaurin for the images left out
                before, at, after = _density(side, cut + np.array([-half, 0, half]))
                total += (rest - sign * y * at) / period + (after - before) / period * (
                    period / 12 - y * y / period
                ) / 2
        return np.asarray(total)

    folded = np.abs((breaks + half) % period - half)
    floor = _TOLERANCE * kernel.absolute_mass / period if kernel.integrable else 0.0
    others = resolve(
        lambda y: in_chunks(images, y.ravel(), _CHUNK).reshape(y.shape),
        np.linspace(0, half, _FIRST_PANELS + 1),
        lambda *_: floor * min(1.0, (kernel.width / period) ** 2),
        breaks=merged(folded),
    )
    shape = Derived(lambda y, *_: _density(own, y) + others(y), [own.shape] if own else [], merged(folded).tolist())
    return Kernel(shape, support=half)
