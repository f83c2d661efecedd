"""Works out what became of frames from a receiver's occasional counts of them."""

import math
from collections import deque

IN_FLIGHT_S = 0.25
GIVE_UP_S = 2.5


class Receipts:
    """A count does not say which frames came, so the newest are taken to be still on their way."""

    def __init__(self) -> None:
        self._sent_s: deque[float] = deque()
        self.give_up_s = math.inf

    def sent(self, now: float) -> bool:
        """Whether this frame starts the wait for an answer."""
        self._sent_s.append(now)
        first = self.give_up_s == math.inf
        self.give_up_s = min(self.give_up_s, now + GIVE_UP_S)
        return first

    def answered(self, count: int, now: float) -> tuple[int, int]:
        """The frames delivered and failed. Those left in doubt are settled by a later answer."""
        waiting, failed = self._sent_s, 0
        delivered = min(count, len(waiting))
        for _ in range(delivered):
            waiting.popleft()
        while waiting and waiting[0] < now - IN_FLIGHT_S:
            waiting.popleft()
            failed += 1
        self.give_up_s = math.inf
        return delivered, failed

    def give_up(self) -> int:
        failed = len(self._sent_s)
        self._sent_s.clear()
        self.give_up_s = math.inf
        return failed
