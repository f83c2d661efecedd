"""What must outlive the coordinator's process. These shapes are the store's format."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from common.messages import Swap
from coordinator.planning.problem import Reason
from coordinator.requests.application import App

State = Literal["queued", "running", "suspended", "ended", "interrupted", "cancelled", "rejected"]
FINAL_STATES = ("ended", "interrupted", "cancelled", "rejected")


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

    @property
    def id(self) -> str:
        return self.spec.id

    @property
    def declined(self) -> bool:
        return self.reason is not None and self.reason.cause == "declined"

    def remainder(self, now: float) -> App:
        """What is left to run."""
        if self.ends_s == math.inf:
            return self.spec
        return replace(self.spec, lifetime_s=self.ends_s - now)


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
