"""A year of each suggested panel and battery."""

from collections.abc import Sequence

import numpy as np
from matplotlib.dates import DateFormatter
from matplotlib.figure import Figure

from common.warning import some_of
from coordinator.network.sun import DAY_S, HOUR_S
from emulation.experiments.sizing.kits import Sizing
from emulation.world.weather.record import Weather

MOST_ROWS = 4


def year_figure(sizings: Sequence[Sizing], weather: Weather) -> Figure:
    """Of many kinds of node it shows the heaviest, the lightest, and some between."""
    sized = [
        (each.names, each.suggested, each.year) for each in sizings if each.suggested and each.year
    ]
    chosen = np.unique(np.linspace(0, len(sized) - 1, MOST_ROWS).round().astype(int))
    figure = Figure(figsize=(12, 1 + 2.2 * len(chosen)), layout="constrained")
    months = "%b" if weather.typical else "%b\n%Y"
    figure.suptitle(weather.file.name, parse_math=False)
    for index, (sun, battery) in zip(
        chosen, figure.subplots(len(chosen), 2, squeeze=False), strict=True
    ):
        names, node, year = sized[index]
        days = (int(weather.first_day_s // DAY_S) + np.arange(len(year.need_j))).astype(
            "datetime64[D]"
        )
        sun.fill_between(
            days, year.harvest_j / HOUR_S, step="mid", color="#e9b44c", label="offered"
        )
        sun.plot(days, year.need_j / HOUR_S, color="#16232a", label="drawn")
        title = f"{some_of(names, 3)}: a panel of {node.panel_w:g} W"
        sun.set_title(title, loc="left", parse_math=False)
        sun.set(ylabel="Wh a day", ylim=(0, None))
        battery.plot(days, year.lowest_j / HOUR_S, color="#0b7a75", label="the day's lowest")
        battery.axhline(node.reserve_j / HOUR_S, color="#c22f2f", linestyle=":", label="reserve")
        battery.set_title(f"and a battery of {node.full_j / HOUR_S:,.0f} Wh", loc="left")
        battery.set(ylabel="Wh", ylim=(0, node.full_j / HOUR_S))
        for axes in (sun, battery):
            axes.margins(x=0)
            axes.spines[["top", "right"]].set_visible(False)
            axes.xaxis.set_major_formatter(DateFormatter(months))  # type: ignore[no-untyped-call]
        if index == chosen[0]:
            figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
