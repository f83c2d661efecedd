"""Time that jumps from event to event, and time that runs fast and can pause."""

import contextlib
import heapq
import math
import threading
import time
from collections.abc import Callable, Iterator

from common.loop import Callback, Loop


class VirtualLoop(Loop):
    """A loop with no threads and no waiting."""

    def __init__(self) -> None:
        super().__init__()
        self._now = 0.0

    def now(self) -> float:
        return self._now

    def post(self, callback: Callback) -> None:
        self.call_soon(callback)

    def run_until(self, when: float) -> None:
        """Play everything up to and including that instant."""
        timers = self._timers  # spelt out, since the packet radio spends its time here
        while timers and timers[0][0] <= when:
            due, _, callback = heapq.heappop(timers)
            if due > self._now:  # noqa: PLR1730
                self._now = due
            callback()
        self._now = max(self._now, when)

    def run_while(self, condition: Callable[[], bool]) -> None:
        """Play until the condition fails, then finish that instant."""
        while condition() and self._next_time() < math.inf:
            self._step()
        self.run_until(self._now)

    def _step(self) -> None:
        self._now = max(self._now, self._next_time())
        self._run_next()


class ScenarioClock:
    """Runs at `speed` times wall time, from 0. It starts paused. Any thread may read it."""

    def __init__(self, speed: float) -> None:
        self.speed = speed
        self._paused_at_s = 0.0
        self._resumed_wall_s: float | None = None
        self._lock = threading.RLock()

    def now(self) -> float:
        with self._lock:
            if self._resumed_wall_s is None:
                return self._paused_at_s
            return self._paused_at_s + (time.monotonic() - self._resumed_wall_s) * self.speed

    def wall_seconds_until(self, when: float) -> float:
        ahead_s = when - self.now()
        return math.inf if ahead_s > 0 and self._resumed_wall_s is None else ahead_s / self.speed

    def set_speed(self, speed: float) -> None:
        with self._lock:
            if self._resumed_wall_s is not None:
                self.resume()
            self.speed = speed

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        """Stand still, then go on only if it was running."""
        running = self._resumed_wall_s is not None
        self.pause()
        yield
        if running:
            self.resume()

    def pause(self) -> None:
        with self._lock:
            self._paused_at_s, self._resumed_wall_s = self.now(), None

    def resume(self) -> None:
        with self._lock:
            self._paused_at_s, self._resumed_wall_s = self.now(), time.monotonic()
