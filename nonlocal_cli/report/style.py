"""The look of every plot: colour-blind-safe, readable in print, and with legends beside the data."""

import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.support.arrays import Array
from ..studies.records import Spectrum
from .formats import one_line, short_number

# Okabe and Ito's palette, less its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "osD^vP<X>"
DASHES = ("-", "--", "-.", ":")
GUIDE = "#555555"
_SIGNED = 0.05  # of the peak: a smaller undershoot does not earn half of a diverging colour map
_FLAT = 1e-6  # of the peak: a smaller range may be round-off, and is not spread over the colours

_SETTINGS: Any = {
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.columnspacing": 1.2,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.hashsalt": "nonlocal",
    "text.usetex": False,
    "agg.path.chunksize": 10000,
}
# The settings and the warning filters belong to the whole process. Threads take turns, so each restores the true ones.
_TURN = threading.RLock()


@contextmanager
def styled() -> Iterator[None]:
    with _TURN, matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(action="ignore", category=UserWarning):
        yield  # a glyph that the font lacks is no reason to alarm anyone


def plain(text: str, width: int = 60) -> str:
    """Users' text, wrapped, and never read as mathtext."""
    return textwrap.fill(one_line(text), width, max_lines=3, placeholder=" …").replace("$", r"\$")


def symbol(name: str) -> str:
    """A field's name, as mathematics if it is one letter."""
    return f"${name}$" if len(name) == 1 and name.isascii() and name.isalpha() else plain(name)


def mode_label(result: Spectrum, k: int) -> str:
    values = result.about_state
    value = short_number(result.eigenvalues[k] if values is None else values[k], 6 if values is None else 4)
    letter = r"\lambda" if values is None else r"\sigma" if result.multipliers is None else r"\mu"
    return f"${letter}_{{{k + 1}}}$ = {value}".replace("-", "−") + " (not isolated)" * (not result.isolated[k])


def colour_scale(values: Array) -> dict[str, Any]:
    """It diverges from nought if they change sign."""
    least, most = float(np.nanmin(values)), float(np.nanmax(values))
    size = max(most, -least)
    if min(most, -least) > _SIGNED * size:
        return {"cmap": "RdBu_r", "vmin": -size, "vmax": size}
    margin = max(_FLAT * size - (most - least), 0.0)
    return {"cmap": "viridis", "vmin": least - margin, "vmax": most + margin}


def new_figure(
    title: str, rows: int, columns: int, size: tuple[float, float], **sharing: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    if title:
        figure.suptitle(plain(title, int(10 * size[0])), fontsize=11)
    return figure, list(figure.subplots(rows, columns, squeeze=False, **sharing).ravel())


def legend_below(axes: Axes, columns: int = 3, most: int = 24) -> None:
    from matplotlib.transforms import ScaledTranslation

    lines = [line for line in axes.get_lines() if line.get_gid()][:most]
    if lines:
        figure: Any = axes.figure
        below = axes.transAxes + ScaledTranslation(0, -0.5, figure.dpi_scale_trans)
        labels = [str(line.get_gid()) for line in lines]
        axes.legend(
            lines,
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            borderaxespad=0,
        )
        for line in lines:
            line.set_gid("")
