"""Maps of results in the plane."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ..core.support.arrays import Array
from ..studies.records import Evolution, Solution, Spectrum, region_of
from .style import colour_scale, mode_label, new_figure, symbol

_PIXELS = 900  # along the longer side, at which a region's edge is drawn
_MOST_MODES, _SNAPSHOTS = 12, 4
_LONGEST_SHAPE = 4  # a longer box is drawn to scale, but no smaller than one that is so long
_WASHED_OUT = 0.15  # of the widest range among the snapshots
_EDGE: dict[str, Any] = {"colors": "#222222", "linewidths": 0.9}


class Canvas:
    """Draws arrays on the grid of one result, with equal axes and the outline of its region."""

    def __init__(self, result: Solution | Spectrum) -> None:
        assert result.y is not None
        axes, self._region = (result.x, result.y), region_of(result)
        # The values stand for cells, or else they are samples that reach the sides.
        self._cells = result.method == "quadrature"
        halves = [(np.ptp(own) / (len(own) - 1) if len(own) > 1 else result.h or 1.0) / 2 for own in axes]
        self._extent = [end for own, half in zip(axes, halves, strict=True) for end in (own[0] - half, own[-1] + half)]
        self._limits = self._extent if self._cells else [end for own in axes for end in own[[0, -1]]]
        width, height = np.diff(self._extent)[::2]
        self.aspect = float(np.clip(height / width, 1 / _LONGEST_SHAPE, _LONGEST_SHAPE))
        if self._region:
            counts = [
                len(own) * math.ceil(_PIXELS * length / max(width, height) / len(own))
                for own, length in zip(axes, (width, height), strict=True)
            ]
            self._fine = [
                np.linspace(self._extent[2 * k], self._extent[2 * k + 1], 2 * counts[k] + 1)[1::2] for k in (0, 1)
            ]
            self._inside = self._region(self._fine[0] + 1j * self._fine[1][:, None])

    def size(self, width: float) -> tuple[float, float]:
        """Of one map, in inches, if a square one would be so wide."""
        return width / self.aspect**0.5, width * self.aspect**0.5

    def shown(self, values: Array) -> Array:
        """Cut cells reach the region's edge with the values beside them."""
        if not self._region:
            return values
        padded = np.pad(values, 1, constant_values=np.nan)
        for j, i in sorted(np.ndindex(3, 3), key=lambda at: abs(at[0] - 1) + abs(at[1] - 1))[1:]:
            values = np.where(np.isnan(values), padded[j : j + values.shape[0], i : i + values.shape[1]], values)
        rows, columns = (
            np.arange(fine) * count // fine for fine, count in zip(self._inside.shape, values.shape, strict=True)
        )
        return np.where(self._inside, values[np.ix_(rows, columns)], np.nan)

    def draw(self, axes: Axes, values: Array, colours: dict[str, Any], title: str = "") -> AxesImage:
        a, b, c, d = self._extent
        smoothing = "antialiased" if self._cells else "bilinear"
        image = axes.imshow(self.shown(values), origin="lower", extent=(a, b, c, d), interpolation=smoothing, **colours)
        if self._region and not self._inside.all():
            axes.contour(*self._fine, self._inside, [0.5], **_EDGE)
        axes.set(xlim=self._limits[:2], ylim=self._limits[2:], xlabel="$x$", ylabel="$y$", title=title)
        axes.spines[:].set_visible(True)
        axes.locator_params(nbins=3 if max(np.abs(self._extent)) > 1e5 else 5)
        axes.grid(False)
        return image


def colour_bar(image: AxesImage, beside: Axes, label: str) -> None:
    """As tall as the map, whatever its shape."""
    bar = beside.figure.colorbar(
        image, cax=beside.inset_axes((1.04, 0, 0.05 * min(beside.get_data_ratio(), 1) ** 0.5, 1))
    )
    bar.set_label(label)
    bar.ax.grid(False)
    bar.formatter.set_powerlimits((-3, 4))  # type: ignore[attr-defined]
    bar.ax.yaxis.set_offset_position("left")


def side_by_side(
    title: str, canvas: Canvas, count: int, width: float, bars: bool, most: int = 3
) -> tuple[Figure, list[Axes]]:
    columns = min(count, max(round(most * canvas.aspect**0.5), 1))
    rows = math.ceil(count / columns)
    columns, (across, up) = math.ceil(count / rows), canvas.size(width)
    size = (
        columns * (across + (1.7 if bars else 0.3)) + (0 if bars else 1.4),
        rows * (up + (0.8 if bars else 0.4)) + (0.4 if bars else 0.8),
    )
    figure, axes = new_figure(title, rows, columns, size)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def draw_solution(result: Solution) -> Figure:
    """A map of each field, and of its error if that is known."""
    canvas, shown = Canvas(result), {symbol(name): values for name, values in result.fields.items()}
    for name, own in result.profiles.items():
        if own.exact is not None:
            shown[f"error in {symbol(name)}"] = own.values - own.exact
    figure, panels = side_by_side(result.title, canvas, len(shown), 4.2 if len(shown) == 1 else 3.2, bars=True)
    for axes, (label, values) in zip(panels, shown.items(), strict=True):
        colour_bar(canvas.draw(axes, values, colour_scale(values)), axes, label)
        x, y = np.array([probe[:2] for probe in result.probes]).reshape(-1, 2).T
        axes.plot(
            x, y, "o", markerfacecolor="white", markeredgecolor="black", markersize=4.5, scalex=False, scaley=False
        )
    return figure


def draw_evolution(result: Evolution) -> Figure:
    """Snapshots in a row for each field, on one scale unless its size changes much."""
    canvas, chosen = Canvas(result.final), np.unique(np.linspace(0, len(result.t) - 1, _SNAPSHOTS).round().astype(int))
    scales = {name: snapshot_scales(u[chosen]) for name, u in result.fields.items()}
    own_bars = any(len(set(map(id, own))) > 1 for own in scales.values())
    (across, up), count = canvas.size(2.2), len(result.fields)
    size = len(chosen) * (across + (1.0 if own_bars else 0.15)) + (0.6 if own_bars else 1.5), count * (up + 0.3) + 0.9
    figure, panels = new_figure(result.final.title, count, len(chosen), size)
    for row, (name, u) in enumerate(result.fields.items()):
        for column, (index, colours) in enumerate(zip(chosen, scales[name], strict=True)):
            axes, last = panels[row * len(chosen) + column], column == len(chosen) - 1
            image = canvas.draw(axes, u[index], colours, "" if row else f"$t$ = {result.t[index]:.4g}")
            axes.label_outer()
            if own_bars or last:
                colour_bar(image, axes, symbol(name) * last)
    return figure


def snapshot_scales(snapshots: Array) -> list[dict[str, Any]]:
    """The same for all, unless that would wash out the last."""
    ranges = [np.nanmax(own) - np.nanmin(own) for own in snapshots]
    if ranges[-1] < _WASHED_OUT * max(ranges):
        return [colour_scale(own) for own in snapshots]
    return [colour_scale(snapshots)] * len(snapshots)


def draw_modes(result: Spectrum) -> Figure:
    canvas, modes = Canvas(result), result.modes[:_MOST_MODES]
    figure, panels = side_by_side(
        result.title, canvas, len(modes), 2.4 if len(modes) > 1 else 4.0, bars=False, most=4 if len(modes) > 6 else 3
    )
    for k, (axes, mode) in enumerate(zip(panels, modes, strict=True)):
        image = canvas.draw(axes, mode, {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}, mode_label(result, k))
        axes.label_outer()
    figure.colorbar(
        image,
        ax=panels,
        shrink=0.8,
        label="mode" if len(modes) == len(result.modes) else f"the first {len(modes)} modes",
    )
    return figure
