"""What the coordinator knows of one node: whether it lives, how it fares, and what it was told."""

import math
from collections.abc import Mapping
from functools import lru_cache

from common.abilities import IP_PATH, VIEW
from common.messages import Assignment, Report, Rests, Swap, TaskStatus
from common.schema import changed
from common.timing import Timing
from coordinator.core.nodes.boots import Boots
from coordinator.core.nodes.energy import Bias, EnergyForecast
from coordinator.core.nodes.probation import Probation
from coordinator.core.records import Application, NodeRecord
from coordinator.network.model import Node
from coordinator.planning.problem import NodeState

_RESTORED = "restored "
"""Begins the id of a swap that only gives a node back the coordinator's count."""
_FULL, _WELL_USED, _FLAT = 0.999, 0.95, 0.02
_CLOCK_TOLERANCE_S = 0.25
_WINDOW_LENIENCE = 4
_NONE, _IP_PATH = frozenset[str](), frozenset([IP_PATH])
_joined = lru_cache(maxsize=256)(frozenset[str].union)  # a site has only a few kinds of node


class Member:
    """One node of the site."""

    def __init__(  # noqa: PLR0913, PLR0917
        self,
        node: Node,
        record: NodeRecord,
        since_s: float,
        timing: Timing,
        revision: int,
        control_w: float | None,
    ) -> None:
        """`control_w` is what control over the radio takes, if the node is radio-only."""
        self.is_radio_only = control_w is not None
        self._control_w = control_w or 0
        self.via, self.sleeps = record.via, record.sleeps
        """Its parent in the mesh, and whether it suspends while idle."""
        self.unreachable = False
        self.online_since_s = -math.inf
        self.reboots = 0
        self._told_offset_s = 0.0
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
        self.ran_flat = False
        """It was lost for lack of sun, which is no fault of its own."""
        self._blameless_until_s = -math.inf
        self._timing = timing
        self._reported_abilities = frozenset(record.abilities)
        self._given_abilities = frozenset([VIEW] if node.view else [])
        self._was_asleep = record.asleep_s > 0
        self._booted_t: float | None = None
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

    @property
    def mute(self) -> bool:
        return self.report is not None and bool(self.report.radio_fault)

    @property
    def abilities(self) -> frozenset[str]:
        return _joined(self._reported_abilities, self._given_abilities)

    @property
    def is_asleep(self) -> bool:
        return self.report.asleep if self.report else self._was_asleep

    def status_of(self, app: str, point: int) -> TaskStatus | None:
        tasks = self.report.tasks if self.report else ()
        return next((each for each in tasks if (each.app, each.point) == (app, point)), None)

    def state(self, now: float) -> NodeState:
        return NodeState(
            energy_j=self.forecast.at(now),
            idle_w=self.forecast.resting_w(active=True) + self._control_w,
            sleep_w=self.forecast.resting_w(active=False),
            can_sense=not self.blind and now >= self.camera_probation.until_s,
            abilities=_joined(self.abilities, _NONE if self.is_radio_only else _IP_PATH),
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
            sleeps=self.sleeps,
            via=self.via,
            abilities=tuple(sorted(self._reported_abilities)),
        )

    def set_drained(self, *, drained: bool) -> None:
        self.drained = drained

    def swap_battery(self, swap: Swap, now: float) -> None:
        """Whatever outages the old battery caused are over."""
        self.swap = swap
        self.probation.forgive(now)

    def restore_count(self, report: Report, now: float, *, rebooted: bool) -> float | None:
        """A board with a new card counts from full. Returns the lower count that it gets back."""
        if self.swap or self.node.sink or report.energy_j is None:
            return None
        capacity_j = self.node.full_j
        first_j = self.node.energy_j if self.node.energy_j < capacity_j else math.inf
        known_j = self.forecast.at(now) if self.seen else first_j
        # A released agent does not say so, and only the leap shows it.
        leapt = known_j < _WELL_USED * capacity_j and report.energy_j > _FULL * capacity_j
        leapt &= not self.node.has_panel
        if not (report.fresh_count or (rebooted and leapt and not report.abilities)):
            return None
        swap_id = f"{_RESTORED}{report.boot[:32]} {report.counter}"
        self.swap = Swap(id=swap_id, energy_j=min(known_j, report.energy_j))
        return known_j if known_j < report.energy_j else None

    def expect_by(self, when: float) -> None:
        self.lost_s = when

    def lose(self, now: float) -> None:
        self.online = self.unreachable = False
        node = self.node
        low_j = max(node.reserve_j, _FLAT * node.full_j)
        self.ran_flat = node.has_panel and self.forecast.at(now) <= low_j
        if not (self.drained or self.ran_flat) and now >= self._blameless_until_s:
            self.probation.fail(now)

    def cut_off(self) -> None:
        self.online, self.unreachable = False, True

    def welcome(self, now: float) -> None:
        if not (self.unreachable or self.ran_flat):
            self.probation.begin(now)
        self.twin = self.unreachable = self.ran_flat = False
        self.online_since_s = now

    def note_twin(self, now: float) -> bool:
        """Whether this is news. The two have been throwing each other off the broker."""
        self.probation.forgive(now)
        self.camera_probation.forgive(now)
        self._blameless_until_s = now + self._timing.probation_s
        news, self.twin = not self.twin, True
        return news

    def accept(
        self, report: Report, via: str, now: float, sun_j: float | None, *, rebooted: bool
    ) -> None:
        self.reboots += rebooted and self.report is not None
        self.via, self.sleeps = via, report.sleeps
        if rebooted or report.revision > self.revision:
            self.revision, self.role = max(self.revision, report.revision), None
        self.report, self.heard_s, self.online, self.seen = report, now, True, True
        self._reported_abilities = frozenset(report.abilities)
        self.wakes_s = now + report.next_report_s * report.asleep
        settled = self.converged and self.role is not None
        if settled and self.role and self.role.swap == self.swap:
            self.swap = None
        if self.swap and self.swap.id.startswith(_RESTORED):
            self.forecast.observe(self.swap.energy_j, now, measured=False, up_to_date=False)
        elif report.energy_j is not None:
            measured = not report.estimated
            self.forecast.observe(
                report.energy_j, now, measured=measured, up_to_date=settled, sun_j=sun_j
            )

    def assign(self, role: Assignment, date_offset_s: float) -> bool:
        """Whether the node must be told: this role is news, or its idea of the date has drifted."""
        if self.report is None:
            return False
        if self.swap:
            role = changed(role, swap=self.swap)
        booted_t = date_offset_s - self.boots.offset_s if role.dated_results else None
        drift_s = abs((booted_t or 0) - (self._booted_t or 0))
        if role.mesh and role.mesh.window:
            drift_s = max(
                drift_s, abs(self.boots.offset_s - self._told_offset_s) / _WINDOW_LENIENCE
            )
        same = role is self.role or role == self.role
        if same and drift_s <= _CLOCK_TOLERANCE_S * self._timing.wall_second_s:
            return False
        self.role, self._booted_t, self._told_offset_s = role, booted_t, self.boots.offset_s
        self.revision += 1
        return True

    def addressed(self, apps: Mapping[str, Application]) -> Assignment | None:
        """The current role, for the node's present boot and clock, with the latest task states."""
        role, offset_s = self.role, self.boots.offset_s
        if role is None or self.report is None:
            return None
        tasks = tuple(
            changed(
                task,
                until_s=task.until_s + offset_s,
                rests_s=_shifted(task.rests_s, offset_s),
                state=apps[task.app].task_states.get(str(task.point), ""),
            )
            for task in role.tasks
        )
        route, mesh = role.route, role.mesh
        if route:
            rests_s = _shifted(route.rests_s, offset_s)
            route = changed(route, until_s=route.until_s + offset_s, rests_s=rests_s)
        if mesh and (window := mesh.window):
            start_s = round((window.start_s + offset_s) % window.period_s, 2)
            mesh = changed(mesh, window=changed(window, start_s=start_s))
        return changed(
            role,
            boot=self.report.boot,
            revision=self.revision,
            tasks=tasks,
            route=route,
            mesh=mesh,
            booted_t=self._booted_t,
        )


def _shifted(rests_s: Rests, offset_s: float) -> Rests:
    return tuple((start_s + offset_s, end_s + offset_s) for start_s, end_s in rests_s)
