"""The single-threaded loop that every shell runs on, in real or in virtual time."""

import heapq
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Protocol

Callback = Callable[[], object]

INBOX_SIZE = 4096
_LONGEST_WAIT_S = 1.0


class Clock(Protocol):
    """A source of time that never runs backwards."""

    def now(self) -> float: ...

    def wall_seconds_until(self, when: float) -> float: ...


class SystemClock:
    """Seconds since `start_s`. It runs on through a suspend, and ignores changes to the date."""

    def __init__(self, start_s: float = 0) -> None:
        linux = hasattr(time, "CLOCK_BOOTTIME") and hasattr(time, "clock_gettime")
        self._read = partial(time.clock_gettime, time.CLOCK_BOOTTIME) if linux else time.monotonic
        self._offset_s = start_s - self._read()

    def now(self) -> float:
        return self._read() + self._offset_s

    def wall_seconds_until(self, when: float) -> float:
        return when - self.now()


class Loop:
    """Callbacks in order of time, and of scheduling within one instant."""

    def __init__(self) -> None:
        self._timers: list[tuple[float, int, Callback]] = []
        self._order = itertools.count()

    def now(self) -> float:
        raise NotImplementedError

    def post(self, callback: Callback) -> None:
        """Run a callback on the loop. This is the only method that other threads may call."""
        raise NotImplementedError

    def call_at(self, when: float, callback: Callback) -> None:
        heapq.heappush(self._timers, (when, next(self._order), callback))

    def call_soon(self, callback: Callback) -> None:
        self.call_at(self.now(), callback)

    def _next_time(self) -> float:
        return self._timers[0][0] if self._timers else math.inf

    def _run_next(self) -> None:
        heapq.heappop(self._timers)[2]()


class Alarm:
    """Calls back no later than the time last set. It may also call early, to no harm."""

    def __init__(self, loop: Loop, callback: Callback) -> None:
        self._loop = loop
        self._callback = callback
        self._queued: set[float] = set()

    def set(self, when: float) -> None:
        if when < min(self._queued, default=math.inf):
            self._queued.add(when)
            self._loop.call_at(when, lambda: self._ring(when))

    def _ring(self, when: float) -> None:
        self._queued.discard(when)
        self._callback()


class LiveLoop(Loop):
    """Waits for a clock and for other threads. A full inbox holds those threads back."""

    def __init__(self, clock: Clock) -> None:
        super().__init__()
        self._clock = clock
        self._inbox: queue.Queue[Callback] = queue.Queue(INBOX_SIZE)
        self._stopped = False

    def now(self) -> float:
        return self._clock.now()

    def post(self, callback: Callback) -> None:
        while not self._stopped:
            try:
                self._inbox.put(callback, timeout=_LONGEST_WAIT_S)
            except queue.Full:
                continue
            return

    def after_wall_time(self, seconds: float, callback: Callback) -> None:
        """Whatever the loop's own clock does meanwhile."""
        timer = threading.Timer(seconds, self.post, [callback])
        timer.daemon = True
        timer.start()

    def stop(self) -> None:
        self._stopped = True

    def run(self) -> None:
        """Until `stop`, or until a callback or a signal raises."""
        try:
            while not self._stopped:
                self._turn()
        finally:
            self.stop()

    def _turn(self) -> None:
        wait_s = min(self._clock.wall_seconds_until(self._next_time()), _LONGEST_WAIT_S)
        try:
            callback = self._inbox.get(timeout=max(wait_s, 0))
        except queue.Empty:
            pass
        else:
            callback()
        if not self._stopped and self._next_time() <= self.now():
            self._run_next()
