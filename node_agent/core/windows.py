"""Sleep in a mesh: idle nodes wake together, report, relay for each other and sleep again.

state      on                                            next
awake      no work, and its way or itself may sleep      dozing: it reports once in each window
dozing     the window is over, and no control is passing asleep until the next, if it can suspend
dozing     2, 4, 8 and so on windows have found no one   listening, for up to a whole period
listening  it hears the tree                             dozing, once the coordinator could answer

A node that has yet to be told of the window listens for a period, and sleeps for one to four.
"""

import math

from common.mesh.keys import Dice
from common.messages import Window
from common.timing import Timing, doubling
from node_agent.core.mesh import Mesh

_LINGERS_AFTER_BOOT = 12
"""Others may be joining through it."""
_LINGERS_AT_MOST = 6
_MOST_PERIODS_ASLEEP = 4
_LISTENS_AT_LEAST_EVERY = 32


class WindowControl:
    """The state machine above."""

    def __init__(self, mesh: Mesh, dice: Dice, timing: Timing, *, can_suspend: bool) -> None:
        self._mesh = mesh
        self._dice = dice
        self._timing = timing
        self._can_suspend = can_suspend
        self._window: Window | None = None
        self._needed = self._asleep = False
        self._not_before_s = _LINGERS_AFTER_BOOT * timing.linger_s
        self._woke_s = self._listens_until_s = 0.0
        self._missed = 0
        self.deadline_s = math.inf

    @property
    def is_dozing(self) -> bool:
        fleeting = self._can_suspend or not self._mesh.tree.beacon.lasting
        return self._window is not None and not self._needed and fleeting

    def check_in_s(self, now: float) -> float:
        timing = self._timing
        delay_s = 2 * timing.first_beacon_s + self._dice.between(0, timing.spread_s)
        return self._next_start_s(now) + delay_s

    def converge(self, window: Window | None, now: float, *, needed: bool) -> int | None:
        """How long to suspend, at the moment of falling asleep."""
        timing = self._timing
        if self._needed and not needed:
            self._not_before_s = max(self._not_before_s, now + timing.linger_s)
        self._window, self._needed, self.deadline_s = window, needed, math.inf
        if needed or self._asleep or not self._can_suspend:
            return None
        if in_touch := self._mesh.tree.has_way and (
            self._mesh.heard_s >= self._woke_s or not self._mesh.is_radio_only
        ):
            self._missed *= window is None
            self._listens_until_s = min(self._listens_until_s, now + timing.window_s)
        if now < (sleeps_s := self._sleeps_s(now)):
            self.deadline_s = sleeps_s
            return None
        self._missed += window is None or not in_touch
        if window is None:
            period_s = timing.window_period_s
            return self._fall_asleep(
                doubling(period_s, self._missed, _MOST_PERIODS_ASLEEP * period_s)
            )
        missed = self._missed
        if missed > 1 and (missed.bit_count() == 1 or not missed % _LISTENS_AT_LEAST_EVERY):
            self.deadline_s = self._listens_until_s = now + window.period_s
            return None
        return self._fall_asleep(self._next_start_s(now) - now)

    def woke(self, now: float, *, slept: bool) -> None:
        self._asleep, self._woke_s = False, now
        self._not_before_s = now + (
            self._timing.linger_s if slept else self._timing.window_period_s
        )
        self._mesh.tree.wake(now)

    def _sleeps_s(self, now: float) -> float:
        timing, window = self._timing, self._window
        if window is None:
            ends_s = self._woke_s + timing.window_period_s + timing.window_s
        else:  # a window that is about to open counts as open
            ends_s = self._next_start_s(now + timing.linger_s) - window.period_s + window.open_s
        ends_s = max(ends_s, self._not_before_s, self._listens_until_s)
        quiet_s = self._mesh.relayed_s + timing.linger_s
        return max(ends_s, min(quiet_s, ends_s + _LINGERS_AT_MOST * timing.linger_s))

    def _next_start_s(self, now: float) -> float:
        if (window := self._window) is None:
            return now
        periods = math.floor((now - window.start_s) / window.period_s) + 1
        return window.start_s + periods * window.period_s

    def _fall_asleep(self, seconds: float) -> int:
        """The command takes whole seconds, and early is better than late."""
        self._asleep = True
        return max(1, math.floor(seconds))
