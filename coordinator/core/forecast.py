"""A battery's level between reports."""

from dataclasses import dataclass


@dataclass
class Forecast:
    """The last reported energy, carried forward at the planned draw."""

    energy_j: float
    since_s: float
    draw_w: float = 0
    unpaid_j: float = 0
    """One-off costs of an assignment that the node has not confirmed."""

    def at(self, now: float) -> float:
        return max(0, self.energy_j - self.unpaid_j - self.draw_w * (now - self.since_s))

    def change_draw(self, draw_w: float, now: float) -> None:
        self.energy_j -= self.draw_w * (now - self.since_s)
        self.since_s, self.draw_w = now, draw_w

    def observe(self, energy_j: float | None, now: float, *, up_to_date: bool) -> None:
        """A node that still runs an older assignment has yet to pay for the new one."""
        if energy_j is not None:
            self.energy_j, self.since_s = energy_j + (self.unpaid_j if up_to_date else 0), now
        if up_to_date:
            self.energy_j -= self.unpaid_j
            self.unpaid_j = 0
