"""Follow data outward from one end of the domain, to find the panels of an `ExteriorData`."""

from dataclasses import replace

import numpy as np

from ..functions.fields import FAR_PROBES, Field
from ..functions.piecewise import Piecewise, resolve
from ..kernels.kernel import Kernel
from ..support.arrays import EMPTY, Array, merged, peak
from ..support.errors import InputError, Overflow
from ..support.legendre import gauss
from .exterior import HORIZON, ExteriorData, diverges

_SHELL_BUDGET = 400
_PARTS = 8  # of a stretch that spans the whole kernel, so that the kernel is smooth across each


def resolve_exterior(
    field: Field, end: float, direction: int, kernel: Kernel, span: float, times: Array | None = None
) -> ExteriorData:
    """Survey the field beyond an end of a domain of length `span`, at each of the `times` if it changes."""
    if field.constant is not None:
        parts = _PARTS if kernel.survey.tail == "exponential" and kernel.reach < 100 * span else 1
        distances = np.linspace(0, min(kernel.reach, HORIZON * span), parts + 1)
        return ExteriorData(field, end, direction, kernel, distances, EMPTY)
    if times is None or not field.varies_in_time:
        return _follow(field.at(0.0), end, direction, kernel, span)
    outside = _joined(field, [_follow(field.at(t), end, direction, kernel, span) for t in times.tolist()])
    # Data that move are rough in other places at other times. Survey more until fresh times bring nothing new.
    for batch in times[-1] * (0.618034 * np.arange(2, 130).reshape(-1, 16) % 1):
        misfits = np.array([outside.misfit(t) for t in batch.tolist()])
        missed = batch[misfits > 1e-13 * max(outside.size(t) for t in (*times.tolist(), *batch.tolist()))].tolist()
        if not missed:
            return outside
        outside = _joined(field, [outside, *(_follow(field.at(t), end, direction, kernel, span) for t in missed)])
    return replace(outside, uncertainty=outside.uncertainty + float(misfits.max()))


def _joined(field: Field, views: list[ExteriorData]) -> ExteriorData:
    return replace(
        max(views, key=lambda view: view.extent),
        field=field,
        distances=merged(*(view.distances for view in views)),
        fade=min(view.fade for view in views),
        uncertainty=max(view.uncertainty for view in views),
    )


def _follow(field: Field, end: float, direction: int, kernel: Kernel, span: float) -> ExteriorData:
    """Resolve the field on shells that double in thickness, until its product with ν has died."""
    heavy = kernel.survey.tail in ("algebraic", "subexponential")
    limit = kernel.reach if kernel.survey.tail == "compact" else HORIZON * span
    at_least = min(kernel.reach, max(4 * span, 2 * peak(field.landmarks() - end))) if heavy else kernel.reach
    low, high = 0.0, min(span * (1 if heavy else 8), kernel.reach)
    shells: list[Piecewise] = []
    felt: list[float] = []
    while True:
        # Far enough out, ν is smooth across the domain, and oscillations may be faded.
        may_fade = heavy and low >= max(2 * span, at_least / 2, 2 * peak(kernel.breaks))
        shell = _resolve_shell(field, end, direction, kernel, (low, high), sum(felt), may_fade)
        shells.append(shell)
        d = shell.nodes()
        density = np.abs(kernel(np.maximum(d, high / 16)) * shell(d))
        felt.append(float((density @ gauss(16)[1] * shell.widths).sum()))
        fading = may_fade and len(shell.errors) > _SHELL_BUDGET / 2 and len(shells[-2].errors) > _SHELL_BUDGET / 8
        dead = (
            high >= at_least
            and density[-1, -1] * high <= 1e-16 * sum(felt)
            and not (heavy and felt[-1] > 1e-16 * sum(felt))
        )
        if fading or dead or high >= limit:
            break
        if not heavy and low > kernel.reach and abs(kernel(np.array([high]))[0]) < 1e-290:
            raise diverges(field)
        low, high = high, min(high * (2 if heavy or high < kernel.reach else 1.25), limit)
    distances = merged(*(shell.edges for shell in shells))
    breaks = merged(*(shell.breaks for shell in shells))
    longer = kernel.reaching(high) if not heavy else kernel
    outside = ExteriorData(field, end, direction, longer, distances, breaks)
    if fading:
        return _faded(outside, low, min(kernel.reach, limit))
    outside.remainder(0.0)
    return outside


def _faded(outside: ExteriorData, start: float, limit: float) -> ExteriorData:
    kernel = outside.kernel
    drift = abs(outside.mean(start, 0.0) - outside.mean(start / 2, 0.0))
    far, near = (peak(outside(np.linspace(k * start, 2 * k * start, 999))) for k in (1, 0.5))
    if far > near * max(0.98 * 2 ** min(kernel.survey.tail_power - 1, 50), 1.02):
        raise diverges(outside.field)
    distances = merged(outside.distances, np.linspace(start, 2 * start, 33), [max(limit, 2 * start)])
    return replace(outside, distances=distances, fade=start, uncertainty=drift * abs(kernel.beyond(start)))


def _resolve_shell(
    field: Field,
    end: float,
    direction: int,
    kernel: Kernel,
    shell: tuple[float, float],
    total: float,
    may_fade: bool,
) -> Piecewise:
    """The field on one shell, as a function of the distance, to an accuracy weighted by the mass that sees it."""
    a, b = sorted(end + direction * d for d in shell)
    try:
        probes = field.probes(a, b, FAR_PROBES * (2 if shell[0] == 0 else 1))
        values = field(probes) if len(probes) else EMPTY
    except Overflow:
        raise diverges(field) from None
    fit = kernel.survey.fit
    outer_mass = abs(kernel.factor) * np.append(np.cumsum(np.abs(fit.integrals)[::-1])[::-1], 0.0)
    first = np.searchsorted(fit.edges, shell[1] / 16, side="right") - 1
    near = np.abs(probes - end) < shell[0] + min(shell[1] - shell[0], kernel.width)
    total = total or peak(values[near]) * float(outer_mass[first])

    def allowed(low: Array, high: Array) -> Array:
        distance = np.minimum(np.abs(low - end), np.abs(high - end))
        mass = outer_mass[np.clip(np.searchsorted(fit.edges, distance, side="right") - 1, 0, len(outer_mass) - 2)]
        return np.asarray(np.where(distance < kernel.reach, 1e-15 * total / np.maximum(mass, 1e-300), 0.0))

    parts = _PARTS if shell[0] == 0 and shell[1] > 4 * kernel.width else 1
    budget = 4 * _SHELL_BUDGET if may_fade else 40_000
    found = resolve(
        field.by_row,
        np.linspace(a, b, parts + 1),
        allowed,
        breaks=field.breaks(a, b),
        samples=(probes, values),
        budget=budget,
    )
    if not found.complete:
        raise InputError(field.key, f"it oscillates too fast to integrate between x = {a:.6g} and {b:.6g}.")
    edges = direction * (found.edges - end)[::direction]
    edges[[0, -1]] = shell
    coefficients = found.coefficients[::direction] * float(direction) ** np.arange(16)
    return Piecewise(
        edges, coefficients, found.errors[::direction], True, direction * (found.breaks - end)[::direction]
    )
