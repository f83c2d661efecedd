"""What the coordinator knows of one node: whether it lives, how it fares, and what it was told."""

import math
from dataclasses import replace

from common.messages import Assignment, Report, Swap
from common.timing import Timing
from coordinator.core.nodes.boots import Boots
from coordinator.core.nodes.energy import Bias, EnergyForecast
from coordinator.core.nodes.probation import Probation
from coordinator.core.records import NodeRecord
from coordinator.network.model import Node
from coordinator.planning.problem import NodeState


class Member:
    """One node of the site."""

    def __init__(
        self, node: Node, record: NodeRecord, since_s: float, timing: Timing, revision: int
    ) -> None:
        self.node = node
        self.forecast = EnergyForecast(record.energy_j, since_s, node.idle_w, node.sleep_w)
        self.forecast.awake = Bias(record.awake_extra_w)
        self.forecast.asleep = Bias(record.asleep_extra_w)
        self.online = record.online
        """After a restart, a node that was online is presumed so until its report is overdue."""
        self.lost_s = math.inf
        self.drained = record.drained
        self.swap: Swap | None = record.swap
        self.report: Report | None = None
        self.heard_s = -math.inf
        self.twin = False
        self.revision = revision
        self.role: Assignment | None = None
        """What it was last told, with deadlines on the coordinator's clock."""
        self.boots = Boots(timing)
        self.probation = Probation(timing, pardons=1)
        self.camera_probation = Probation(timing, pardons=1)
        self.seen = record.seen
        self.wakes_s = since_s + record.asleep_s
        """It hears nothing before then."""

    @property
    def converged(self) -> bool:
        return self.report is not None and self.report.revision == self.revision

    @property
    def blind(self) -> bool:
        report = self.report
        return report is not None and (report.camera == "failed" or bool(report.refusal))

    def state(self, now: float) -> NodeState:
        return NodeState(
            energy_j=self.forecast.at(now),
            idle_w=self.forecast.resting_w(active=True),
            sleep_w=self.forecast.resting_w(active=False),
            can_sense=not self.blind and now >= self.camera_probation.until_s,
        )

    def record(self, now: float) -> NodeRecord:
        return NodeRecord(
            energy_j=self.forecast.at(now),
            awake_extra_w=self.forecast.awake.extra_w,
            asleep_extra_w=self.forecast.asleep.extra_w,
            online=self.online,
            seen=self.seen,
            asleep_s=max(0, self.wakes_s - now),
            drained=self.drained,
            swap=self.swap,
        )

    def set_drained(self, *, drained: bool) -> None:
        self.drained = drained

    def swap_battery(self, swap: Swap) -> None:
        self.swap = swap

    def expect_by(self, when: float) -> None:
        self.lost_s = when

    def lose(self, now: float) -> None:
        self.online = False
        self.probation.fail(now)

    def welcome(self, now: float) -> None:
        self.probation.begin(now)
        self.twin = False

    def note_twin(self) -> bool:
        """Whether this is news."""
        news, self.twin = not self.twin, True
        return news

    def accept(self, report: Report, now: float, *, rebooted: bool) -> None:
        if rebooted or report.revision > self.revision:
            self.revision, self.role = max(self.revision, report.revision), None
        self.report, self.heard_s, self.online, self.seen = report, now, True, True
        self.wakes_s = now + report.next_report_s * report.asleep
        settled = self.converged and self.role is not None
        if settled and self.role and self.role.swap == self.swap:
            self.swap = None
        if report.energy_j is not None:
            measured = not report.estimated
            self.forecast.observe(report.energy_j, now, measured=measured, up_to_date=settled)

    def assign(self, role: Assignment) -> Assignment | None:
        """The message to send, if this role is news to the node."""
        if self.swap:
            role = replace(role, swap=self.swap)
        if role == self.role or self.report is None:
            return None
        self.role = role
        self.revision += 1
        return self.addressed()

    def addressed(self) -> Assignment | None:
        """The current role, for the node's present boot and clock."""
        role, offset_s = self.role, self.boots.offset_s
        if role is None or self.report is None:
            return None
        return replace(
            role,
            boot=self.report.boot,
            revision=self.revision,
            tasks=tuple(replace(task, until_s=task.until_s + offset_s) for task in role.tasks),
            route=role.route and replace(role.route, until_s=role.route.until_s + offset_s),
        )
