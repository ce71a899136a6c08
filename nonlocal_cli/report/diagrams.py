"""Dispersion relations and bifurcation diagrams."""

import math
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from ..core.support.arrays import Array
from ..studies.answers import Branch, Dispersion
from ..studies.records import Course
from .style import COLOURS, GUIDE, new_figure, symbol

_MARKS = {"fold": ("o", "fold"), "branch": ("s", "branch point"), "hopf": ("^", "Hopf point")}
_FLAT = 1e-4  # of their size: a range of values that is not worth an axis
_DEEPEST = 4  # times the range over the first third: the fall of short waves would otherwise flatten the rest


def draw_dispersion(result: Dispersion) -> Figure:
    turns = bool(np.ptp(result.frequency) > 1e-9 or result.frequency[0] > 1e-9)
    shares = [3, 1.4][: 1 + turns]
    figure, axes = new_figure(result.title, len(shares), 1, (6.0, sum(shares) + 1), sharex=True, height_ratios=shares)
    growth, (k, most, _, _) = np.where(np.isfinite(result.growth), result.growth, np.nan), result.fastest
    axes[0].axhline(0, color=GUIDE, linewidth=0.8)
    axes[0].plot(result.k, growth, color=COLOURS[0])
    axes[0].fill_between(result.k, 0, np.maximum(growth, 0), color=COLOURS[0], alpha=0.15, linewidth=0)
    if math.isfinite(k):
        label = f"least stable: $k$ = {k:.5g}" + (f", wavelength {2 * math.pi / k:.5g}" if k else "")
        axes[0].plot([k], [most], "D", color=COLOURS[1], markersize=6, label=label, clip_on=False)
        figure.legend(loc="outside lower center")
    early = np.nan_to_num(np.append(growth[: len(growth) // 3], 0))
    if depth := _DEEPEST * np.ptp(early):
        bottom = max(axes[0].get_ylim()[0], early.max() - depth)
        axes[0].set_ylim(bottom, max(np.nanmax(growth), 0) + 0.06 * (early.max() - bottom))
    axes[0].set_ylabel("log |multiplier|" if result.generations else "growth rate")
    if turns:
        axes[1].plot(result.k, result.frequency, color=COLOURS[2])
        axes[1].set_ylabel("frequency")
    axes[-1].set(xlabel="wavenumber $k$", xlim=result.k[[0, -1]])
    figure.align_ylabels()
    return figure


def _is_flat(values: Array) -> bool:
    return bool(np.ptp(values) <= _FLAT * np.abs(values).max())


def _measured(course: Course) -> tuple[Array, str]:
    """The value of greatest size, unless only the mass changes, as it does for a front."""
    negative = np.abs(course.minimum).sum() > np.abs(course.maximum).sum() * (1 + _FLAT)
    extreme = (course.minimum, "min") if negative else (course.maximum, "max")
    return (course.mass, "mass of") if _is_flat(extreme[0]) and not _is_flat(course.mass) else extreme


def draw_branch(result: Branch) -> Figure:
    count = len(result.courses)
    figure, panels = new_figure(result.title, count, 1, (6.0, 1.2 + 3.2 * count**0.7), sharex=True)
    solid = result.stable[:-1] | result.stable[1:]
    for axes, (name, course) in zip(panels, result.courses.items(), strict=True):
        (heights, measure), first = _measured(course), 0
        for stable, run in groupby(solid.tolist()):
            part = slice(first, (first := first + len(list(run))) + 1)
            style, label = ("-", "stable") if stable else ("--", "unstable")
            axes.plot(result.values[part], heights[part], style, color=COLOURS[0], label=label)
        for point in result.points:
            marker, label = _MARKS[point.type]
            colour = COLOURS[1 + list(_MARKS).index(point.type)]
            axes.plot([point.parameter], [heights[point.row]], marker, color=colour, markersize=6.5, label=label)
        axes.set_ylabel(f"{measure} {symbol(name)}")
        axes.locator_params(axis="x", nbins=5)
        if _is_flat(heights) and heights.any():
            axes.set_ylim(*sorted((0.9 * heights[0], 1.1 * heights[0])))
    named = dict(zip(*panels[0].get_legend_handles_labels()[::-1], strict=True))
    figure.legend(list(named.values()), list(named), loc="outside lower center", ncols=5)
    panels[-1].set_xlabel(symbol(result.parameter))
    return figure
