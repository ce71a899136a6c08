"""An evolution as a GIF."""

from collections.abc import Callable
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..studies.records import Evolution, curves_of
from .pictures import Canvas, colour_bar, side_by_side
from .plots import broken_at
from .style import COLOURS, colour_scale, new_figure, styled, symbol

_MOST_FRAMES = 101
_COLOURS = {False: 64, True: 256}  # in a frame of curves, and of maps

Scene = tuple[Figure, list[Axes], Callable[[int], None]]  # the last shows the save with that number


def save_animation(result: Evolution, file: BinaryIO) -> None:
    frames, maps = [], result.y is not None
    with styled():
        figure, panels, show = _maps(result) if maps else _curves(result)
        canvas = FigureCanvasAgg(figure)
        panels[0].set_title("t = 0")
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")
        for index in np.unique(np.linspace(0, len(result.t) - 1, _MOST_FRAMES).round().astype(int)).tolist():
            show(index)
            panels[0].set_title(f"t = {result.t[index]:.4g}")
            canvas.draw()  # type: ignore[no-untyped-call]
            pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
            way = Image.Quantize.MAXCOVERAGE if maps else Image.Quantize.FASTOCTREE
            frames.append(Image.fromarray(pixels).convert("RGB").quantize(_COLOURS[maps], way))
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=max(60, 4000 // len(frames)), loop=0)


def _curves(result: Evolution) -> Scene:
    jumps, count, lines = curves_of(result.final).jumps, len(result.fields), []
    figure, panels = new_figure(result.final.title, count, 1, (6.4, 1.8 + 1.8 * count), sharex=True)
    for axes, (name, u) in zip(panels, result.fields.items(), strict=True):
        axes.update_datalim([(result.x[0], u.min()), (result.x[-1], u.max())])
        lines += axes.plot(result.x, u[0], color=COLOURS[0])
        axes.set_ylabel(symbol(name))
    panels[-1].set_xlabel("$x$")

    def show(index: int) -> None:
        for line, u in zip(lines, result.fields.values(), strict=True):
            line.set_data(*broken_at(jumps, result.x, u[index]))

    return figure, panels, show


def _maps(result: Evolution) -> Scene:
    canvas, images = Canvas(result.final), []
    figure, panels = side_by_side(result.final.title, canvas, len(result.fields), 3.8, bars=True)
    for axes, (name, u) in zip(panels, result.fields.items(), strict=True):
        images.append(canvas.draw(axes, u[0], colour_scale(u)))
        colour_bar(images[-1], axes, symbol(name))

    def show(index: int) -> None:
        for image, u in zip(images, result.fields.values(), strict=True):
            image.set_data(canvas.shown(u[index]))

    return figure, panels, show
