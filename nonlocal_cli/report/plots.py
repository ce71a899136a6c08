"""One drawing for each kind of result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO, TypeVar

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ..core.support.arrays import Array, peak
from ..studies.figure import Drawing, convergence_panels
from ..studies.records import Evolution, Solution, Spectrum, Sweep, curves_of
from .disk import Writer
from .panels import draw_function, draw_panel
from .style import COLOURS, DASHES, GUIDE, legend_below, new_figure, plain, styled

T = TypeVar("T")

_MOST_MODES = 7
_MOST_POINTS = 20_000  # on one curve: several to a pixel
_SIGNED = 0.05  # of the peak: a smaller undershoot does not earn half of a diverging colour map


def writer(draw: Callable[[T], Figure], result: T, extension: str) -> Writer:
    # Without dates, the same result gives the same bytes.
    metadata = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(extension)

    def write(file: BinaryIO) -> None:
        with styled():
            draw(result).savefig(file, format=extension, metadata=metadata)

    return write


def broken_at(jumps: Array, x: Array, y: Array) -> tuple[Array, Array]:
    """Samples with NaN at each jump. One that sits on a jump belongs to neither side."""
    slack = 1e-12 * np.ptp(x)
    keep = np.searchsorted(jumps, x - slack) == np.searchsorted(jumps, x + slack)
    gaps = np.searchsorted(x[keep], jumps)
    return np.insert(x[keep], gaps, jumps), np.insert(y[keep], gaps, np.nan)


def draw_solution(result: Solution) -> Figure:
    curves = curves_of(result)
    height, shares = (4.8, [3, 1.2]) if result.exact is None else (6.0, [3, 1.2, 1.2])
    figure, axes = new_figure(result.title, len(shares), 1, (6.4, height), sharex=True, height_ratios=shares)
    top, second, bottom = axes[0], axes[1], axes[-1]
    draw_function(top, *curves.outline(curves.u), "computed", color=COLOURS[0])
    if curves.exact:
        draw_function(top, *curves.outline(curves.exact), "exact", color="black", linestyle=":", linewidth=1.2)
    for beyond in curves.given:
        top.plot(beyond, curves.u(beyond), color=GUIDE, linewidth=1.2, gid="given" if beyond is curves.given[0] else "")
    if result.probes:
        within = [
            probe
            for probe in result.probes
            if result.x[0] - (result.h or 0) <= probe.x <= result.x[-1] + (result.h or 0)
        ]
        top.plot([p.x for p in within], [p.u for p in within], "x", color=COLOURS[1], markersize=6, gid="probes")
    named = [line for line in top.get_lines() if line.get_gid()]
    figure.legend(named, [str(line.get_gid()) for line in named], loc="outside lower center", ncols=4)
    draw_function(second, *curves.outline(curves.forcing), "", color=COLOURS[1])
    if result.exact is not None:
        bottom.plot(*broken_at(curves.jumps, result.x, result.u - result.exact), color=COLOURS[2], linewidth=1.2)
    for one, label in zip(axes, ("solution $u$", "forcing $f$", "error"), strict=False):
        one.set_ylabel(label)
    bottom.set_xlabel("$x$")
    figure.align_ylabels()
    return figure


def draw_convergence(result: Sweep) -> Figure:
    panels = convergence_panels(result)
    if failed := [row for row in result.rows if row.failure]:
        panels[0] = replace(panels[0], title=f"{len(failed)} of {len(result.rows)} runs failed")
    return draw_figure(Drawing(result.title, len(panels), panels))


def draw_figure(drawing: Drawing) -> Figure:
    count, columns = len(drawing.panels), min(drawing.columns, len(drawing.panels))
    rows, width = math.ceil(count / columns), {1: 5.6, 2: 4.3}.get(columns, 3.6)
    legend_rows = math.ceil(min(max(len(panel.curves) for panel in drawing.panels) + 1, 24) / 2)
    heading = 0.3 if drawing.title else 0.0
    size = (width * columns, (3.4 + 0.16 * legend_rows) * rows + heading)
    comparable = (
        all(panel.is_error for panel in drawing.panels) and len({panel.against for panel in drawing.panels}) == 1
    )
    figure, axes = new_figure(drawing.title, rows, columns, size, sharey=comparable)
    for index, (one, panel) in enumerate(zip(axes, drawing.panels, strict=False)):
        short = all(len(curve.name) < 12 for curve in panel.curves) and columns < 3
        draw_panel(one, panel, 3 if short else 2)
        one.tick_params(labelleft=True)
        letter = f"({chr(ord('a') + index)}) " if count > 1 else ""
        one.set_title(plain(letter + panel.title, int(11 * width)), loc="left")
    for spare in axes[count:]:
        spare.remove()
    return figure


def draw_modes(result: Spectrum) -> Figure:
    figure, (axes,) = new_figure(result.title, 1, 1, (6.4, 4.6))
    every = len(result.x) // _MOST_POINTS + 1
    for k, (value, mode) in enumerate(zip(result.eigenvalues[:_MOST_MODES], result.modes, strict=False)):
        label = rf"$\lambda_{k + 1}$ = {value:.6g}".replace("-", "−") + (
            "" if result.isolated[k] else " (not isolated)"
        )
        style = {"color": COLOURS[k], "linestyle": DASHES[k % 4], "linewidth": 1.6 if result.isolated[k] else 0.6}
        x, y = broken_at(result.jumps, result.x[::every], mode[::every])
        draw_function(axes, x, y, label, **style)
    axes.set(xlabel="$x$", ylabel="mode" if len(result.modes) <= _MOST_MODES else f"the first {_MOST_MODES} modes")
    legend_below(axes, 3 if result.isolated.all() else 2)
    return figure


def draw_principal(result: Spectrum) -> Figure:
    figure, (axes,) = new_figure(result.title, 1, 1, (5.6, 4.2))
    axes.plot(result.lengths, result.principal, "o-", color=COLOURS[0], gid=r"$\lambda_1$")
    axes.errorbar(
        result.lengths, result.principal, np.nan_to_num(result.principal_errors), fmt="none", color=COLOURS[0]
    )
    axes.axhline(0, color=GUIDE, linewidth=0.8)
    if result.critical_L is not None:
        axes.plot(
            [result.critical_L], [0], "D", color=COLOURS[1], markersize=6, gid=f"critical $L$ = {result.critical_L:.6g}"
        )
    axes.set(xlabel="half-length $L$", ylabel=r"principal eigenvalue $\lambda_1$")
    legend_below(axes)
    return figure


def draw_evolution(result: Evolution) -> Figure:
    figure, (picture, profiles) = new_figure(result.final.title, 1, 2, (9.6, 4.3))
    every, often = len(result.x) // 2000 + 1, len(result.t) // 1000 + 1
    signed = result.u.min() < -_SIGNED * peak(result.u) and result.u.max() > _SIGNED * peak(result.u)
    colours: dict[str, Any] = (
        {"cmap": "RdBu_r", "vmin": -peak(result.u), "vmax": peak(result.u)} if signed else {"cmap": "viridis"}
    )
    image = picture.pcolormesh(
        result.x[::every], result.t[::often], result.u[::often, ::every], rasterized=True, **colours
    )
    figure.colorbar(image, ax=picture).ax.set_title("$u$")
    picture.set(xlabel="$x$", ylabel="$t$")
    picture.grid(False)
    if len(result.t) > 1:
        picture.set_ylim(result.t[0], result.t[-1])
    chosen = np.unique(np.linspace(0, len(result.t) - 1, 6).round().astype(int))
    jumps, thinning = curves_of(result.final).jumps, len(result.x) // _MOST_POINTS + 1
    for index, shade in zip(chosen, np.linspace(0, 0.85, len(chosen)), strict=True):
        x, u = broken_at(jumps, result.x[::thinning], result.u[index, ::thinning])
        profiles.plot(x, u, color=matplotlib.colormaps["viridis"](shade), gid=f"$t$ = {result.t[index]:.4g}")
    profiles.set(xlabel="$x$", ylabel="$u$")
    legend_below(profiles)
    return figure
