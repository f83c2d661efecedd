"""What the coordinator's core is told, and what it asks its shell to do."""

from dataclasses import dataclass

from common.messages import Downlink, Uplink
from common.schema import Count, Json, Name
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
    gateway: str = ""
    """Through which a radio-only node has spoken."""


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


@dataclass(frozen=True, kw_only=True)
class Arrived:
    """The latest of a task's results to have reached the archive."""

    app: Name
    point: Count
    host: Name
    run: Count | None = None
    seq: Count


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """The archive's pulse. Without it, nothing is known of what arrives."""

    tasks: tuple[Arrived, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ArchiveState:
    """What the archive says of itself."""

    fault: str = ""
    warning: str = ""


@dataclass(frozen=True)
class DateStepped:
    """The date is now this far ahead of the core's time."""

    offset_s: float


@dataclass(frozen=True)
class Tick:
    """Time has passed."""


Event = (
    Connected
    | Disconnected
    | Heard
    | Requested
    | Solved
    | Arrivals
    | ArchiveState
    | DateStepped
    | Tick
)


@dataclass(frozen=True)
class Save:
    """Commit to the store. It comes before the actions that rely on it."""

    changes: Changes


@dataclass(frozen=True)
class Send:
    """Publish to one node."""

    node: str
    message: Downlink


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


@dataclass(frozen=True)
class Notice:
    """Tell one owner alone what the event log holds in another form."""

    record: Json
    owner: str


Action = Save | Send | CallRoll | Reply | Solve | Announce | Notice


def announce(now: float, event: str, /, **fields: object) -> Announce:
    return Announce({"t": now, "event": event, **fields})


def notify(now: float, event: str, application: Application, /, **fields: object) -> Announce:
    return Announce({"t": now, "event": event, "app": application.id, **fields}, application.owner)
