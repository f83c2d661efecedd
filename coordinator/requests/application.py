"""An application's request for a place in the network."""

from dataclasses import dataclass
from typing import Annotated, Literal

from common.schema import Name, Rule, between
from coordinator.requests.hours import Hours
from coordinator.requests.manifest import Demands

MAX_POINTS = 64
LONGEST_LIFETIME_S = 10**9

State = Literal["queued", "running", "suspended", "ended", "interrupted", "cancelled", "rejected"]
FINAL_STATES = ("ended", "interrupted", "cancelled", "rejected")

Point = Annotated[
    tuple[float, ...], Rule(lambda point: len(point) in (2, 3), "[x, y] or [x, y, z] in metres")
]
Points = Annotated[
    tuple[Point, ...],
    Rule(lambda points: 0 < len(points) <= MAX_POINTS, f"1 to {MAX_POINTS} points"),
]


@dataclass(frozen=True, kw_only=True)
class App(Demands):
    """Test points to be sensed for a lifetime."""

    id: Name
    points: Points
    lifetime_s: Annotated[float, between(0.001, LONGEST_LIFETIME_S)] = 18_000
    hours: Hours | None = None
    """When it works on each day of that lifetime. By default it never rests."""
