"""A GeoTIFF or an ESRI ASCII grid, read by rasterio."""

import re
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..core.support.arrays import Array
from ..core.support.errors import InputError
from .text import decode

MOST_BYTES = 512 * 2**20
SIDECARS = (".prj", ".tfw")  # files beside a map that say where it is
_MOST_PIXELS = 100_000_000
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ASCII_GRID = re.compile(rb"\W*n\W?(c\W?o\W?l|r\W?o\W?w)\W?s\W+\d", re.IGNORECASE)  # in any encoding
_UPRIGHT = 1e-9  # of a pixel's side: a smaller skew is rounding
_WARP = "gdalwarp -t_srs EPSG:<a projection in metres> -r near"


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` ascend in y and x from the `corner`, and are NaN where there are no data. `step` spans a pixel."""

    values: Array
    corner: complex
    step: complex
    reference_system: str  # as WKT, or nothing
    notes: tuple[str, ...] = ()

    @property
    def sides(self) -> tuple[tuple[float, float], tuple[float, float]]:
        (rows, columns), x, y = self.values.shape, self.corner.real, self.corner.imag
        return (x, x + columns * self.step.real), (y, y + rows * self.step.imag)


def is_map(content: bytes) -> bool:
    return content.startswith(_TIFF) or bool(_ASCII_GRID.match(content[:200]))


def rasterio_module(key: str) -> Any:
    try:
        import rasterio
    except ImportError:
        raise InputError(key, 'maps need rasterio. Install it with: pip install "nonlocal-cli[maps]"') from None
    return rasterio


def is_same_system(first: str, second: str) -> bool:
    """One that is not stated agrees with any."""
    if not first or not second or first == second:
        return True
    systems = [rasterio_module("").crs.CRS.from_wkt(text) for text in (first, second)]
    return bool(systems[0] == systems[1] or systems[0].to_proj4() == systems[1].to_proj4() != "")


@lru_cache(maxsize=2)
def read_map(content: bytes, sidecars: Sequence[tuple[str, bytes]], band: int | None) -> Raster:
    """GDAL gets copies, and only the one driver: others can be told by a file to read further files, or addresses."""
    if not is_map(content):
        raise InputError("", "in the plane a data file must be a map: a GeoTIFF or an ESRI ASCII grid.")
    rasterio, tiff = rasterio_module(""), content.startswith(_TIFF)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / ("map.tif" if tiff else "map.asc")
        path.write_bytes(content if tiff else _whole_grid(decode(content, "")).encode())
        for suffix, beside in sidecars:
            path.with_suffix(suffix).write_bytes(beside)
        try:
            with (
                rasterio.open(path, driver="GTiff")
                if tiff
                else rasterio.open(path, driver="AAIGrid", DATATYPE="Float64") as source
            ):
                return _raster(source, band)
        except rasterio.errors.RasterioError as error:
            reason = str(error.__cause__ or error).replace(str(path), "it").replace(path.name, "it")
            raise InputError("", f"it cannot be read as a map ({reason[:120]}). Export it again.") from None


def _whole_grid(text: str) -> str:
    """GDAL takes a word for nought, and passes over values that are left over."""
    header = re.match(r"(\s*(?!nan\b|null\b)[a-z_]+[ \t]+\S+[ \t]*\n)*", text, re.IGNORECASE)
    head = header.group() if header else ""
    keys = {key.lower(): value for key, value in re.findall(r"(\S+)\s+(\S+)", head)}
    words = text[len(head) :].replace(",", ".").split()
    absent = {keys.get("nodata_value", "").replace(",", ".").lower(), "nan", "na", "null"}
    if keys.get("ncols", "").isdigit() and keys.get("nrows", "").isdigit():
        if len(words) != (count := int(keys["ncols"]) * int(keys["nrows"])):
            raise InputError("", f"its header promises {count:,} values, and it has {len(words):,}. Export it again.")
        words = ["nan" if word.lower() in absent else word for word in words]
        try:
            np.array(words, float)
        except ValueError as error:
            raise InputError(
                "", f"one of its values is no number ({str(error)[-40:]}). Write NODATA_value there."
            ) from None
    marked = re.sub(r"(?im)^(\s*nodata_value\s+)[a-z*]\S*", r"\1nan", head.replace(",", "."))
    return marked.lstrip() + " ".join(words) + "\n"


def _raster(source: Any, band: int | None) -> Raster:
    transform, system = source.transform, source.crs
    if transform.is_identity:
        raise InputError("", "it does not say where its pixels are. Export it as a GeoTIFF, with its coordinates.")
    if max(abs(transform.b), abs(transform.d)) > _UPRIGHT * min(abs(transform.a), abs(transform.e)):
        raise InputError("", f"it is rotated, and its rows must run east. Turn it north up, as with `{_WARP}`.")
    if system and system.is_geographic:
        raise InputError(
            "",
            f"its coordinates are degrees of longitude and latitude, which are not lengths. Project it: `{_WARP}`.",
        )
    if not 1 <= (band or source.count) <= (source.count if band else 1):
        raise InputError("", f"it has {source.count} band(s). Choose one by adding, beside `file`: band = 1.")
    if source.width * source.height > _MOST_PIXELS:
        raise InputError(
            "", f"it has {source.width * source.height:,} pixels, and the limit is {_MOST_PIXELS:,}. Crop it."
        )
    index = (band or 1) - 1
    values = (
        source.read(index + 1, masked=True).astype(float).filled(np.nan) * source.scales[index] + source.offsets[index]
    )
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError("", "its pixels are all without data, or some are infinite. Check its no-data value.")
    left, right, bottom, top = *sorted(source.bounds[::2]), *sorted(source.bounds[1::2])
    values = np.ascontiguousarray(values[:: int(np.sign(transform.e)), :: int(np.sign(transform.a))])
    like_degrees = not system and max(abs(left), abs(right)) <= 360 and max(abs(bottom), abs(top)) <= 90
    notes = [
        "it names no reference system, so its coordinates are taken for lengths, and not for degrees."
    ] * like_degrees
    if system and "mercator" in system.to_wkt().lower().replace("transverse_mercator", "").replace(
        "transverse mercator", ""
    ):
        notes.append("its projection is Mercator's, which stretches lengths away from the equator.")
    step = complex(abs(transform.a), abs(transform.e))
    return Raster(values, complex(left, bottom), step, system.to_wkt() if system else "", tuple(notes))
