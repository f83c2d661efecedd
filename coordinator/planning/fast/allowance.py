"""What one decision may spend. It counts work, so that a busy machine gives the same answer."""

from collections.abc import Callable

SecondsLeft = Callable[[], float]
"""A real site's deadline, on top of the counts."""

# For each second of the time limit. Together they take about a third of that on a laptop.
_SEARCH_STEPS = 3e7
_COLUMN_STEPS = 3000


class Allowance:
    """The search counts its own steps. A step of HiGHS counts once for each column."""

    def __init__(self, time_limit_s: float, seconds_left: SecondsLeft) -> None:
        self.seconds_left = seconds_left
        self._search_steps = _SEARCH_STEPS * time_limit_s
        self._column_steps = _COLUMN_STEPS * time_limit_s

    @property
    def for_a_search(self) -> float:
        return self._search_steps / 2 if self.seconds_left() > 0 else 0

    def searched(self, steps: float) -> None:
        self._search_steps -= steps

    def affords(self, columns: int, steps: int) -> bool:
        return columns * steps <= self._column_steps and self.seconds_left() > 0

    def step(self, columns: int) -> bool:
        """Count one step of HiGHS, and say whether another may follow."""
        self._column_steps -= columns
        return self.affords(columns, 1)
