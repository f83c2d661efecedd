"""What has happened that may call for a new plan. The scheduler takes each of these once."""

import math
from collections import deque
from dataclasses import dataclass

from coordinator.planning.topology import Hop


@dataclass(frozen=True)
class Suspect:
    """What a detour should leave: a lossy link, a node that swallows results, or a camera."""

    link: Hop | None = None
    node: str | None = None
    camera: str | None = None


class Triggers:
    """Anyone may ask for a look at the plan. Only the scheduler takes the request away."""

    def __init__(self, now: float) -> None:
        self._check_s = self._review_s = now
        self._detours: deque[Suspect] = deque()
        self._rebalance = False

    @property
    def deadline_s(self) -> float:
        return min(self._check_s, self._review_s)

    @property
    def detours_wait(self) -> bool:
        return bool(self._detours)

    def check_by(self, when: float) -> None:
        """The plan may no longer hold."""
        self._check_s = min(self._check_s, when)

    def review_by(self, when: float) -> None:
        """The plan may no longer hold, or a suspended application may fit again."""
        self.check_by(when)
        self._review_s = min(self._review_s, when)

    def ask_for_detour(self, suspect: Suspect) -> None:
        self._detours.append(suspect)

    def awaits_detour(self, suspect: Suspect) -> bool:
        return suspect in self._detours

    def ask_for_rebalance(self) -> None:
        self._rebalance = True

    def take_check(self, now: float) -> bool:
        if due := now >= self._check_s:
            self._check_s = math.inf
        return due

    def take_review(self, now: float) -> bool:
        if due := now >= self._review_s:
            self._review_s = math.inf
        return due

    def take_detour(self) -> Suspect | None:
        return self._detours.popleft() if self._detours else None

    def take_rebalance(self) -> bool:
        asked, self._rebalance = self._rebalance, False
        return asked
