"""All that differs from one policy to another. Nothing outside this folder knows them by name."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeAlias

if TYPE_CHECKING:
    from coordinator.planning.plan import Plan
    from coordinator.planning.policies.situation import Situation
    from coordinator.planning.problem import Decision, Problem

Solve = Callable[["Problem"], "Decision"]
Answer: TypeAlias = "Plan | Decision | None"


class Policy:
    """The objective is the sum of what `counts_lowest` and `counts_all` name, to be maximised."""

    name: str
    counts_lowest = False
    """The energy left in the poorest battery."""
    counts_all: Literal["sum", "mean"] | None = None
    """The energy left in all batteries, each weighted by the problem's `joule_weights`."""
    move_cost: float = 5
    """What the fast solver must gain to move a running task, in multiples of `gap_j`."""
    seeks_proof = True
    """Whether the fast solver goes on from a good plan to show that none is clearly better."""
    looks_ahead = False
    """Whether its problems carry an outlook: past requests, and the operator's horizon."""
    replans_at_an_ending = False

    def decide(self, situation: "Situation") -> Answer:
        """Override this to weight the batteries, or to decline an arrival that fits."""
        return situation.solve()
