"""`--policy only-restrictions`."""

from coordinator.planning.policies.policy import Policy


class OnlyRestrictions(Policy):
    """Take any plan that breaks no rule."""

    name = "only-restrictions"
