"""A board's battery level."""

from common.loop import Clock
from node_agent.config import BatteryConfig
from node_agent.core.events import Measured


class Gauge:
    """A `Battery` that counts down from its capacity at the modelled draw."""

    def __init__(self, config: BatteryConfig, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._energy_j = config.capacity_j
        self._draw_w = config.sleep_w
        self._since_s = clock.now()

    def read(self) -> Measured:
        now = self._clock.now()
        self._energy_j = max(0, self._energy_j - self._draw_w * (now - self._since_s))
        self._since_s = now
        return Measured(self._energy_j, estimated=True)

    def set_load(self, tasks_w: float, *, active: bool) -> None:
        self.read()
        self._draw_w = tasks_w + (self._config.idle_w if active else self._config.sleep_w)
