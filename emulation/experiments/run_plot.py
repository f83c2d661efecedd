"""One run in a picture: the map, the admissions and the batteries."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from common.schema import Json
from emulation.experiments.plots import as_label
from emulation.runs.history import BatteryHistory
from emulation.scenarios.scenario import Scenario

_BLUE, _ORANGE, _GREEN, _PINK, _GREY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#999999"
_MOST_NAMED = 60
_HOUR_S, _DAY_S = 3600, 86_400
_DAYS_FROM_S = 20 * _DAY_S


def run_figure(
    scenario: Scenario, events: Sequence[Json], history: BatteryHistory, title: str
) -> Figure:
    figure = Figure(figsize=(13, 6.5), layout="constrained")
    panels = figure.subplot_mosaic([["map", "admissions"], ["map", "batteries"]])
    end_s = history.times_s[-1]
    unit, unit_s = ("Days", _DAY_S) if end_s > _DAYS_FROM_S else ("Hours", _HOUR_S)
    full_j = {node.id: node.full_j for node in scenario.nodes}
    levels = {n: 100 * np.array(j) / (full_j[n] or 1) for n, j in history.energy_j.items()}
    _draw_map(panels["map"], scenario, events, {n: each.min() for n, each in levels.items()})
    _draw_admissions(panels["admissions"], events, end_s, unit_s)
    _draw_batteries(panels["batteries"], np.array(history.times_s) / unit_s, levels)
    panels["admissions"].sharex(panels["batteries"])
    panels["batteries"].set_xlabel(unit)
    figure.suptitle(as_label(title))
    return figure


def _draw_map(
    panel: Axes, scenario: Scenario, events: Sequence[Json], lowest_pct: dict[str, float]
) -> None:
    places = {node.id: (node.x, node.y) for node in scenario.nodes}
    uses = Counter(hop for event in events for hop in event.get("routes", {}).items())
    widths = [0.3 + 3 * count / max(uses.values()) for count in uses.values()]
    hops = [[places[sender], places[receiver]] for sender, receiver in uses]
    label = "Links, by the plans that used them"
    panel.add_collection(LineCollection(hops, linewidths=widths, colors="#BBBBBB", label=label))
    admitted = {event["app"] for event in events if event["event"] == "admit"}
    for label, marker, colour, wanted in (
        ("Admitted points", ".", _GREEN, True),
        ("Rejected points", "x", _ORANGE, False),
    ):
        apps = (each.app for each in scenario.apps if (each.id in admitted) == wanted)
        xs, ys = np.reshape([point[:2] for app in apps for point in app.points], (-1, 2)).T
        panel.scatter(xs, ys, s=12, marker=marker, c=colour, linewidths=0.6, label=label)
    xs, ys = np.reshape([places[node] for node in lowest_pct], (-1, 2)).T
    size = 90 if len(places) <= _MOST_NAMED else 25
    shades = list(lowest_pct.values())
    dots = panel.scatter(xs, ys, size, shades, vmin=0, vmax=100, edgecolors="black", zorder=3)
    panel.figure.colorbar(dots, ax=panel, label="Battery at its lowest (%)", shrink=0.6)
    xs, ys = np.reshape([places[n.id] for n in scenario.nodes if n.sink], (-1, 2)).T
    panel.scatter(xs, ys, size, "black", marker="s", zorder=3, label="Sinks")
    for name, place in places.items() if len(places) <= _MOST_NAMED else ():
        panel.annotate(as_label(name), place, (6, 5), textcoords="offset points", fontsize=7)
    panel.set(aspect="equal", adjustable="datalim", xlabel="x (m)", ylabel="y (m)")
    panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.09), ncols=2, frameon=False)


def _draw_admissions(panel: Axes, events: Sequence[Json], end_s: float, unit_s: float) -> None:
    times = np.array([0, *(event["t"] for event in events), end_s]) / unit_s
    for label, colour, counts in (
        ("admitted", _GREEN, [event["event"] == "admit" for event in events]),
        ("rejected", _ORANGE, [event["event"] == "reject" for event in events]),
        ("moves", _PINK, [len(event.get("moves", ())) for event in events]),
    ):
        totals = list(accumulate([0, *counts, 0]))
        panel.step(times, totals, where="post", color=colour, label=f"{totals[-1]:,} {label}")
    panel.set_ylabel("So far")
    panel.legend(frameon=False, loc="upper left")
    panel.spines[["top", "right"]].set_visible(False)


def _draw_batteries(panel: Axes, times: np.ndarray, levels: dict[str, np.ndarray]) -> None:
    if levels:
        rows = np.array(list(levels.values()))
        panel.plot(times, rows.T, color=_GREY, linewidth=0.5, alpha=0.6)
        lowest = min(levels, key=lambda node: levels[node].min())
        panel.plot(times, rows.mean(axis=0), color=_BLUE, label="Mean")
        panel.plot(times, levels[lowest], color=_ORANGE, label=f"Lowest: {as_label(lowest)}")
        panel.legend(frameon=False, loc="lower left")
    panel.set(ylabel="Battery (%)", ylim=(-2, 102))
    panel.spines[["top", "right"]].set_visible(False)
