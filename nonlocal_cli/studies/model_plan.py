"""The first mesh for a model, from the lengths at which spreading and reacting balance."""

import math
from dataclasses import replace

import numpy as np

from ..case.setup import Setup, model_of
from ..core.methods.method import Plan
from ..core.model.model import Model
from ..core.model.peaks import Peak, peak_of
from ..core.support.arrays import peak
from .evolve_plan import FAINT, FRONT_STRIDE, NOISE

_LENGTHS = 2.0 ** np.arange(30, -30, -0.5)  # of the domain, downward
_SATURATED = 0.5  # of the most that a kernel can do: from there on, shorter waves are no different to it
_AT_A_FRONT, _ELSEWHERE = 3, 6  # balancing lengths in a first panel; wider ones would leak errors ahead of a front
_RADIANS_A_PANEL = 16  # of a wave that it holds to a few digits
_MODES_A_LENGTH, _MOST_FIRST_MODES = 1.5, 256  # so that the waves that may grow are among them


def for_model(setup: Setup, plan: Plan, for_modes: bool = False) -> Plan:
    model, time = model_of(setup), setup.run.spec.time
    duration, rate = model.time.duration, max(peak(model.growth()), peak(model.growth(model.start)))
    lengths, front = _balance(model, rate), _may_be_overrun(model, plan.tolerance)
    least = min(lengths, default=math.inf)
    first_save = duration / (setup.run.number(time.saves) - 1) if time and duration else math.inf
    thinnest = min(_balance(model, max(rate, 1 / first_save)), default=math.inf)
    widest = (_AT_A_FRONT if front else math.inf if model.linear else _ELSEWHERE) * least
    summit = peak_of(model, model.start) if duration or for_modes else Peak()
    wave = summit.k if not duration or summit.growth * duration > 1 else 0.0
    return replace(
        plan,
        wave=wave,
        widest=min(plan.widest, widest, _RADIANS_A_PANEL / wave if wave else math.inf),
        thinnest=thinnest if model.scales.diffuses_locally else math.inf,
        stride=FRONT_STRIDE if front else plan.stride,
        extent=max(plan.extent, 0.0 if duration else max(lengths, default=0.0)),
        global_modes=not (front or model.switches),
        fewest_modes=0 if model.linear else min(int(_MODES_A_LENGTH * model.domain.span / least), _MOST_FIRST_MODES),
    )


def _balance(model: Model, rate: float) -> list[float]:
    """For each field that spreads, the length over which it does so at this rate."""
    lengths = model.domain.span * _LENGTHS
    found = (lengths[(own > min(rate, _SATURATED * own.max()))][:1] for own in model.spreading(lengths).T)
    return [float(length[0]) for length in found if len(length) and length[0] < lengths[0]]


def _may_be_overrun(model: Model, tolerance: float) -> bool:
    """Whether round-off would grow to matter where a field starts faint: as the others start, or once they arrive."""
    if any(kernel.endless for kernel in model.scales.kernels):  # such a tail outruns any round-off
        return False
    sizes = np.abs(model.start).max(axis=1, keepdims=True)
    for index, faint in enumerate(np.abs(model.start) <= FAINT * sizes):
        faint = faint & np.roll(faint, 1) & np.roll(faint, -1)  # and does not merely change sign
        arrived = np.where(np.arange(len(sizes))[:, None] == index, model.start, sizes)
        growth = max(model.growth(state)[faint].real.max(initial=0.0) for state in (model.start, arrived))
        if sizes[index] and growth * model.time.duration > math.log(tolerance / NOISE):
            return True
    return False
