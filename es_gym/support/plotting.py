"""Figures that need no display and leave pyplot's state alone. This imports Matplotlib."""

from __future__ import annotations

import io

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure without pyplot."""
        return png(self)


def new_figure(width: float = 10.0, height: float = 6.4) -> Figure:
    """An empty figure, sized in inches."""
    return _Figure(figsize=(width, height), dpi=100, layout="constrained")


def literal(text: str) -> str:
    """A user's text, with nothing that Matplotlib would read as mathematics."""
    return text.replace("$", r"\$")


def pixels(figure: Figure) -> NDArray[np.uint8]:
    """A figure as an RGB array."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()


def png(figure: Figure) -> bytes:
    """A figure as a PNG file's bytes."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", metadata={"Software": None})
    return buffer.getvalue()
