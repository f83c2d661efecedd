"""The least battery that carries a load through a place's weather, for each size of panel."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from common.errors import InputError
from coordinator.network.model import Node
from coordinator.network.sun import DAY_S, HOUR_S, Values
from coordinator.planning.sunlight.learned import TRUST
from emulation.experiments.sizing.loads import Load
from emulation.world.weather.record import Weather, day_text
from emulation.world.weather.sky import Sky

WH_FOR_A_WATT = 3
"""The battery that is taken to cost as much as one watt of panel."""
_YEAR_HOURS = 365 * 24
_LONGEST_YEAR_DAYS = 366
_STEEPEST_DEG, _WINTER_TILT_DEG = 70, 15


@dataclass(frozen=True)
class Year:
    """How one panel and battery fare. The arrays have a value for each day of the weather."""

    harvest_j: Values
    need_j: Values
    lowest_j: Values
    days_full: float
    days_short: float
    """In a year, on average. A short day is one with an hour under the reserve."""


@dataclass(frozen=True)
class Sizing:
    """For nodes that are alike. A battery is None if no size would do."""

    names: list[str]
    mean_w: float
    batteries_j: dict[float, float | None]
    suggested: Node | None
    year: Year | None
    """Of the suggestion."""
    as_fitted: Year | None


class Sizer:
    """Counts the share of the sun that plans do, and goes on a year past the file's end."""

    def __init__(self, weather: Weather, panels_w: Sequence[float]) -> None:
        self._origin, self._panels_w = weather.origin, sorted(set(panels_w))
        self._days = round((weather.end_s - weather.first_s) / DAY_S)
        if self._days * 24 < _YEAR_HOURS - 24:
            problem = f"it runs only from {day_text(weather.first_s)} to {day_text(weather.end_s)}"
            raise InputError(problem, "Give at least a whole year.", file=weather.file)
        self._sky = Sky(weather, weather.first_day_s, self._days * DAY_S)
        self._hours = self._days * 24 + _YEAR_HOURS

    def size(self, nodes: Sequence[Node], loads: Mapping[str, Load]) -> list[Sizing]:
        """The heaviest loads first."""
        alike: dict[object, list[Node]] = {}
        for node in (each for each in nodes if each.id in loads):
            kit = (node.panel_w, node.panel_tilt_deg, node.panel_azimuth_deg, node.charge_min_c)
            alike.setdefault((loads[node.id], kit, node.full_j, node.reserve_j), []).append(node)
        found = [self._size(group, loads[group[0].id]) for group in alike.values()]
        return sorted(found, key=lambda each: -each.mean_w)

    def _size(self, group: list[Node], load: Load) -> Sizing:
        node = group[0]
        need_j = load.hourly_j(self._origin, int(self._sky.start_s // HOUR_S), self._hours)
        fitted = self._year(node, need_j) if node.has_panel else None
        if node.panel_tilt_deg is None and not node.has_panel:
            tilt_deg = min(round(abs(self._origin.lat)) + _WINTER_TILT_DEG, _STEEPEST_DEG)
            node = replace(node, panel_tilt_deg=tilt_deg)
        reserve = node.reserve_j / node.full_j if node.reserve_j < node.full_j else 0
        a_watt_j = TRUST * self._harvest_j(replace(node, panel_w=1))
        batteries_j = {w: _least_battery_j(w * a_watt_j - need_j, reserve) for w in self._panels_w}
        costs = [(w * WH_FOR_A_WATT * HOUR_S + j, w, j) for w, j in batteries_j.items() if j]
        suggested = None
        if costs:
            _, panel_w, full_j = min(costs)
            battery = {"energy_j": full_j, "capacity_j": full_j, "reserve_j": reserve * full_j}
            suggested = replace(node, panel_w=panel_w, **battery)  # type: ignore[arg-type]
        year = self._year(suggested, need_j) if suggested else None
        names, mean_w = [each.id for each in group], float(need_j.mean()) / HOUR_S
        return Sizing(names, mean_w, batteries_j, suggested, year, fitted)

    def _harvest_j(self, node: Node) -> Values:
        return self._sky.harvest(node).joules[: self._hours]

    def _year(self, node: Node, need_j: Values) -> Year:
        """A file of one year is shown in its second round, when January follows a December."""
        harvest_j, level_j, levels_j = self._harvest_j(node), node.full_j, []
        for net_j in (harvest_j - need_j).tolist():
            level_j = min(max(level_j + net_j, 0), node.full_j)
            levels_j.append(level_j)

        def by_day(hourly: Values) -> Values:
            days = hourly.reshape(-1, 24)
            return days[self._days :] if self._days <= _LONGEST_YEAR_DAYS else days[: self._days]

        days_j = by_day(np.array(levels_j))
        lowest_j, years = days_j.min(axis=1), len(days_j) / 365
        return Year(
            by_day(harvest_j).sum(axis=1),
            by_day(need_j).sum(axis=1),
            lowest_j,
            days_full=float((days_j.max(axis=1) >= node.full_j).sum() / years),
            days_short=float((lowest_j <= node.reserve_j).sum() / years),
        )


def _least_battery_j(net_j: Values, reserve: float) -> float | None:
    """It must bridge the deepest fall from any earlier peak. In whole watt-hours."""
    if net_j.sum() < 0:
        return None
    totals_j = np.r_[0, np.cumsum(net_j)]
    fall_j = float((np.maximum.accumulate(totals_j) - totals_j).max())
    return max(1, math.ceil(fall_j / (1 - reserve) / HOUR_S)) * HOUR_S
