"""`--policy mixed`."""

from coordinator.planning.policies.policy import Policy


class Mixed(Policy):
    """Equation (19): the poorest battery's energy plus the mean of all."""

    name = "mixed"
    counts_lowest = True
    counts_all = "mean"
