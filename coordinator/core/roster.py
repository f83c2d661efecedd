"""What the coordinator knows of each node: whether it lives, its clock, and what it was told."""

from collections import deque
from dataclasses import dataclass, field, replace

from common.messages import Assignment, Report
from coordinator.core.forecast import Forecast
from coordinator.network import Node
from coordinator.planning.problem import NodeState

# Two crystals drift apart by less than this.
_DRIFT = 200e-6
_BOOTS_REMEMBERED = 8


@dataclass
class Member:
    """One node of the site."""

    node: Node
    forecast: Forecast
    revision: int
    online: bool = False
    report: Report | None = None
    heard_s: float = 0
    role: Assignment | None = None
    """What it was last told, with deadlines on the coordinator's clock."""
    _uptime_offset_s: float = 0
    _past_boots: deque[str] = field(default_factory=lambda: deque(maxlen=_BOOTS_REMEMBERED))

    @property
    def converged(self) -> bool:
        return self.report is not None and self.report.revision == self.revision

    @property
    def due_s(self) -> float:
        """When it promised its next report."""
        return self.heard_s + (self.report.next_report_s if self.report else 0)

    def state(self, now: float) -> NodeState:
        blind = self.report is not None and self.report.camera == "failed"
        node = self.node
        return NodeState(self.forecast.at(now), node.idle_w, node.sleep_w, can_sense=not blind)

    def accept(self, report: Report, now: float) -> bool:
        """Take in a report, unless a later one has been seen."""
        last, offset_s = self.report, report.uptime_s - now
        if report.boot in self._past_boots:
            return False
        if last and last.boot == report.boot:
            if report.counter <= last.counter:
                return False
            # A delayed report makes the node's clock look slow, so the highest offset is truest.
            offset_s = max(offset_s, self._uptime_offset_s - _DRIFT * (now - self.heard_s))
        else:
            self._past_boots.extend([last.boot] if last else [])
            self.role = None
        if report.revision > self.revision:
            self.revision, self.role = report.revision, None
        self.report, self.heard_s, self._uptime_offset_s = report, now, offset_s
        self.online = True
        self.forecast.observe(report.energy_j, now, up_to_date=self.converged)
        return True

    def assign(self, role: Assignment) -> Assignment | None:
        """The message to send, if this role is news to the node."""
        if role == self.role or not self.online:
            return None
        self.role = role
        self.revision += 1
        return self.addressed()

    def addressed(self) -> Assignment | None:
        """The current role, for the node's present boot and clock."""
        role, offset_s = self.role, self._uptime_offset_s
        if role is None or self.report is None:
            return None
        return replace(
            role,
            boot=self.report.boot,
            revision=self.revision,
            tasks=tuple(replace(task, until_s=task.until_s + offset_s) for task in role.tasks),
            route=role.route and replace(role.route, until_s=role.route.until_s + offset_s),
        )
