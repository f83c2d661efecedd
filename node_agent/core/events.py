"""What the agent's core is told, and what it asks its shell to do.

Each start of a task has its own `run` number, so that news of a stopped process is harmless.
"""

from dataclasses import dataclass

from common.geo import Origin
from common.messages import Downlink, Route, Swap, Task, Uplink
from common.results import Result


@dataclass(frozen=True)
class Connected:
    """The broker is there, perhaps again."""


@dataclass(frozen=True)
class Received:
    """The coordinator has spoken."""

    message: Downlink


@dataclass(frozen=True)
class Measured:
    """The answer to `Measure`."""

    energy_j: float | None
    estimated: bool = False
    fresh_count: bool = False
    """The count began from the battery's capacity, and no swap or gauge has set it since."""
    fault: str = ""
    """What is wrong with the meter."""
    charged_j: float | None = None
    drawn_j: float | None = None
    """Since the agent started, where the meter tells the two apart."""


@dataclass(frozen=True)
class Cached:
    """The answer to `Store`: all that the cache now holds, and why this bundle is not there."""

    bundle: str
    held: frozenset[str]
    fault: str = ""


@dataclass(frozen=True)
class Produced:
    """A task has a result."""

    run: int
    data: bytes
    is_json: bool
    picture: bytes = b""
    """Comes with JSON, when one result holds both."""
    taken_s: float | None = None
    """When its frame was taken, on the loop's clock."""
    state: str | None = None
    """`task.state` as it was at the yield, if it has changed."""


@dataclass(frozen=True)
class Advanced:
    """A task has done with a frame, and asks for the next."""

    run: int
    state: str | None = None


@dataclass(frozen=True)
class Photographed:
    """The answer to `Photograph`."""

    data: bytes = b""
    fault: str = ""


@dataclass(frozen=True)
class Exited:
    """A task has stopped of its own accord."""

    run: int
    fault: str


@dataclass(frozen=True)
class CameraState:
    """The camera gave its first frame, or failed with `fault`."""

    fault: str = ""


@dataclass(frozen=True)
class RadioState:
    """The radio has failed with `fault`, or works again."""

    fault: str = ""


@dataclass(frozen=True)
class Heard:
    """The radio has received a frame."""

    frame: bytes
    sender: str = ""
    """An address that `TransmitTo` takes."""
    rssi_dbm: float | None = None


@dataclass(frozen=True)
class SentTo:
    """What became of the frame of a `TransmitTo` with an address."""

    address: str
    delivered: bool


@dataclass(frozen=True)
class Disconnected:
    """The broker has gone."""


@dataclass(frozen=True)
class Dropped:
    """Something was lost outside the core, and should be counted."""

    counter: str
    count: int = 1


@dataclass(frozen=True)
class Sent:
    """The next hop has acknowledged frames, or the radio has given up on them."""

    peer: str
    delivered: int = 0
    failed: int = 0
    blocked: int = 0
    """Given up because the channel stayed busy, which says nothing of the link."""


@dataclass(frozen=True)
class Woke:
    """The answer to `Suspend`. With a fault, the board never slept."""

    fault: str = ""


@dataclass(frozen=True)
class Tick:
    """Time has passed."""


Event = (
    Connected
    | Received
    | Measured
    | Cached
    | Produced
    | Advanced
    | Photographed
    | Exited
    | CameraState
    | RadioState
    | Heard
    | SentTo
    | Disconnected
    | Dropped
    | Sent
    | Woke
    | Tick
)


@dataclass(frozen=True)
class Tell:
    """Publish to the coordinator."""

    message: Uplink


@dataclass(frozen=True)
class Measure:
    """Read the battery, then come back with `Measured`."""


@dataclass(frozen=True)
class Store:
    """Cache a verified bundle without evicting any of `keep`, then come back with `Cached`."""

    bundle: str
    data: bytes
    keep: frozenset[str]


@dataclass(frozen=True)
class SetLoad:
    """The node is now active or not, and its tasks declare this much power."""

    active: bool
    tasks_w: float


@dataclass(frozen=True)
class SwitchCamera:
    """Power the camera up or down."""

    on: bool


@dataclass(frozen=True)
class Photograph:
    """Take one picture with the camera, which is on, then come back with `Photographed`."""


@dataclass(frozen=True)
class Start:
    """Run a task's bundle."""

    run: int
    task: Task


@dataclass(frozen=True)
class Stop:
    """End a run. Every `Start` gets one, even if its process has died."""

    run: int


@dataclass(frozen=True)
class Aim:
    """Point the radio at the next hop, or at no one."""

    route: Route | None


@dataclass(frozen=True)
class Transmit:
    """Send a frame to the next hop."""

    frame: bytes


@dataclass(frozen=True)
class TransmitTo:
    """Send a frame to one neighbour, or with no address to all, ahead of any results."""

    address: str | None
    frame: bytes


@dataclass(frozen=True)
class Greet:
    """These are neighbours, for a radio that cannot broadcast."""

    addresses: tuple[str, ...]


@dataclass(frozen=True)
class Deliver:
    """Publish a result. Only sinks do."""

    result: Result
    origin: Origin | None = None


@dataclass(frozen=True)
class SwapBattery:
    """Restart the count of joules."""

    swap: Swap


@dataclass(frozen=True)
class Suspend:
    """Leave the broker and sleep, then come back with `Woke`."""

    seconds: float


@dataclass(frozen=True)
class Leave:
    """Stop for good: the node has another agent."""


Action = (
    Tell
    | Measure
    | Store
    | SetLoad
    | SwitchCamera
    | Photograph
    | Start
    | Stop
    | Aim
    | Transmit
    | TransmitTo
    | Greet
    | Deliver
    | SwapBattery
    | Suspend
    | Leave
)
