"""The two kinds of panel: functions of x, and errors on log-log axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..core.support.arrays import Array, merged
from ..studies.figure import Curve, Panel
from .style import COLOURS, DASHES, GUIDE, MARKERS, legend_below, plain

_AXIS_LABELS = {"h": "step $h$", "L": "half-length $L$", "unknowns": "unknowns"}
_MOST_MARKED_JUMPS = 40
_VISIBLE_JUMP = 1e-3  # of the curve's range: a smaller one is under a pixel


def draw_function(axes: Axes, x: Array, y: Array, label: str, **style: Any) -> None:
    """NaN marks a jump. Its two limits get open dots, and no line joins them."""
    (line,) = axes.plot(x, y, gid=label, **style)
    gaps = np.flatnonzero(np.isnan(y[1:-1])) + 1
    gaps = gaps[np.abs(y[gaps + 1] - y[gaps - 1]) > _VISIBLE_JUMP * (np.nanmax(y) - np.nanmin(y))]
    if 0 < len(gaps) <= _MOST_MARKED_JUMPS:
        limits = np.append(gaps - 1, gaps + 1)
        axes.plot(x[limits], y[limits], "o", color=line.get_color(), markerfacecolor="white", zorder=3)


def draw_panel(axes: Axes, panel: Panel, columns: int = 3) -> None:
    if panel.is_error:
        _draw_errors(axes, panel)
    else:
        for k, curve in enumerate(panel.curves):
            label = f"${curve.label}$" if curve.label in ("u", "f") else plain(curve.label)
            draw_function(axes, curve.x, curve.y, label, color=COLOURS[k % len(COLOURS)], linestyle=DASHES[k % 2])
        forced = any(curve.label.partition(" ")[0] == "f" for curve in panel.curves)
        axes.set(xlabel="$x$", ylabel="solution $u$ and forcing $f$" if forced else "solution")
    legend_below(axes, columns)


def _draw_errors(axes: Axes, panel: Panel) -> None:
    for k, curve in enumerate(panel.curves):
        style: dict[str, Any] = {"color": COLOURS[k % len(COLOURS)], "marker": MARKERS[k % len(MARKERS)]}
        style["linestyle"] = DASHES[k // len(COLOURS) % len(DASHES)]
        axes.plot(curve.x, curve.y, gid=_legend_entry(curve), **style)
    axes.set_xlabel(_AXIS_LABELS.get(panel.against) or plain(panel.against))
    axes.set_ylabel(("estimated " if panel.estimated else "") + r"$L^\infty$ error")
    if not panel.curves:
        axes.text(0.5, 0.5, "no error above zero to show", ha="center", transform=axes.transAxes)
        return
    axes.set_yscale("log")
    x = np.concatenate([curve.x for curve in panel.curves])
    if x.min() > 0:
        axes.set_xscale("log")
        values = merged(x)
        if len(values) < 8 and (len(values) == 1 or np.diff(np.log(values)).min() > 0.1 * np.ptp(np.log(values))):
            axes.set_xticks(values, [f"{value:.3g}" for value in values])
            axes.set_xticks([], minor=True)
        elif x.max() < 99 * x.min():
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if x.max() > 3 * x.min() else "all"))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
        if panel.slope and x.max() > x.min():
            _draw_slope(axes, panel, panel.slope)


def _legend_entry(curve: Curve) -> str:
    """A leading h or L is set as mathematics."""
    label = plain(curve.name, 40)
    for symbol in ("h", "L"):
        if curve.name.startswith(f"{symbol} = "):
            return label.replace(f"{symbol} = ", f"${symbol}$ = ", 1)
    return label


def _draw_slope(axes: Axes, panel: Panel, slope: float) -> None:
    """A guide that runs just under the data, over the stretch in which they fall."""
    x = np.log(np.concatenate([curve.x for curve in panel.curves]))
    y = np.log(np.concatenate([curve.y for curve in panel.curves]))
    level = (y - slope * x).min() - 0.7
    ends = np.array([x.min(), x.max()])
    ends = np.sort((np.maximum(level + slope * ends, y.min() - 1.5) - level) / slope)
    name = panel.against if panel.against in ("h", "L") else "N"
    power = "" if math.isclose(slope, 1) else f"^{{{slope:g}}}"
    axes.plot(
        np.exp(ends), np.exp(level + slope * ends), "--", color=GUIDE, linewidth=1, gid=rf"$\propto {name}{power}$"
    )
