"""What the weather gives each panel in each hour of a run."""

import math
from collections.abc import Iterable
from typing import Literal

import numpy as np

from common.errors import InputError
from common.warning import warn
from coordinator.network import sun
from coordinator.network.model import Node
from coordinator.network.sun import DAY_S, HOUR_S, Values
from coordinator.planning.sunlight.harvest import KnownHarvest
from emulation.world.weather.record import Weather, day_text

Forecast = Literal["learned", "perfect", "none"]

_YEAR_S = 366 * DAY_S


class Charger:
    """What one battery is offered, on the run's clock."""

    def __init__(self, harvest: KnownHarvest, start_s: float) -> None:
        self._joules = harvest.joules
        self._first_s = harvest.first_hour * HOUR_S - start_s

    def at(self, now: float) -> tuple[float, float]:
        """The watts, and until when."""
        hour = int((now - self._first_s) // HOUR_S)
        if hour >= len(self._joules):
            return 0, math.inf
        return self._joules.item(hour) / HOUR_S, self._first_s + (hour + 1) * HOUR_S


class Sky:
    """A panel's power is level within each hour of UTC. Times count from `start_s`, a date."""

    def __init__(
        self, weather: Weather, start_s: float, span_s: float, forecast: Forecast = "learned"
    ) -> None:
        """`span_s` is how long the run should last. A file of a whole year serves for longer."""
        self.weather, self.start_s, self._forecast = weather, start_s, forecast
        self._first_hour = int(start_s // HOUR_S)
        whole_s = weather.end_s - weather.first_s
        spare_s = 2 * _YEAR_S if whole_s >= _YEAR_S - 2 * DAY_S else 0
        until_s = max(start_s + span_s + spare_s, min(weather.end_s, start_s + _YEAR_S))
        self._hours = math.ceil(until_s / HOUR_S) - self._first_hour
        self._panels: dict[object, tuple[Values, KnownHarvest]] = {}
        if not weather.typical and not weather.first_day_s <= start_s < weather.end_s:
            problem = f"it runs from {day_text(weather.first_day_s)} to {day_text(weather.end_s)}"
            raise InputError(problem, "Give a --start between those.", file=weather.file)
        weather.hourly(weather.light.ghi, self._first_hour, self._hours)
        if not weather.typical and start_s + span_s > weather.end_s + DAY_S:
            again = "Later dates get the weather of a year before."
            warn(f"it ends on {day_text(weather.end_s)}. {again}", file=weather.file)
        elif not spare_s:
            warn(f"it ends on {day_text(weather.end_s)}, and so does the sun.", file=weather.file)

    def charger(self, node: Node) -> Charger:
        return Charger(self._panel(node)[1], self.start_s)

    def harvest(self, node: Node) -> KnownHarvest:
        return self._panel(node)[1]

    def shown(self, nodes: Iterable[Node]) -> dict[str, KnownHarvest] | None:
        """What the planner is shown of the sun to come. By default it has to learn."""
        if self._forecast == "learned":
            return None
        return {n.id: self.harvest(n) for n in nodes if n.has_panel and self._forecast == "perfect"}

    def output_j(self, nodes: Iterable[Node], until_s: float) -> float:
        """All that these panels have given, before charging losses and spill."""
        edges_s = HOUR_S * (self._first_hour + np.arange(self._hours + 1)) - self.start_s
        hourly_j = sum((self._panel(n)[0] for n in nodes if n.has_panel), np.zeros(self._hours))
        return float(np.diff(np.interp([0, until_s], edges_s, np.r_[0, np.cumsum(hourly_j)]))[0])

    def _panel(self, node: Node) -> tuple[Values, KnownHarvest]:
        weather = self.weather
        facing = sun.facing(node, weather.origin)
        if (key := (node.panel_w, facing, node.charge_min_c)) not in self._panels:
            if node.charge_min_c is not None and weather.air_c is None:
                problem = f"it has no air temperature, which {node.id}'s charge_min_c needs"
                raise InputError(problem, "Add a column temp_air, in C.", file=weather.file)
            light_w_m2 = sun.on_plane_w_m2(*facing, weather.sun, weather.light)
            output_w = sun.panel_output_w(node, light_w_m2)
            output_j, charge_j = (
                weather.hourly(watts, self._first_hour, self._hours)
                for watts in (output_w, sun.charge_w(node, output_w, weather.air_c))
            )
            self._panels[key] = output_j, KnownHarvest(self._first_hour, charge_j)
        return self._panels[key]
