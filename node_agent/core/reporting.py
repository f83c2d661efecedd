"""Decides when a node reports, and gathers what it says."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from common.messages import LONGEST_FAULT, Report, Task
from node_agent.core.camera import CameraControl
from node_agent.core.events import Measured
from node_agent.core.fetching import Fetcher
from node_agent.core.forwarding import Forwarder
from node_agent.core.mesh import Mesh
from node_agent.core.tasks import Supervisor


class Parts(NamedTuple):
    """Those of the core that a report describes."""

    supervisor: Supervisor
    camera: CameraControl
    fetcher: Fetcher
    forwarder: Forwarder
    mesh: Mesh


class Reporter:
    """`fixed` are the fields that stay the same for the whole boot."""

    def __init__(
        self,
        parts: Parts,
        counters: Counter[str],
        first_s: float,
        **fixed: Any,  # noqa: ANN401
    ) -> None:
        self._parts = parts
        self._counters = counters
        self._fixed = fixed
        self._faults = {"radio": "", "sleep": ""}
        self._count = self._revision = 0
        self._tasks: Sequence[Task] = ()
        self._state: object = None
        self._asleep = self._news = False
        self.deadline_s = first_s

    def note_fault(self, part: Literal["radio", "sleep"], fault: str) -> None:
        self._faults[part] = fault[:LONGEST_FAULT]

    def ask_by(self, when: float) -> None:
        self.deadline_s, self._news = min(self.deadline_s, when), True

    def is_due(self, revision: int, tasks: Sequence[Task], now: float, *, asleep: bool) -> bool:
        supervisor, camera, fetcher, forwarder, mesh = self._parts
        state = (
            revision,
            [supervisor.news(task, now) for task in tasks],
            camera.state,
            fetcher.missing,
            forwarder.bad_link,
            self._faults["radio"],
            asleep,
            # A report that wants its receipt finds out whether the way still works.
            mesh.is_radio_only and supervisor.is_unanswered,
        )
        changed, self._state = state != self._state, state
        self._revision, self._tasks, self._asleep = revision, tasks, asleep
        self._news |= changed
        return changed or now >= self.deadline_s

    def begin(self, next_s: float) -> None:
        self.deadline_s = next_s

    def report(self, reading: Measured, now: float) -> tuple[Report, bool]:
        """The report, and whether it is more than a heartbeat."""
        supervisor, camera, fetcher, forwarder, mesh = self._parts
        self._count += 1
        news, self._news = self._news or self._asleep, False

        def brief(number: float | None) -> Any:  # noqa: ANN401
            return round(number, 2) if number and mesh.is_radio_only else number

        report = Report(
            counter=self._count,
            uptime_s=brief(now),
            next_report_s=brief(max(0, self.deadline_s - now)),
            revision=self._revision,
            energy_j=brief(reading.energy_j),
            charged_j=brief(reading.charged_j),
            drawn_j=brief(reading.drawn_j),
            estimated=reading.estimated,
            fresh_count=reading.fresh_count,
            meter_fault=reading.fault[:LONGEST_FAULT],
            radio_fault=self._faults["radio"],
            sleep_fault=self._faults["sleep"],
            camera=camera.state,
            camera_fault=camera.fault,
            bad_link=forwarder.bad_link,
            link=forwarder.link,
            parent=mesh.tree.beacon.parent,
            asleep=self._asleep,
            tasks=tuple(supervisor.status(task, now) for task in self._tasks),
            ended=supervisor.ended(now),
            missing=fetcher.missing,
            counters=dict(self._counters),
            **self._fixed,
        )
        return report, news
