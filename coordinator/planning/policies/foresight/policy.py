"""`--policy foresight`."""

from typing import TYPE_CHECKING

from coordinator.planning.policies.policy import Answer, Policy

if TYPE_CHECKING:
    from coordinator.planning.policies.situation import Situation


class Foresight(Policy):
    """Spend the batteries that later applications will miss least, and decline dear arrivals."""

    name = "foresight"
    counts_all = "mean"
    move_cost = 20  # it plans more often, and weighs batteries more steeply
    seeks_proof = False  # its weights are too rough to deserve one
    looks_ahead = True
    replans_at_an_ending = True

    def decide(self, situation: "Situation") -> Answer:
        from coordinator.planning.policies.foresight import decision  # noqa: PLC0415 - SciPy is slow

        return decision.decide(situation)
