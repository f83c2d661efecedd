"""`--policy total`."""

from coordinator.planning.policies.policy import Policy


class Total(Policy):
    """Equation (17): leave the most energy in all batteries together."""

    name = "total"
    counts_all = "sum"
