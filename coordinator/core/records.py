"""What must outlive the coordinator's process. These shapes are the store's format."""

import math
from dataclasses import dataclass, field, replace

from common.abilities import RESTS
from common.messages import Swap
from common.schema import changed
from common.timing import Timing
from coordinator.planning.problem import Reason
from coordinator.requests.application import FINAL_STATES as FINAL_STATES  # noqa: PLC0414
from coordinator.requests.application import App, State


@dataclass
class Application:
    """A request and its fate. A suspension does not put off its end."""

    spec: App
    owner: str
    request_id: str
    bundle: str
    frames_per_s: float
    state: State = "queued"
    ends_s: float = math.inf
    reason: Reason | None = None
    order: int = 0
    """Rises with each arrival and each finish."""
    asked_s: float = 0
    override_id: str = ""
    """The operator's request that it be admitted, though it was declined."""
    colour: bool = False
    picture_size: tuple[int, ...] = ()
    settings: str = ""
    """What its owner has changed of the manifest's, as JSON."""
    task_states: dict[str, str] = field(default_factory=dict)
    """The latest `task.state` of each point that has one."""
    amended_by: tuple[str, ...] = ()
    """The latest requests that extended or updated it, so that a repeat does nothing."""

    @property
    def id(self) -> str:
        return self.spec.id

    @property
    def declined(self) -> bool:
        return self.reason is not None and self.reason.cause == "declined"

    @property
    def load(self) -> App:
        """What plans count: its own demands, and its state in every report of its hosts."""
        spec = self.spec
        if spec.hours:
            spec = replace(spec, needs=(*(spec.needs or ()), RESTS))
        if not (size := spec.state_bytes):
            return spec
        rate_bps = spec.rate_bps + math.ceil(8 * size / Timing.heartbeat_s)
        return replace(spec, rate_bps=rate_bps, memory_kb=spec.memory_kb + size / 1024)

    def remainder(self, now: float) -> App:
        """What is left to run."""
        if self.ends_s == math.inf:
            return self.load
        return changed(self.load, lifetime_s=self.ends_s - now)


@dataclass(frozen=True, kw_only=True)
class NodeRecord:
    """What is remembered of a node."""

    energy_j: float
    awake_extra_w: float = 0
    asleep_extra_w: float = 0
    online: bool = False
    seen: bool = False
    asleep_s: float = 0
    """How long it has yet to sleep."""
    drained: bool = False
    swap: Swap | None = None
    abilities: tuple[str, ...] = ()
    sleeps: bool = False
    via: str = ""


@dataclass(frozen=True, kw_only=True)
class SunDay:
    """A day so far, in shares of what a clear sky gives in all of it."""

    day: int = 0
    open: float = 0
    """The part in which the battery took all that came."""
    open_got: float = 0
    hidden: float = 0
    """The part in which it may have been full."""
    hidden_got: float = 0


@dataclass(frozen=True, kw_only=True)
class SunRecord:
    """What is remembered of a panel."""

    shares: dict[str, float] = field(default_factory=dict)
    """Of a clear sky, by the number of each recent day."""
    today: SunDay = field(default=SunDay())
    yesterday_j: float = 0


@dataclass(frozen=True)
class Horizon:
    """How long the operator wants the batteries to serve, and from when."""

    length_s: float
    since_s: float


@dataclass(frozen=True, kw_only=True)
class SiteRecord:
    """The plan and the nodes at time `t`."""

    t: float = 0
    last_revision: int = 0
    hosts: dict[str, tuple[str, ...]] = field(default_factory=dict)
    routes: dict[str, str] = field(default_factory=dict)
    nodes: dict[str, NodeRecord] = field(default_factory=dict)
    totals: dict[str, int] = field(default_factory=dict)
    horizon: Horizon | None = None
    date_offset_s: float = 0
    """The date less the coordinator's time, which does not follow when the date is stepped."""
    sun: dict[str, SunRecord] = field(default_factory=dict)


@dataclass(frozen=True)
class Memory:
    """All that a store holds."""

    site: SiteRecord = field(default_factory=SiteRecord)
    apps: tuple[Application, ...] = ()
    bundles: dict[str, bytes] = field(default_factory=dict)


@dataclass(frozen=True)
class Changes:
    """One transaction. None deletes."""

    site: SiteRecord
    apps: dict[str, Application | None]
    bundles: dict[str, bytes | None]
