"""What a plan should maximise: one policy in each file."""

from coordinator.planning.policies.foresight.policy import Foresight
from coordinator.planning.policies.max_min import MaxMin
from coordinator.planning.policies.mixed import Mixed
from coordinator.planning.policies.only_restrictions import OnlyRestrictions
from coordinator.planning.policies.policy import Policy
from coordinator.planning.policies.total import Total

POLICIES: dict[str, Policy] = {
    policy.name: policy for policy in (Mixed(), Total(), MaxMin(), OnlyRestrictions(), Foresight())
}
