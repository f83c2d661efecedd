"""`--policy foresight`."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from coordinator.planning.policies.policy import Policy, Solve

if TYPE_CHECKING:
    from coordinator.planning.problem import Decision, Problem


class Foresight(Policy):
    """Spend the batteries that later applications will miss least, and decline dear arrivals."""

    name = "foresight"
    counts_all = "mean"
    move_cost = 20  # it plans more often, and weighs batteries more steeply
    seeks_proof = False  # its weights are too rough to deserve one
    looks_ahead = True
    replans_at_an_ending = True

    def decide(
        self, problem: "Problem", solve: Solve, seconds_left: Callable[[], float]
    ) -> "Decision":
        from coordinator.planning.policies.foresight import decision  # noqa: PLC0415 - SciPy is slow

        return decision.decide(problem, solve, seconds_left)
