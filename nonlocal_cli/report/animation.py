"""An evolution as a GIF."""

from typing import BinaryIO

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from ..studies.records import Evolution, curves_of
from .plots import broken_at, symbol
from .style import COLOURS, new_figure, styled

_MOST_FRAMES = 101


def save_animation(result: Evolution, file: BinaryIO) -> None:
    jumps, frames = curves_of(result.final).jumps, []
    with styled():
        count, lines = len(result.fields), []
        figure, panels = new_figure(result.final.title, count, 1, (6.4, 1.8 + 1.8 * count), sharex=True)
        canvas = FigureCanvasAgg(figure)
        for axes, (name, u) in zip(panels, result.fields.items(), strict=True):
            axes.update_datalim([(result.x[0], u.min()), (result.x[-1], u.max())])
            lines += axes.plot(result.x, u[0], color=COLOURS[0])
            axes.set_ylabel(symbol(name))
        panels[0].set_title("t = 0")
        panels[-1].set_xlabel("$x$")
        canvas.draw()  # type: ignore[no-untyped-call]
        figure.set_layout_engine("none")
        for index in np.unique(np.linspace(0, len(result.t) - 1, _MOST_FRAMES).round().astype(int)):
            for line, u in zip(lines, result.fields.values(), strict=True):
                line.set_data(*broken_at(jumps, result.x, u[index]))
            panels[0].set_title(f"t = {result.t[index]:.4g}")
            canvas.draw()  # type: ignore[no-untyped-call]
            pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
            frames.append(Image.fromarray(pixels).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE))
    frames[0].save(file, "GIF", save_all=True, append_images=frames[1:], duration=max(60, 4000 // len(frames)), loop=0)
