"""`--policy max-min`."""

from coordinator.planning.policies.policy import Policy


class MaxMin(Policy):
    """Equation (18): leave the most energy in the poorest battery."""

    name = "max-min"
    counts_lowest = True
