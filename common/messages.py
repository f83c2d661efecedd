"""What the coordinator and the agents say to each other, as `[version, kind, fields]` in msgpack.

Boards have no wall clock. An assignment is therefore addressed to one boot of one node, and gives
its deadlines as durations since that boot: however late or often it arrives, it means the same.
"""

from dataclasses import dataclass, field
from typing import Annotated, Literal

import msgpack

from common.bundles import Digest
from common.errors import InputError
from common.schema import Count, Name, NonNegative, Positive, between, parse, plain

VERSION = 1
MAX_MESSAGE_BYTES = 256 * 1024
CHUNK_BYTES = 8 * 1024

Revision = Annotated[int, between(0, 2**62)]


@dataclass(frozen=True, kw_only=True)
class Task:
    """One test point of one application, on its host."""

    owner: Name
    app: Name
    point: Count
    bundle: Digest
    rate_bps: Positive
    memory_kb: NonNegative
    power_w: NonNegative
    frames_per_s: Positive
    until_s: float


@dataclass(frozen=True, kw_only=True)
class Route:
    """The next hop for everything that a node sends."""

    node: Name
    address: str = ""
    power_dbm: float
    until_s: float


@dataclass(frozen=True, kw_only=True)
class Assignment:
    """A node's whole desired state."""

    boot: Name
    revision: Revision
    sink: bool = False
    tasks: tuple[Task, ...] = ()
    route: Route | None = None
    standby: bool = False
    """The node has a part in a plan that is being prepared."""
    prefetch: tuple[Digest, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Chunk:
    """Part of a bundle."""

    bundle: Digest
    offset: Count
    size: Count
    data: bytes


@dataclass(frozen=True)
class RollCall:
    """Asks every node for a report now."""


@dataclass(frozen=True, kw_only=True)
class TaskStatus:
    """How a task is doing."""

    app: Name
    point: Count
    state: Literal["fetching", "running", "restarting"] = "running"
    failures: Count = 0
    fault: str = ""


@dataclass(frozen=True, kw_only=True)
class Report:
    """A node's heartbeat and whole actual state."""

    boot: Name
    counter: Count
    uptime_s: NonNegative
    next_report_s: NonNegative
    revision: Revision = 0
    energy_j: float | None = None
    estimated: bool = False
    """The energy comes from a model, because no meter is working."""
    camera: Literal["off", "on", "failed"] = "off"
    camera_fault: str = ""
    tasks: tuple[TaskStatus, ...] = ()
    missing: dict[Digest, str] = field(default_factory=dict)
    """Bundles that the node needs and lacks, each with the reason if it was refused."""
    counters: dict[Name, Count] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Fetch:
    """Asks for the chunk of a bundle that starts at `offset`."""

    bundle: Digest
    offset: Count


@dataclass(frozen=True, kw_only=True)
class Farewell:
    """A node's will, and its last word when it stops in good order."""

    boot: Name


Downlink = Assignment | Chunk | RollCall
Uplink = Report | Fetch | Farewell

_KINDS: dict[str, type[Downlink | Uplink]] = {
    "assignment": Assignment,
    "chunk": Chunk,
    "roll-call": RollCall,
    "report": Report,
    "fetch": Fetch,
    "farewell": Farewell,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}


def encode(message: Downlink | Uplink) -> bytes:
    fields = {key: value for key, value in plain(message).items() if value != {}}
    return msgpack.packb([VERSION, _NAMES[type(message)], fields])


def decode(payload: bytes) -> Downlink | Uplink:
    """Raises InputError for anything but a well-formed message of this version."""
    cure = "Run matching releases of VSN on the coordinator and the nodes."
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"a message of {len(payload)} bytes is too large", cure)
    try:
        version, name, fields = msgpack.unpackb(payload)
        kind = _KINDS[name]
    except (ValueError, TypeError, KeyError, msgpack.UnpackException) as error:
        raise InputError("not a VSN message", cure) from error
    if version != VERSION:
        raise InputError(f"the message is not of version {VERSION}", cure)
    message: Downlink | Uplink = parse(kind, fields, ignore_unknown=True)
    return message
