"""The picture of `es-gym data check`. This imports Matplotlib."""

from __future__ import annotations

import numpy as np
from matplotlib import dates as mdates
from matplotlib.figure import Figure

from es_gym.data import Dataset
from es_gym.data.days import CLOCK
from es_gym.support.arrays import Floats
from es_gym.support.plotting import literal, new_figure

_MOST_SITES = 10  # as many as there are colours


def draw(dataset: Dataset) -> Figure:
    """Prices, output and load: day by day on the left, and their mean day on the right."""
    figure = new_figure(11, 8.4 if dataset.has_load else 6.4)
    axes = figure.subplots(2 + dataset.has_load, 2, sharex="col", width_ratios=(2, 1))
    kept = mdates.date2num(dataset.dates)
    every = np.arange(kept[0], kept[-1] + 1)
    marker = "." if len(every) < 60 else ""

    def daily(values: Floats) -> Floats:
        """A value for each day of the calendar, so that lines break where days are left out."""
        spread = np.full(len(every), np.nan)
        spread[(kept - kept[0]).astype(int)] = values
        return spread

    ranges = [(axes[0], dataset.price(), "Price", f"{literal(dataset.currency)}/MWh")]
    if dataset.has_load:
        ranges.append((axes[2], dataset.load_mw, "Load", "MW"))
    for (by_day, by_hour), values, title, unit in ranges:
        low, high = daily(values.min(axis=1)), daily(values.max(axis=1))
        by_day.fill_between(every, low, high, color="0.8", linewidth=0)
        by_day.plot(every, daily(values.mean(axis=1)), color="0.2", linewidth=1, marker=marker)
        by_day.set(title=f"{title}: each day's mean and range", ylabel=unit)
        by_hour.plot(CLOCK, values.mean(axis=0), color="0.2")
        by_hour.set(title="Mean day", ylabel=unit)
    by_day, by_hour = axes[1]
    for i, site in enumerate(list(dataset.sites)[:_MOST_SITES]):
        actual, colour = dataset.actual(site), f"C{i}"
        label = literal(site) + " (persistence)" * (site in dataset.persistence)
        by_day.plot(every, daily(actual.mean(axis=1)), colour, linewidth=0.7, marker=marker)
        by_hour.plot(CLOCK, actual.mean(axis=0), colour, label=label)
        by_hour.plot(CLOCK, dataset.forecast(site).mean(axis=0), colour, linestyle=":")
    some = f" (the first {_MOST_SITES} sites)" * (len(dataset.sites) > _MOST_SITES)
    by_day.set(title=f"Output: each day's mean{some}", ylabel="per unit")
    by_hour.set(title="Mean day, with forecasts dotted", ylabel="per unit")
    by_hour.axvline(12, color="0.7", linewidth=0.8, zorder=0)
    dropped = mdates.date2num(list(dataset.dropped))
    for axis in axes[:, 0] if dataset.dropped else ():
        axis.vlines(dropped, 0, 1, "r", alpha=0.4, transform=axis.get_xaxis_transform())
    locator = mdates.AutoDateLocator(minticks=3, maxticks=9)
    axes[-1, 0].xaxis.set(
        major_locator=locator, major_formatter=mdates.ConciseDateFormatter(locator)
    )
    axes[-1, 0].set_xlim(every[0] - 1, every[-1] + 1)
    hours = f"hour, UTC{dataset.utc_offset_hours:+g}"
    axes[-1, 1].set(xlabel=hours, xlim=(0, 24), xticks=range(0, 25, 6))
    if dataset.sites:
        figure.legend(loc="outside lower center", ncols=4, fontsize="small")
    left_out = f", {len(dataset.dropped)} left out (red)" * bool(dataset.dropped)
    figure.suptitle(f"{literal(dataset.name)}: {len(dataset)} days{left_out}")
    return figure
