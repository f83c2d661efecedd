"""What the coordinator's core is told, and what it asks its shell to do."""

from dataclasses import dataclass

from common.messages import Assignment, Chunk, Uplink
from common.schema import Json
from coordinator.api import Request
from coordinator.planning.problem import Decision, Problem


@dataclass(frozen=True)
class Connected:
    """The broker is there, perhaps again, and may have forgotten everything."""


@dataclass(frozen=True)
class Heard:
    """A node has spoken."""

    node: str
    message: Uplink


@dataclass(frozen=True)
class Requested:
    """An owner wants something."""

    owner: str
    request: Request


@dataclass(frozen=True)
class Solved:
    """The answer to the one `Solve` that is outstanding."""

    decision: Decision
    solve_s: float


@dataclass(frozen=True)
class Tick:
    """Time has passed."""


Event = Connected | Heard | Requested | Solved | Tick


@dataclass(frozen=True)
class Send:
    """Publish to one node."""

    node: str
    message: Assignment | Chunk


@dataclass(frozen=True)
class CallRoll:
    """Ask every node to report."""


@dataclass(frozen=True)
class Reply:
    """Answer a request."""

    owner: str
    request_id: str
    body: Json


@dataclass(frozen=True)
class Solve:
    """Plan, then come back with `Solved`."""

    problem: Problem


@dataclass(frozen=True)
class Announce:
    """Publish a line of the site's event log."""

    record: Json


Action = Send | CallRoll | Reply | Solve | Announce


def announce(now: float, event: str, /, **fields: object) -> Announce:
    return Announce({"t": now, "event": event, **fields})
