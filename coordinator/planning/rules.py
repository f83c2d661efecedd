"""What an operator or a researcher can set about planning."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

from common.schema import Positive, between
from coordinator.planning.policies import POLICIES

MOST_MARGIN = 0.99

if TYPE_CHECKING:
    PolicyName = str
else:
    PolicyName = Literal[tuple(POLICIES)]
Airtime = Literal["all-links", "used-links"]
Solver = Literal["fast", "paper"]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How a site plans."""

    policy: PolicyName = "mixed"
    airtime: Airtime = "all-links"
    airtime_margin: Annotated[float, between(0, MOST_MARGIN)] = 0
    """The share of the air that plans leave free, for contention and retries."""
    solver: Solver = "fast"
    time_limit_s: Positive = 10
    gap_j: Positive = 1
    """A plan this close to the best counts as optimal."""
    horizon_s: Positive | None = None
    """How long the batteries should serve. Only a policy that looks ahead reads it."""
    seed: int = 0

    @property
    def most_airtime(self) -> float:
        """The right side of equation (13)."""
        return 1 - self.airtime_margin
