"""A battery's level between reports, and how far its real draw departs from the planned one."""

import statistics
from collections import deque
from dataclasses import dataclass, field

WINDOW_S = 300
_WINDOWS_KEPT = 5
_WINDOWS_NEEDED = 3
_NOISE_W = 0.005


@dataclass
class Bias:
    """Watts drawn beyond the plan. As a median of windows, it ignores a swap or a sudden drop."""

    extra_w: float = 0
    _windows_w: deque[float] = field(default_factory=lambda: deque(maxlen=_WINDOWS_KEPT))
    _extra_j: float = 0
    _span_s: float = 0

    def add(self, extra_j: float, span_s: float) -> None:
        self._extra_j += extra_j
        self._span_s += span_s
        if self._span_s < WINDOW_S:
            return
        self._windows_w.append(self._extra_j / self._span_s)
        self._extra_j = self._span_s = 0
        if len(self._windows_w) >= _WINDOWS_NEEDED:
            median_w = statistics.median_low(self._windows_w)
            self.extra_w = median_w if abs(median_w) > _NOISE_W else 0


@dataclass
class EnergyForecast:
    """The last reported energy, carried forward at the planned draw, as corrected by the meter."""

    energy_j: float
    since_s: float
    idle_w: float
    sleep_w: float
    awake: Bias = field(default_factory=Bias)
    asleep: Bias = field(default_factory=Bias)
    unpaid_j: float = 0
    """One-off costs of an assignment that the node has not confirmed."""
    _surprise_j: float = 0
    """How far reports have strayed from the forecast since the load last changed."""
    _reported: bool = False
    _active: bool = False
    _working_w: float = 0
    _comparable: bool = False
    """The level was measured, and nothing has changed since."""

    def resting_w(self, *, active: bool) -> float:
        """A good hour, or sun on a panel, must not fund a promise: half the stated draw stays."""
        if not (self.asleep.extra_w or self.awake.extra_w):
            return self.idle_w if active and self.idle_w > self.sleep_w else self.sleep_w
        sleep_w = max(self.sleep_w + self.asleep.extra_w, self.sleep_w / 2)
        idle_w = max(self.idle_w + self.awake.extra_w, self.idle_w / 2, sleep_w)
        return idle_w if active else sleep_w

    @property
    def draw_w(self) -> float:
        return self.resting_w(active=self._active) + self._working_w

    def at(self, now: float) -> float:
        return max(0, self.energy_j - self.unpaid_j - self.draw_w * (now - self.since_s))

    def planned_at(self, now: float) -> float:
        """What would be left had the node drawn just what was expected of its present load."""
        return max(0, self.at(now) - self._surprise_j)

    def owe(self, joules: float) -> None:
        self.unpaid_j += joules

    def set_load(self, working_w: float, now: float, *, active: bool) -> None:
        if (active, working_w) != (self._active, self._working_w):
            self.energy_j -= self.draw_w * (now - self.since_s)
            self.since_s, self._comparable = now, False
            self._active, self._working_w, self._surprise_j = active, working_w, 0

    def observe(
        self,
        energy_j: float,
        now: float,
        *,
        measured: bool,
        up_to_date: bool,
        sun_j: float | None = 0,
    ) -> None:
        """A node that still runs an older assignment has yet to pay for the new one.

        `sun_j` is what a panel gave since the last report. Unless that is known, nor is the draw.
        """
        if sun_j is not None and self._reported and up_to_date and not self.unpaid_j:
            self._surprise_j += energy_j - sun_j - self.at(now)
        self._reported = True
        if sun_j is not None and measured and self._comparable and not self.unpaid_j:
            span_s = now - self.since_s
            planned_w = (self.idle_w if self._active else self.sleep_w) + self._working_w
            bias = self.awake if self._active else self.asleep
            bias.add(self.energy_j + sun_j - energy_j - planned_w * span_s, span_s)
        self.energy_j, self.since_s, self._comparable = energy_j, now, measured and up_to_date
        if up_to_date:
            self.unpaid_j = 0
