"""What the coordinator's core is told, and what it asks its shell to do."""

from dataclasses import dataclass

from common.messages import Assignment, Chunk, Dismiss, Uplink
from common.schema import Json
from coordinator.core.records import Application, Changes
from coordinator.planning.problem import Decision, Problem
from coordinator.requests.api import Request


@dataclass(frozen=True)
class Connected:
    """The broker is there, perhaps again, and may have forgotten everything."""


@dataclass(frozen=True)
class Disconnected:
    """The broker has gone."""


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


Event = Connected | Disconnected | Heard | Requested | Solved | Tick


@dataclass(frozen=True)
class Save:
    """Commit to the store. It comes before the actions that rely on it."""

    changes: Changes


@dataclass(frozen=True)
class Send:
    """Publish to one node."""

    node: str
    message: Assignment | Chunk | Dismiss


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
    """Publish a line of the site's event log, and tell the owner whom it concerns."""

    record: Json
    owner: str | None = None


Action = Save | Send | CallRoll | Reply | Solve | Announce


def announce(now: float, event: str, /, **fields: object) -> Announce:
    return Announce({"t": now, "event": event, **fields})


def notify(now: float, event: str, application: Application, /, **fields: object) -> Announce:
    return Announce({"t": now, "event": event, "app": application.id, **fields}, application.owner)
