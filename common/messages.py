"""What the coordinator and the agents say to each other, as `[version, kind, fields]` in msgpack.

Boards have no wall clock. An assignment is therefore addressed to one boot of one node, and gives
its deadlines as durations since that boot: however late or often it arrives, it means the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Annotated, Literal

import msgpack

from common.bundles import Digest
from common.errors import InputError
from common.geo import Origin
from common.schema import Count, Json, Name, NonNegative, Positive, Rule, between, parse, plain
from common.view import View

VERSION = 1
MAX_MESSAGE_BYTES = 256 * 1024
CHUNK_BYTES = 8 * 1024
LONGEST_FAULT = 400
MAX_STATE_BYTES = 2048
MOST_FRAMES = 64
_KEY_BYTES = 32
MAX_SNAPSHOT_BYTES = 240 * 1024
LONGEST_SILENCE_S = 7 * 86_400

Revision = Annotated[int, between(0, 2**62)]
Fault = Annotated[str, Rule(lambda text: len(text) <= LONGEST_FAULT, "a short text")]
State = Annotated[str, Rule(lambda text: len(text.encode()) <= MAX_STATE_BYTES, "a small state")]
"""`task.state` as JSON, or nothing."""
Key = Annotated[bytes, Rule(lambda key: len(key) == _KEY_BYTES, "32 bytes")]
Number = Annotated[int, between(0, 2**16 - 1)]
Rests = tuple[Annotated[tuple[float, ...], Rule(lambda span: len(span) == 2, "[from, to]")], ...]  # noqa: PLR2004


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
    admission: Count = 0
    """Tells an application from an earlier one of the same id."""
    position: tuple[float, ...] = ()
    view: View = ()
    needs: tuple[Name, ...] = ()
    colour: bool = False
    picture_size: tuple[Count, ...] = ()
    """Width and height. Without them, it is the camera's own."""
    settings: str = ""
    """What the owner has changed of the manifest's settings, as JSON."""
    state_bytes: Count = 0
    state: State = ""
    """What it starts with, unless this host has run it already."""
    paused: bool = False
    """It is about to move: stop it, and send what it has queued."""
    stream: Number = 0
    key: Key | None = None
    """With a key, its results are sealed. A key serves one host and one sink, for one boot."""
    rests_s: Rests = ()
    """Spells in which it does not run."""


@dataclass(frozen=True, kw_only=True)
class Route:
    """The next hop for everything that a node sends."""

    node: Name
    address: str = ""
    power_dbm: float
    until_s: float
    rests_s: Rests = ()
    """Spells in which nothing takes it, so that the node may sleep."""


@dataclass(frozen=True, kw_only=True)
class Stream:
    """What a sink needs to open and publish one task's results."""

    stream: Number
    key: Key
    owner: Name
    app: Name
    point: Count
    host: Name
    position: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Window:
    """When idle nodes are awake together."""

    start_s: float
    period_s: Annotated[float, between(1, LONGEST_SILENCE_S)]
    open_s: Positive


@dataclass(frozen=True, kw_only=True)
class MeshSetup:
    """A node's part in the mesh."""

    link_key: Key | None = None
    """A radio-only node has it already."""
    gateway: bool = False
    """Pass control between the radio and the broker."""
    neighbours: tuple[str, ...] = ()
    """Addresses to greet, for a radio that cannot broadcast."""
    heartbeat_s: Positive | None = None
    control_bps: Positive | None = None
    window: Window | None = None


@dataclass(frozen=True, kw_only=True)
class Swap:
    """An operator has changed the battery. A node applies each id once."""

    id: Name
    energy_j: NonNegative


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
    swap: Swap | None = None
    booted_t: float | None = None
    """The date of this boot, by which the node dates frames."""
    dated_results: bool = False
    """The sink that its route leads to can read them."""
    origin: Origin | None = None
    """A sink gives positions in degrees too."""
    snapshot: Name | None = None
    """Send one picture, under this id."""
    mesh: MeshSetup | None = None
    streams: tuple[Stream, ...] = ()
    unsealed_hosts: tuple[Name, ...] | None = None
    """A sink takes unsealed results from these alone, or without a list from any host."""


@dataclass(frozen=True, kw_only=True)
class Chunk:
    """Part of a bundle."""

    bundle: Digest
    offset: Count
    size: Count
    data: bytes


@dataclass(frozen=True, kw_only=True)
class Dismiss:
    """Another agent had this node's id first, so the one with this boot must leave."""

    boot: Name


@dataclass(frozen=True, kw_only=True)
class Frames:
    """Sealed control for or from radio-only nodes, which a gateway passes on unread."""

    frames: Annotated[tuple[bytes, ...], Rule(lambda some: len(some) <= MOST_FRAMES, "a few")]


@dataclass(frozen=True)
class RollCall:
    """Asks every node for a report now."""


@dataclass(frozen=True, kw_only=True)
class TaskStatus:
    """How a task is doing."""

    app: Name
    point: Count
    state: Literal["fetching", "running", "restarting", "paused", "resting"] = "running"
    failures: Count = 0
    fault: Fault = ""
    run: Count | None = None
    """Names this stay on the host, as its results do."""
    frames: Count | None = None
    sent: Count = 0
    """The `seq` after that of the last result to have left the host."""
    queued: Count = 0
    dropped: Count = 0
    late_s: NonNegative = 0
    """How long its results wait for its rate."""
    needed_bps: NonNegative = 0
    """The rate that would do, while its own does not."""
    saved: State = ""


@dataclass(frozen=True, kw_only=True)
class LinkCount:
    """The frames that a next hop has and has not acknowledged, since it became the next hop."""

    peer: Name
    delivered: Count = 0
    failed: Count = 0


@dataclass(frozen=True, kw_only=True)
class Report:
    """A node's heartbeat and whole actual state."""

    boot: Name
    counter: Count
    uptime_s: NonNegative
    next_report_s: Annotated[float, between(0, LONGEST_SILENCE_S)]
    revision: Annotated[int, between(0, 2**61)] = 0
    energy_j: NonNegative | None = None
    estimated: bool = False
    """The energy comes from a model, because no meter is working."""
    camera: Literal["off", "on", "failed"] = "off"
    camera_fault: Fault = ""
    refusal: Fault = ""
    """Why the node runs no bundle at all."""
    bad_link: Name | None = None
    """Its next hop, while frame after frame to it fails."""
    link: LinkCount | None = None
    asleep: bool = False
    """It will hear nothing until its next report."""
    tasks: tuple[TaskStatus, ...] = ()
    missing: dict[Digest, Fault] = field(default_factory=dict)
    """Bundles that the node needs and lacks, each with the reason if it was refused."""
    counters: dict[Name, Count] = field(default_factory=dict)
    ended: tuple[TaskStatus, ...] = ()
    """Tasks that have lately left with results still queued."""
    abilities: tuple[Name, ...] = ()
    fresh_count: bool = False
    """Its count of joules began from nothing but the battery's capacity, as on a new card."""
    meter_fault: Fault = ""
    radio_fault: Fault = ""
    sleep_fault: Fault = ""
    sleeps: bool = False
    """It suspends while it has no work."""
    parent: Number = 0
    """The number of the radio-only node through which it reports, or 0 for a gateway."""
    charged_j: NonNegative | None = None
    drawn_j: NonNegative | None = None
    """Since its boot, where the meter tells the two apart."""


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """A picture as JPEG or PNG, or why there is none."""

    id: Name
    data: bytes = b""
    fault: Fault = ""


@dataclass(frozen=True, kw_only=True)
class Fetch:
    """Asks for the chunk of a bundle that starts at `offset`."""

    bundle: Digest
    offset: Count


@dataclass(frozen=True, kw_only=True)
class Farewell:
    """A node's will, and its last word when it stops in good order."""

    boot: Name


Downlink = Assignment | Chunk | Dismiss | RollCall | Frames
Uplink = Report | Fetch | Snapshot | Farewell | Frames

_KINDS: dict[str, type[Downlink | Uplink]] = {
    "assignment": Assignment,
    "chunk": Chunk,
    "dismiss": Dismiss,
    "roll-call": RollCall,
    "report": Report,
    "fetch": Fetch,
    "snapshot": Snapshot,
    "farewell": Farewell,
    "frames": Frames,
}
_NAMES = {kind: name for name, kind in _KINDS.items()}
_CURE = "Run matching releases of VSN on the coordinator and the nodes."
_FRAMES_PREFIX = msgpack.packb([VERSION, "frames", None])[:-1]


def to_fields(message: Downlink | Uplink) -> tuple[str, Json]:
    fields = {key: value for key, value in plain(message).items() if value != {}}
    return _NAMES[type(message)], fields


def from_fields(name: str, fields: object) -> Downlink | Uplink:
    if not isinstance(name, str) or name not in _KINDS:
        raise InputError("not a VSN message", _CURE)
    message: Downlink | Uplink = parse(_KINDS[name], fields, ignore_unknown=True)
    return message


def encode(message: Downlink | Uplink) -> bytes:
    return msgpack.packb([VERSION, *to_fields(message)])


Encode = Callable[[Downlink | Uplink], bytes]


class _Parcel(bytes):
    message: Downlink | Uplink


def hand_over(message: Downlink | Uplink) -> bytes:
    """In place of `encode`, where the receiver is in the same process."""
    parcel = _Parcel()
    parcel.message = message
    return parcel


def decode(payload: bytes) -> Downlink | Uplink:
    """Raises InputError for anything but a well-formed message of this version."""
    if type(payload) is _Parcel:
        return payload.message
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"a message of {len(payload)} bytes is too large", _CURE)
    try:
        version, name, fields = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError("not a VSN message", _CURE) from error
    if version != VERSION:
        raise InputError(f"the message is not of version {VERSION}", _CURE)
    return from_fields(name, fields)


def holds_frames(payload: bytes) -> bool:
    return payload.startswith(_FRAMES_PREFIX)
