"""A virtual battery. It is integrated between events, never stepped."""

import math
from collections.abc import Callable

from common.loop import Loop
from common.physics import Costs
from coordinator.network.model import Node
from emulation.world.weather.sky import Charger, Sky
from node_agent.core.events import Measured

# A plan may spend a battery to exactly nothing, give or take rounding.
_FLAT_J = -1e-3
RECONNECT_SHARE = 0.05
"""A charge controller switches its load on again once a flat battery holds this much."""
# A node's `sleep_w` is a mean, which allows for being awake this much.
_AWAKE_SHARE = 15 / 300


class VirtualBattery:
    """Pays for what its agent does, and takes what its panel gives. A sink's is never drained.

    Like a shunt at a battery, its meter shows the level, and not charge and draw apart.
    """

    def __init__(
        self,
        node: Node,
        costs: Costs,
        loop: Loop,
        changed: Callable[[], None],
        sky: Sky | None = None,
    ) -> None:
        self._node = node
        self._charger: Charger | None = sky.charger(node) if sky and node.has_panel else None
        self._costs = costs
        self._loop = loop
        self._changed = changed
        self._energy_j = node.energy_j
        self._since_s = loop.now()
        self._working_w = 0.0
        self._active = False
        self._powered = True
        self._suspended: bool | None = None
        self._swaps: set[str] = set()

    @property
    def energy_j(self) -> float:
        return max(0, self._level_j())

    @property
    def flat_s(self) -> float:
        """When it will be flat, at the present draw. No sun beyond this hour is counted."""
        if self._charger:
            self.spend(0)
        spare_j, draw_w, from_s = self._energy_j - _FLAT_J, self._draw_w(), self._since_s
        if spare_j <= 0 and not self._node.sink:
            return from_s
        if self._charger and draw_w:
            charge_w, until_s = self._charger.at(from_s)
            if (later_j := spare_j + (charge_w - draw_w) * (until_s - from_s)) <= 0:
                return max(from_s + spare_j / (draw_w - charge_w), math.nextafter(from_s, math.inf))
            spare_j, from_s = min(later_j, self._node.full_j - _FLAT_J), until_s
        return from_s + spare_j / draw_w if draw_w else math.inf

    @property
    def reconnects_s(self) -> float:
        """When a board that ran flat gets power again. Beyond this hour, when to ask again."""
        if not self._charger:
            return math.inf
        now, lacking_j = self._loop.now(), RECONNECT_SHARE * self._node.full_j - self._level_j()
        charge_w, until_s = self._charger.at(now)
        if lacking_j <= -_FLAT_J:
            return now
        return min(until_s, now + lacking_j / charge_w) if charge_w else until_s

    def passes_s(self, level_j: float) -> float | None:
        """When it passes this level, either way, if that is by day and within this hour."""
        now = self._loop.now()
        charge_w, until_s = self._charger.at(now) if self._charger else (0, now)
        if not charge_w or not (net_w := charge_w - self._draw_w()):
            return None
        self.spend(0)
        when = now + (level_j - self._energy_j) / net_w
        return when if now <= when < until_s else None

    def read(self) -> Measured:
        return Measured(None if self._node.sink else self.energy_j)

    def set_load(self, tasks_w: float, *, active: bool) -> None:  # noqa: ARG002 - tasks are seen running
        self.spend(self._costs.activation_j if active and not self._active else 0)
        self._active = active
        self._changed()

    def swap(self, swap_id: str, energy_j: float) -> None:
        """On a virtual node, recording a swap is making it."""
        if swap_id not in self._swaps:
            self._swaps.add(swap_id)
            self.set_level(energy_j)

    def close(self) -> None:
        self.set_load(0, active=False)

    def set_level(self, energy_j: float) -> None:
        self._energy_j, self._since_s = energy_j or _FLAT_J, self._loop.now()
        self._changed()

    def receive_task(self) -> None:
        self.spend(self._costs.move_j)

    def set_working_draw(self, draw_w: float, *, powered: bool) -> None:
        """What processing, sending and receiving take."""
        if (draw_w, powered) != (self._working_w, self._powered):
            self.spend(0)
            self._working_w, self._powered = draw_w, powered

    def set_suspended(self, *, suspended: bool) -> None:
        """From now on, a node without work pays for each second that it is awake."""
        self.spend(0)
        self._suspended = suspended

    def _resting_w(self) -> float:
        idle_w, sleep_w = self._node.idle_w, self._node.sleep_w
        if self._suspended:
            return max(0, sleep_w - _AWAKE_SHARE * idle_w) / (1 - _AWAKE_SHARE)
        return sleep_w if self._suspended is None and not self._active else idle_w

    def _draw_w(self) -> float:
        resting_w = self._resting_w()
        return 0 if self._node.sink or not self._powered else resting_w + self._working_w

    def _level_j(self) -> float:
        level_j, from_s, now, draw_w = (
            self._energy_j,
            self._since_s,
            self._loop.now(),
            self._draw_w(),
        )
        if not self._charger:
            return level_j - draw_w * (now - from_s)
        while from_s < now:
            charge_w, until_s = self._charger.at(from_s)
            level_j += (charge_w - draw_w) * (min(until_s, now) - from_s)
            level_j, from_s = min(level_j, self._node.full_j), until_s
        return level_j

    def spend(self, joules: float) -> None:
        self._energy_j = self._level_j() - (0 if self._node.sink else joules)
        self._since_s = self._loop.now()
