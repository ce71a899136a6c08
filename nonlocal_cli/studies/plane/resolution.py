"""What cells of a given size miss of the data, and the warnings that follow."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...case.build import data_fields
from ...case.setup import Setup
from ...core.functions.fields import Field
from ...core.functions.plane import labels, spelt
from ...core.problem.region import Region
from ...core.support.arrays import peak
from ..records import Notice
from .planning import in_plane

_COARSEST = 0.6  # in kernel widths: a longer step no longer sees the kernel's shape
_MISSED = 0.15  # of a field's size: how far it may stray from its mean over the corners of a cell
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2
_MOMENTS = (0.013, 0.236, 0.618)  # shares of the run at which to look for motion; not round, where data switch


def moving_seam(setup: Setup) -> str | None:
    """The key of data that jump along a curve that moves."""
    domain, duration = in_plane(setup).domain, setup.problem.time.duration
    for share in _MOMENTS if duration else ():
        for field in data_fields(setup, [share * duration]):
            seams = [seam for seam in field.seams() if seam.moves and seam.jumps]
            if seams and len(np.unique(labels(seams, domain.probes([field])))) > 1:
                return field.key
    return None


def sees_kernels(narrowest: float, h: float) -> bool:
    return h <= _COARSEST * narrowest


def missed_place(domain: Region, h: float, fields: Sequence[Field]) -> tuple[str, complex] | None:
    """The key of data that change much within a cell, other than across a seam; and where."""
    for field in (field for field in fields if field.constant is None):
        points, seams = domain.probes([field]), [seam for seam in field.seams() if seam.jumps]
        size, corners = peak(field(points)), points[:, None] + h * _CORNERS
        within = domain.holds(corners).all(axis=1)
        points, corners = points[within], corners[within]
        misfit = np.abs(field(points) - field(corners).mean(axis=1))
        misfit[(labels(seams, corners) != labels(seams, points)[:, None]).any(axis=1)] = 0
        if peak(misfit) > _MISSED * size:
            return field.key, complex(points[np.argmax(misfit)])
    return None


def about_cells(setup: Setup, h: float, fields: Sequence[Field]) -> Iterator[Notice]:
    problem = in_plane(setup)
    if key := moving_seam(setup):
        yield Notice(
            "jump", f"{key} has a jump that moves, so `quadrature` is only first order. Smooth it, or take a smaller h."
        )
    if not sees_kernels(width := problem.scales.narrowest, h):
        yield Notice(
            "under-resolved",
            f"h = {h:g} is coarse for a kernel that lies mostly within {width:.3g} of its centre. It acts as diffusion "
            f"with the same variance, and layers that thin are lost. To see them, take h below {width / 4:.2g}.",
        )
    elif missed := missed_place(problem.domain, h, fields):
        yield Notice(
            "under-resolved",
            f"h = {h:g} is too coarse for {missed[0]}, which changes within a cell near {spelt(missed[1])}. "
            "Take a smaller h.",
        )
