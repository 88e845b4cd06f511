"""Sliders for the notebooks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.pyplot as plt
from IPython.display import display
from ipywidgets import SelectionSlider
from matplotlib.figure import Figure


def sliders(**choices: Sequence[float]) -> Callable[[Callable[..., None]], dict[str, Any]]:
    """Show what a function plots, below a slider for each argument. Returns the sliders by name.

    `ipywidgets.interact` would hide an error in the function, store no picture in the notebook, and
    at times hang `nbconvert --execute` (https://github.com/jupyter/nbclient/issues/312).
    """

    def show(draw: Callable[..., None]) -> dict[str, Any]:
        controls = {
            name: SelectionSlider(
                options=[(f"{value:g}", value) for value in values],
                index=len(values) // 4,
                description=name,
                continuous_update=False,
            )
            for name, values in choices.items()
        }

        def picture() -> Figure:
            try:
                draw(**{name: control.value for name, control in controls.items()})
                return plt.gcf()
            finally:
                plt.close()

        first = picture()
        display(*controls.values())
        shown = display(first, display_id=True)
        for control in controls.values():
            control.observe(lambda _: shown.update(picture()), "value")
        return controls

    return show
