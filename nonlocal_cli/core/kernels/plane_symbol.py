"""The symbol m(k) = ∫ (1 − exp(−ik·y)) ν(y) dy of a kernel in the plane. For a radial one it is a Hankel transform."""

import math
from dataclasses import replace

import numpy as np

from ..functions.interpolation import sample_smoothly
from ..support.arrays import Array, in_chunks, inside, merged, peak
from ..support.errors import InputError
from .kernel import Kernel
from .plane import PlaneKernel
from .polar import PlaneRule, subdivided
from .separation import separate, separated

_SLOW_PHASE = 1e-3  # radians, up to which two terms of J₀'s series are exact
_SERIES_PHASE, _SERIES_TERMS = 1.0, 9  # and up to which 1 − J₀ would cancel, so that its series is summed
_PHASE, _RULE = 24, 32  # radians across a panel, and the nodes that integrate them
# A wave that fades smoothly over many periods leaves nothing of a tail that is smooth on panels of many periods.
_SMOOTH_PHASE, _FADING_PHASE, _FADES = 60, 14, 6  # radians; and the half-width of the fading, in its own units
_NOISE = 2e-15  # relative, in a quadrature
_CHUNK = 2**20  # values at once
_MOST_WORK = 3e8  # points times wavenumbers, which takes some ten seconds
_CORE_PHASE, _TAYLOR_PHASE = 12, 1e-4  # radians across the singular part, and across what is lumped of it


def plane_symbol(kernel: PlaneKernel, kx: Array, ky: Array) -> Array:
    """By ky and then by kx. It is real if the kernel is even."""
    if kernel.radial:
        distinct, back = np.unique(np.hypot(kx, ky[:, None]), return_inverse=True)
        centred = hankel_symbol(kernel.profile, distinct)[back].reshape(len(ky), len(kx))
    else:
        centred = _general_symbol(kernel, kx, ky)
        centred = centred.real if kernel.centred_even else centred
    if not kernel.shift:
        return np.asarray(centred)
    moved = np.expm1(-1j * (kx * kernel.shift.real + ky[:, None] * kernel.shift.imag))
    return np.asarray(centred - moved * (kernel.profile.mass - centred))


def hankel_symbol(profile: Kernel, wavenumbers: Array) -> Array:
    """2 ∫ (1 − J₀(kr)) profile(r) dr. The wavenumbers of each octave share a rule."""
    values = np.zeros(len(wavenumbers))
    octaves = np.frexp(wavenumbers)[1]
    for octave in np.unique(octaves[wavenumbers > 0]).tolist():
        chosen = (octaves == octave) & (wavenumbers > 0)
        values[chosen] = _in_octave(profile, wavenumbers[chosen], 2.0**octave)
    return values


def _in_octave(profile: Kernel, wavenumbers: Array, fastest: float) -> Array:
    from scipy.special import erfc

    head, fading = min(_SLOW_PHASE / fastest, profile.reach), 2 * _FADING_PHASE / fastest
    narrow = profile.edges[1:][np.diff(profile.edges) * fastest < 2 * _SMOOTH_PHASE]
    smooth_from = max(peak(narrow), peak(profile.breaks), head)
    end = min(smooth_from + 2 * _FADES * fading, profile.reach)
    second, fourth = (profile.moments(np.zeros(1), np.array([head]), 1, power)[0, 0] for power in (2, 4))
    edges = subdivided(np.array([head, end]), _PHASE / fastest)
    piece, offsets, weights = profile.rule(edges[:-1], np.diff(edges), _RULE)
    r, weights = np.ravel(edges[piece, None] + offsets), weights.ravel()
    fades = end < profile.reach
    kept = weights * erfc((r - smooth_from) / fading - _FADES) / 2 if fades else weights
    beyond = float((weights - kept).sum()) + profile.beyond(end)

    def symbol(k: Array) -> Array:
        body = in_chunks(lambda some: _one_less_bessel(some[:, None] * r) @ kept, k, _CHUNK // (len(r) + 1) + 1)
        return np.asarray(2 * (body + beyond + k**2 * (second / 4 - k**2 * fourth / 64)))

    return sample_smoothly(symbol, wavenumbers, floor=_NOISE * float(profile.strength(1 / fastest)))


def _one_less_bessel(phase: Array) -> Array:
    from scipy.special import j0

    values, small = 1 - j0(phase), phase < _SERIES_PHASE
    terms = [0.0, *(-((-0.25) ** n) / math.factorial(n) ** 2 for n in range(1, _SERIES_TERMS + 1))]
    values[small] = np.polynomial.polynomial.polyval(phase[small] ** 2, terms)
    return np.asarray(values)


def _general_symbol(kernel: PlaneKernel, kx: Array, ky: Array) -> Array:
    """From its factors, if it has any. A singularity that is not integrable and a heavy tail are first faded out."""
    from scipy.special import erfc

    fastest, reach, polar = math.hypot(peak(kx), peak(ky)), float(kernel.polar.radii[-1]), kernel.polar
    inner = 0.0 if kernel.profile.integrable else _TAYLOR_PHASE * min(1 / fastest, kernel.profile.width)
    if not kernel.is_smooth_within(math.inf):
        if polar.size(reach, fastest) * (len(kx) + len(ky)) > _MOST_WORK:
            raise InputError(
                kernel.key,
                "it is not radial, jumps along a curve and reaches far, so its symbol is too costly. Give it a "
                "shorter `support`, and give grid.h.",
            )
        return _by_rule(polar.rule(wavenumber=fastest, inner=inner), kx, ky)
    k = np.abs(np.r_[kx, ky])
    core, fading = min(_CORE_PHASE / fastest, reach) * bool(inner), 2 * _FADES * _FADING_PHASE / k[k > 0].min()
    start = max(kernel.last_break, core)
    if not core and start + fading >= reach:
        terms = separated(kernel, reach)
        return np.asarray(terms.x.integrals @ terms.y.integrals - terms.y.transforms(ky) @ terms.x.transforms(kx).T)

    def past(points: Array, low: float, width: float) -> Array:
        """From nought at one radius, smoothly up to 1."""
        shares = (np.abs(points) - low) / width if width else np.ones(points.shape)
        return np.where(shares > 0, erfc(_FADES * (1 - 2 * shares)) / 2, 0.0)

    def middle(points: Array) -> Array:
        return np.asarray(
            kernel.density(points) * past(points, core / 8, 7 * core / 8) * (1 - past(points, start, fading))
        )

    terms = separate(
        middle, core or min(kernel.profile.width, fading), min(start + fading, reach), kernel.seams, radial=False
    )
    steps = np.linspace(0, 1, 2 * _FADES)
    polar = replace(
        polar, radii=merged(polar.radii, inside(np.r_[core * steps, start + fading * steps], polar.radii[0], reach))
    )
    points, weights = polar.rule(inner=inner)
    far = weights @ past(points, start, fading) + 2 * kernel.profile.beyond(reach)
    symbol = far + terms.x.integrals @ terms.y.integrals - terms.y.transforms(ky) @ terms.x.transforms(kx).T
    if core:
        points, weights = polar.rule(core, fastest, inner)
        symbol += _by_rule(PlaneRule(points, weights * (1 - past(points, core / 8, 7 * core / 8))), kx, ky)
    return np.where(np.hypot(kx, ky[:, None]) > 0, symbol, 0)


def _by_rule(rule: PlaneRule, kx: Array, ky: Array) -> Array:
    """As −(A + B + AB), where A + 1 and B + 1 are the waves along the axes, so that short jumps do not cancel."""
    total, step = np.zeros((len(ky), len(kx)), complex), _CHUNK // (len(kx) + len(ky)) + 1
    for first in range(0, len(rule.points), step):
        points, weights = rule.points[first : first + step], rule.weights[first : first + step]
        a, b = np.expm1(-1j * points.real[:, None] * kx), np.expm1(-1j * ky[:, None] * points.imag)
        total -= weights @ a + (b @ weights)[:, None] + (b * weights) @ a
    return total
