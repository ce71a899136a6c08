"""What cells of a given size miss of the data, and the warnings that follow."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ...case.build import data_fields
from ...case.setup import Setup
from ...core.functions.fields import Field
from ...core.functions.plane import grid_of, labels, spelt
from ...core.problem.plane import InPlane
from ...core.problem.region import Region
from ...core.support.arrays import in_chunks, peak
from ...core.support.errors import InputError
from ..records import Notice
from ..resolution import MISSED, MOMENTS, resolves_kernel
from .planning import in_plane

_LOOKS, _FEWEST_A_SIDE, _MOST_A_SIDE, _INSET = 4e6, 3, 9, 1e-6  # for thin features: in all, and along a cell
_CHUNK = 2**18  # points at once
_RASTER = 600  # points along a side, at which the parts of a region are told apart
_TIP = 5  # cells round a thick part of the outside, within which a thin one is only its tip
_CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


def moving_seam(setup: Setup) -> str | None:
    """The key of data that jump along a curve that moves."""
    domain, duration = in_plane(setup).domain, setup.problem.time.duration
    for share in MOMENTS if duration else ():
        for field in data_fields(setup, [share * duration]):
            seams = [seam for seam in field.seams() if seam.moves and seam.jumps]
            if seams and len(np.unique(labels(seams, domain.probes([field])))) > 1:
                return field.key
    return None


def missed_place(domain: Region, h: float, fields: Sequence[Field]) -> tuple[str, complex] | None:
    """The key of data that change much within a cell, other than across a seam; and where."""
    for field in (field for field in fields if field.constant is None):
        points, seams = domain.probes([field]), [seam for seam in field.seams() if seam.jumps]
        size, corners = peak(field(points)), points[:, None] + h * _CORNERS
        if domain.unbounded:  # its peak may lie outside the window, which then sees only a faint and steep tail
            with suppress(InputError):
                size = max(size, peak(field(grid_of(*(np.append(field.marks(axis), 0) for axis in (0, 1))))))
        within = domain.holds(corners).all(axis=1)
        points, corners = points[within], corners[within]
        misfit = np.abs(field(points) - field(corners).mean(axis=1))
        around = labels(seams, np.hstack([corners, (corners + corners[:, [1, 3, 0, 2]]) / 2]))
        crossed = around != labels(seams, points)[:, None]
        misfit[crossed.any(axis=1) & ~crossed.all(axis=1)] = 0  # but an island within a cell may be lost
        if peak(misfit) > MISSED * size:
            return field.key, complex(points[np.argmax(misfit)])
    return None


def thin_place(domain: Region, h: float) -> complex | None:
    """Where the region has a hole or a wall that is thinner than a cell, and that differences therefore pass over."""
    from scipy.ndimage import maximum_filter, minimum_filter

    cells = [max(round(length / h), 1) for length in domain.lengths]
    looks, shape = int(np.clip((_LOOKS / np.prod(cells)) ** 0.5, _FEWEST_A_SIDE, _MOST_A_SIDE)), domain.shape
    if shape is None:
        return None
    x, y = (
        low + (high - low) / count * np.ravel(np.arange(count)[:, None] + np.linspace(_INSET, 1 - _INSET, looks))
        for (low, high), count in zip(domain.sides, cells, strict=True)
    )
    outside = ~in_chunks(lambda rows: shape(grid_of(x, rows)).astype(bool), y, _CHUNK // len(x) + 1)
    thick = minimum_filter(outside, looks, mode="wrap" if domain.periodic else "constant", cval=True)
    rows, columns = np.nonzero(outside & ~maximum_filter(thick, _TIP * looks, mode="constant", cval=True))
    return complex(x[columns[0]], y[rows[0]]) if len(rows) else None


def separate_parts(problem: InPlane) -> int:
    """Of a region with walls: how many parts there are, between which no jump or flux passes."""
    from scipy.ndimage import distance_transform_edt, label

    domain = problem.domain
    if domain.shape is None or not domain.walls:
        return 1
    x, y = (np.linspace(low, high, 2 * _RASTER + 1)[1::2] for low, high in domain.sides)
    inside = domain.shape(x + 1j * y[:, None]).astype(bool)
    reach = max((own.reach + abs(own.shift) for own in problem.plane_kernels), default=0.0)
    near = distance_transform_edt(~inside, (y[1] - y[0], x[1] - x[0])) <= reach / 2
    return int(label(near, np.ones((3, 3)))[1])


def about_cells(setup: Setup, h: float, fields: Sequence[Field]) -> Iterator[Notice]:
    problem = in_plane(setup)
    if not resolves_kernel(problem, h):
        width = problem.scales.narrowest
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
