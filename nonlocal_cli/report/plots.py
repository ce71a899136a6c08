"""One drawing for each kind of result."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, BinaryIO, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.support.arrays import Array, is_near
from ..studies.figure import Drawing, convergence_panels
from ..studies.records import Evolution, Solution, Spectrum, Sweep, curves_of
from . import pictures
from .disk import Writer
from .panels import draw_function, draw_panel
from .style import COLOURS, DASHES, GUIDE, colour_scale, legend_below, mode_label, new_figure, plain, styled, symbol

T = TypeVar("T")

_MOST_MODES, _MOST_MARKED = 7, 130
_MOST_POINTS = 20_000  # on one curve: several to a pixel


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
    keep = ~is_near(x, jumps, slack)
    gaps = np.searchsorted(x[keep], jumps)
    return np.insert(x[keep], gaps, jumps), np.insert(y[keep], gaps, np.nan)


def _marked(result: Solution | Spectrum) -> dict[str, Any]:
    """The sites of a lattice, if they are few enough to see."""
    return {"marker": "o", "linewidth": 0.8} if result.method == "lattice" and len(result.x) <= _MOST_MARKED else {}


def draw_solution(result: Solution) -> Figure:
    """A panel for each field, then the forcing of the short form, then the error if it is known."""
    if result.y is not None:
        return pictures.draw_solution(result)
    first, count = curves_of(result), len(result.profiles)
    known = {name: own.values - own.exact for name, own in result.profiles.items() if own.exact is not None}
    shares = [3 if count == 1 else 2] * count + [1.2] * (bool(first.forcing) + bool(known))
    figure, axes = new_figure(result.title, len(shares), 1, (6.4, sum(shares) + 0.6), sharex=True, height_ratios=shares)
    for panel, name in zip(axes, result.profiles, strict=False):
        _draw_field(panel, result, name)
    named = {str(line.get_gid()): line for panel in axes for line in panel.get_lines() if line.get_gid()}
    figure.legend(list(named.values()), list(named), loc="outside lower center", ncols=4)
    if first.forcing:
        draw_function(axes[count], *first.outline(first.forcing), "", color=COLOURS[1])
        axes[count].set_ylabel("forcing $f$")
    for k, (name, error) in enumerate(known.items(), 2):
        axes[-1].plot(
            *broken_at(first.jumps, result.x, error), color=COLOURS[k % len(COLOURS)], linewidth=1.2, label=symbol(name)
        )
        axes[-1].set_ylabel("error")
    if len(known) > 1:
        axes[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes[-1].set_xlabel("$x$")
    figure.align_ylabels()
    return figure


def _draw_field(axes: Axes, result: Solution, name: str) -> None:
    curves, x = curves_of(result, name), np.array([probe.x for probe in result.probes])
    draw_function(axes, *curves.outline(curves.u), "computed", color=COLOURS[0], **_marked(result))
    if curves.exact:
        draw_function(axes, *curves.outline(curves.exact), "exact", color="black", linestyle=":", linewidth=1.2)
    for beyond in curves.given:
        axes.plot(beyond, curves.u(beyond), color=GUIDE, linewidth=1.2, gid="given")
    if result.probes:
        within = (x >= result.x[0] - (result.h or 0)) & (x <= result.x[-1] + (result.h or 0))
        axes.plot(
            x[within], np.array(result.profiles[name].probes)[within], "x", color=COLOURS[1], markersize=6, gid="probes"
        )
    axes.set_ylabel(symbol(name) if result.is_model else "solution $u$")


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
    if result.y is not None:
        return pictures.draw_modes(result)
    figure, (axes,) = new_figure(result.title, 1, 1, (6.4, 4.6))
    every = len(result.x) // _MOST_POINTS + 1
    for k, mode in enumerate(result.modes[:_MOST_MODES]):
        style = {"color": COLOURS[k], "linestyle": DASHES[k % 4], "linewidth": 1.6 if result.isolated[k] else 0.6}
        x, y = broken_at(result.jumps, result.x[::every], mode[::every])
        draw_function(axes, x, y, mode_label(result, k), **style | _marked(result))
    axes.set(xlabel="$x$", ylabel="mode" if len(result.modes) <= _MOST_MODES else f"the first {_MOST_MODES} modes")
    legend_below(axes, 3 if result.isolated.all() and not result.field_modes else 2)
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
    axes.set(xlabel="half-length $L$" if result.y is None else "$L$", ylabel=r"principal eigenvalue $\lambda_1$")
    legend_below(axes)
    return figure


def draw_evolution(result: Evolution) -> Figure:
    if result.y is not None:
        return pictures.draw_evolution(result)
    count = len(result.courses)
    figure, axes = new_figure(result.final.title, count, 2, (9.6, 1.3 + 3 * count**0.85))
    for (name, u), picture, profiles in zip(result.fields.items(), axes[::2], axes[1::2], strict=True):
        _draw_history(picture, result, u, symbol(name))
        _draw_profiles(profiles, result, u, symbol(name))
    for places in result.front[:2] if result.front else ():
        axes[0].plot(places, result.t, color="white", linestyle="--", linewidth=1, scalex=False, scaley=False)
    legend_below(axes[-1])
    return figure


def _draw_history(axes: Axes, result: Evolution, u: Array, label: str) -> None:
    every, often = len(result.x) // 2000 + 1, len(result.t) // 1000 + 1
    image = axes.pcolormesh(
        result.x[::every], result.t[::often], u[::often, ::every], rasterized=True, **colour_scale(u)
    )
    axes.figure.colorbar(image, ax=axes).ax.set_title(label)
    axes.set(xlabel="$x$", ylabel="$t$")
    axes.grid(False)
    if len(result.t) > 1:
        axes.set_ylim(result.t[0], result.t[-1])


def _draw_profiles(axes: Axes, result: Evolution, u: Array, label: str) -> None:
    chosen = np.unique(np.linspace(0, len(result.t) - 1, 6).round().astype(int))
    jumps, thinning = curves_of(result.final).jumps, len(result.x) // _MOST_POINTS + 1
    for index, shade in zip(chosen, np.linspace(0, 0.85, len(chosen)), strict=True):
        x, y = broken_at(jumps, result.x[::thinning], u[index, ::thinning])
        axes.plot(
            x,
            y,
            color=matplotlib.colormaps["viridis"](shade),
            gid=f"$t$ = {result.t[index]:.4g}",
            **_marked(result.final),
        )
    axes.set(xlabel="$x$", ylabel=label)
