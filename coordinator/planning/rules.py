"""What an operator or a researcher can set about planning."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from common import files
from common.schema import Positive, Rule, between
from coordinator.planning.policies import POLICIES
from coordinator.planning.policies.from_file import policy_from
from coordinator.planning.policies.policy import Policy

MOST_MARGIN = 0.99
MOST_MOVE_PRICE = 10

if TYPE_CHECKING:
    PolicyName = str
else:
    PolicyName = Literal[tuple(POLICIES)]
POLICY_RULE = Rule(
    lambda name: name in POLICIES or name.endswith(".py"),
    f"one of {', '.join(POLICIES)}, or a file whose name ends in .py",
)
Airtime = Literal["all-links", "used-links"]
Solver = Literal["fast", "paper"]


@dataclass(frozen=True, kw_only=True)
class Rules:
    """How a site plans."""

    policy: Annotated[str, POLICY_RULE] = "mixed"
    policy_code: str | None = field(default=None, repr=False)
    """What the policy's file held, so that it reaches other processes and machines."""
    airtime: Airtime = "all-links"
    airtime_margin: Annotated[float, between(0, MOST_MARGIN)] = 0
    """The share of the air that plans leave free, for contention and retries."""
    solver: Solver = "fast"
    time_limit_s: Positive = 10
    gap_j: Positive = 1
    """A plan this close to the best counts as optimal."""
    horizon_s: Positive | None = None
    """How long the batteries should serve. Only a policy that looks ahead reads it."""
    move_price: Annotated[float, between(0, MOST_MOVE_PRICE)] | None = None
    """How many admissions it is worth giving up to save one move. Only `foresight` reads it."""
    seed: int = 0

    @property
    def chosen_policy(self) -> Policy:
        return POLICIES.get(self.policy) or policy_from(self.policy, self.policy_code or "")

    def with_policy(self, name: str, folder: Path = Path()) -> "Rules":
        """Reads and checks a policy's file, but does not run it."""
        code = None if name in POLICIES else files.read_text(folder / name)
        if code is not None:
            policy_from(name, code)
        return replace(self, policy=name, policy_code=code)

    @property
    def most_airtime(self) -> float:
        """The right side of equation (13)."""
        return 1 - self.airtime_margin
