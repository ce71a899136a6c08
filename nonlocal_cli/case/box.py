"""The box of a case in the plane, and how it lies on the case's maps."""

from collections.abc import Iterator
from typing import NamedTuple

from pydantic import BaseModel

from ..core.support.errors import InputError
from .files import DataFile
from .maps import Raster, is_same_system
from .schema import Periodic, Spec
from .values import LENGTH, Scope, number_of

Sides = tuple[tuple[float, float], tuple[float, float]]

_ON_EDGE = 1e-4  # of a pixel: coordinates in files are rounded
_ALIGN = "Bring them to one grid, as with `gdalwarp -te … -tr … -r near`."


class Box(NamedTuple):
    sides: Sides
    pixels: tuple[int, int] | None  # along them, if there are maps
    reference_system: str
    periodic: bool

    @property
    def lengths(self) -> tuple[float, float]:
        (a, b), (c, d) = self.sides
        return b - a, d - c


def keyed_files(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, DataFile]]:
    """Every function in these tables that is read from a file."""
    for name, held in section:
        for key, value in (
            {f"{name}.{own}": entry for own, entry in held.items()}.items()
            if isinstance(held, dict)
            else [(name, held)]
        ):
            if isinstance(value, BaseModel):
                yield from keyed_files(value, f"{prefix}{key}.")
            elif isinstance(value, DataFile):
                yield prefix + key, value


def maps_of(spec: Spec) -> dict[str, Raster]:
    """By their keys, first that which the grid is like. Those for the exterior do not shape the domain."""
    found = {
        key: own.pairs
        for key, own in keyed_files(spec)
        if isinstance(own.pairs, Raster) and not key.endswith("boundary.value")
    }
    return dict(sorted(found.items(), key=lambda entry: entry[0] != f"data.{spec.grid.like}"))


def box_of(spec: Spec, scope: Scope) -> Box:
    grid, maps = spec.grid, maps_of(spec)
    if grid.like is not None and f"data.{grid.like}" not in maps:
        raise InputError("grid.like", f"{grid.like} is not a map. Give grid.x and grid.y instead.")
    if grid.x is None or grid.y is None:
        sides = maps[f"data.{grid.like}"].sides
    else:
        a, b, c, d = (number_of(end, scope) for end in (*grid.x, *grid.y))
        sides = (a, b), (c, d)
    for name, (low, high) in zip("xy", sides, strict=True):
        if not LENGTH.above < high - low < LENGTH.below:
            raise InputError(f"grid.{name}", "expected [a, b] with a < b.")
    boundaries = [own.boundary or spec.boundary for own in spec.fields.values()] or [spec.boundary]
    periodic = isinstance(boundaries[0], Periodic)
    if not maps:
        return Box(sides, None, "", periodic)
    (first_key, first), *others = maps.items()
    for key, other in others:
        _require_lined_up(key, other, first_key, first)
    for key, raster in maps.items():
        _require_covered(key, raster, sides, "" if raster is first else first_key)
    x, y = (round((high - low) / step) for (low, high), step in zip(sides, _steps(first), strict=True))
    return Box(
        sides, (x, y), next((own.reference_system for own in maps.values() if own.reference_system), ""), periodic
    )


def _steps(raster: Raster) -> tuple[float, float]:
    return raster.step.real, raster.step.imag


def _off_edge(place: float, raster: Raster, axis: int) -> float:
    """In pixels."""
    count = (place - raster.sides[axis][0]) / _steps(raster)[axis]
    return count - round(count)


def _require_lined_up(key: str, raster: Raster, first_key: str, first: Raster) -> None:
    start = f"this map does not line up with {first_key}:"
    if not is_same_system(raster.reference_system, first.reference_system):
        raise InputError(
            key,
            f"{start} their coordinate reference systems differ. Project it to the other's, as with `gdalwarp -t_srs`.",
        )
    if abs(raster.step - first.step) * max(first.values.shape) > _ON_EDGE * abs(first.step):
        sizes = " and ".join("{:.10g} × {:.10g}".format(*_steps(own)) for own in (raster, first))
        raise InputError(key, f"{start} their pixel sizes are {sizes}. {_ALIGN}")
    x, y = (_off_edge(raster.sides[axis][0], first, axis) for axis in (0, 1))
    if max(abs(x), abs(y)) > _ON_EDGE:
        raise InputError(key, f"{start} its pixels are offset by {x:.3g} of a pixel in x and {y:.3g} in y. {_ALIGN}")


def _require_covered(key: str, raster: Raster, sides: Sides, first_key: str) -> None:
    for axis, (name, (low, high), (start, stop), step) in enumerate(
        zip("xy", sides, raster.sides, _steps(raster), strict=True)
    ):
        if low < start - _ON_EDGE * step or high > stop + _ON_EDGE * step:
            fault = (
                f"this map does not line up with {first_key}: its extent differs, and it" if first_key else "this map"
            )
            raise InputError(
                key,
                f"{fault} covers {name} from {start:.10g} to {stop:.10g}, but the box needs {low:.10g} to {high:.10g}. "
                "Extend it, or give grid.x and grid.y within it.",
            )
        ends = [end - step * _off_edge(end, raster, axis) for end in (low, high)]
        if max(abs(ends[0] - low), abs(ends[1] - high)) > _ON_EDGE * step or ends[0] >= ends[1] - step / 2:
            raise InputError(
                f"grid.{name}",
                f"the box must end on the edges of the pixels of {key}, which are never resampled. "
                f"Take [{ends[0]:.12g}, {max(ends[1], ends[0] + step):.12g}].",
            )
