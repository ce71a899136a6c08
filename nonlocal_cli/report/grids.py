"""Arrays on a grid, on the line or in the plane, in each file format."""

import io
from collections.abc import Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from ..core.support.arrays import Array
from .disk import Writer
from .formats import columns_writer


@dataclass(frozen=True)
class Gridded:
    """Each of the `arrays` has the dimensions `axes`, in their order: any first one, such as t, and then y and x."""

    axes: Mapping[str, Array]
    arrays: Mapping[str, Array]
    reference_system: str = ""
    title: str = ""
    step: float | None = None  # for an axis of one point

    def writer(self, extension: str) -> Writer:
        if extension == "csv":
            places = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True))
            return columns_writer(
                {name: np.ravel(own) for name, own in {**dict(sorted(places.items())), **self.arrays}.items()}, "csv"
            )
        if extension == "npz":
            return columns_writer({**dict(sorted(self.axes.items())), **self.arrays}, "npz")
        return self._write_netcdf if extension == "nc" else self._write_geotiff

    def _write_netcdf(self, file: BinaryIO) -> None:
        from scipy.io import netcdf_file

        class Kept(io.BytesIO):
            def close(self) -> None:  # scipy closes what it is given, and the caller still has to flush
                file.write(self.getbuffer())
                super().close()

        with netcdf_file(Kept(), "w", version=2) as dataset:
            for name, text in {"title": self.title, "crs_wkt": self.reference_system}.items():
                if text:
                    setattr(dataset, name, text.encode())
            for name, values in self.axes.items():
                dataset.createDimension(name, len(values))
            for name, values in {**self.axes, **self.arrays}.items():
                dimensions = (name,) if name in self.axes else tuple(self.axes)
                # The format has UTF-8 names, and scipy writes Latin-1.
                dataset.createVariable(name.encode().decode("latin-1"), values.dtype, dimensions)[:] = values

    def _write_geotiff(self, file: BinaryIO) -> None:
        """A band for each array, north up, with a pixel round each point."""
        from rasterio import Affine, MemoryFile

        x, y = self.axes["x"], self.axes["y"]
        width, height = (np.ptp(own) / (len(own) - 1) if len(own) > 1 else self.step or 1.0 for own in (x, y))
        transform = Affine(width, 0, x[0] - width / 2, 0, -height, y[-1] + height / 2)
        layout = {"width": len(x), "height": len(y), "count": len(self.arrays), "dtype": "float64", "nodata": np.nan}
        with MemoryFile() as memory:
            with memory.open(
                driver="GTiff", crs=self.reference_system or None, transform=transform, compress="deflate", **layout
            ) as dataset:
                for band, (name, values) in enumerate(self.arrays.items(), 1):
                    dataset.write(values[::-1], band)
                    dataset.set_band_description(band, name)
            file.write(memory.getbuffer())
