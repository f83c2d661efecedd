"""Checks each task from end to end: it takes frames, keeps to its rate, and its results arrive.

What is wrong is told to its owner. Where a node may be to blame, a detour is asked for.
"""

from collections.abc import Iterator

from common.messages import Report, Task
from coordinator.core.events import Action, notify
from coordinator.core.nodes.member import Member
from coordinator.core.nodes.task_health import LOSSES_OF_A_FAULT, Progress, Trouble
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.core.triggers import Suspect
from coordinator.planning.plan import Placement

_FRAMES_MISSED = 3


def task_news(
    site: SiteState, member: Member, report: Report, last: Report | None, now: float
) -> list[Action]:
    told = [*_failures(site, member, report, last, now), *_unsent(site, member, report, last, now)]
    if not (site.real_tasks and member.role):
        return told
    before = last.counters.get("results_over_rate", 0) if last else None
    dropping = before is not None and report.counters.get("results_over_rate", 0) > before
    for task in member.role.tasks:
        application, status = site.catalogue.live[task.app], member.status_of(task.app, task.point)
        if status and status.saved and member.converged:
            site.catalogue.keep_task_state(application, task.point, status.saved)
        placement = Placement(task.app, task.point, member.node.id)
        progress = site.health.of(placement, now)
        progress.observe(status, now)
        if dropping and not report.abilities:  # a released agent counts only for the whole node
            progress.note_dropping(now)
        troubles = [*_rate(site, task, progress, now), *_flow(site, task, placement, progress, now)]
        told += _tell(application, task.point, progress, troubles, now)
    return told


def _failures(
    site: SiteState, member: Member, report: Report, last: Report | None, now: float
) -> Iterator[Action]:
    known = {(task.app, task.point, task.failures) for task in last.tasks} if last else set()
    for task in report.tasks:
        new = task.failures and (task.app, task.point, task.failures) not in known
        if new and member.node.id in site.plan.hosts.get(task.app, ()):
            fields = {"point": task.point, "node": member.node.id, "fault": task.fault}
            yield notify(now, "task-failed", site.catalogue.live[task.app], **fields)


def _unsent(
    site: SiteState, member: Member, report: Report, last: Report | None, now: float
) -> Iterator[Action]:
    """No later result will show the gap that these leave."""
    for task in report.ended:
        if not (last and task in last.ended) and (application := site.catalogue.find(task.app)):
            fields = {"point": task.point, "node": member.node.id, "count": task.queued}
            yield notify(now, "results-unsent", application, **fields)


def _rate(site: SiteState, task: Task, progress: Progress, now: float) -> Iterator[Trouble]:
    if (status := progress.status) is None:
        return
    dropping = now - progress.dropped_s < site.timing.stall_s
    if needed_bps := status.needed_bps:
        cure = f"rate_bps is {task.rate_bps:,.0f}, and {needed_bps:,.0f} would do."
        if dropping:
            text = f"It sends more than its rate, and has lost {status.dropped:,} results. {cure}"
            yield Trouble("over-rate", text, needed_bps)
        else:
            wait = f"{status.late_s:.0f} s" if status.late_s > site.timing.late_s else "too long"
            yield Trouble("late", f"Its results wait {wait} to be sent. {cure}", needed_bps)
    elif dropping and status.run is None:
        text = (
            "A task on its host sends more than its rate, and loses results. That host's agent is "
            "too old to say which; `vsn try` finds the rate_bps that would do."
        )
        yield Trouble("over-rate", text)


def _flow(
    site: SiteState, task: Task, placement: Placement, progress: Progress, now: float
) -> Iterator[Trouble]:
    timing, host = site.timing, placement.host
    limit_s = timing.stall_s + _FRAMES_MISSED * timing.wall_second_s / task.frames_per_s
    if (still_s := now - progress.moving_s) > limit_s:
        started = progress.status is not None and progress.status.state != "fetching"
        what = "taken no frame" if started else "not started"
        yield Trouble("stalled", f"It has {what} on {host} for {still_s:.0f} s.", grave=True)
        _ask_for_detour(site, progress, [Suspect(camera=host)], now)
    since_s = progress.awaited_since_s
    if since_s is not None and now - since_s > timing.stall_s and site.health.hears_archive(now):
        path, grave = site.plan.path(host), progress.awaited >= LOSSES_OF_A_FAULT
        count = (
            f"last {progress.awaited} results have" if progress.awaited > 1 else "last result has"
        )
        text = f"Its {count} left {host} and not arrived, by way of {', '.join(path)}."
        yield Trouble(
            "undelivered", text, grave=grave or bool(progress.doubt and progress.doubt.grave)
        )
        if grave:
            _ask_for_detour(site, progress, _suspects(site, path, now), now)
    elif progress.doubt:
        yield progress.doubt


def _suspects(site: SiteState, path: list[str], now: float) -> list[Suspect]:
    """The nodes on a way that deliver for no one else, from the sink outwards."""
    cleared = {
        node
        for placement in site.plan.placements()
        if (other := site.health.find(placement)) and now - other.arrived_s < site.timing.stall_s
        for node in site.plan.path(placement.host)
    }
    if len(site.topology.sinks) == 1:  # there is no way round it
        cleared |= site.topology.sinks
    return [Suspect(node=node) for node in reversed(path) if node not in cleared]


def _ask_for_detour(
    site: SiteState, progress: Progress, suspects: list[Suspect], now: float
) -> None:
    """Each round tries the next suspect, in case the last could not be left."""
    if suspects and progress.take_detour_turn(now, site.timing.stall_s):
        suspect = suspects[(progress.detours - 1) % len(suspects)]
        if not site.triggers.awaits_detour(suspect):
            site.triggers.ask_for_detour(suspect)


def _tell(
    application: Application, point: int, progress: Progress, troubles: list[Trouble], now: float
) -> Iterator[Action]:
    new, over = progress.set_troubles(troubles)
    for trouble in new:
        yield notify(now, "warning", application, point=point, **trouble.fields())
    for kind in over if not new else ():
        yield notify(now, "warning-cleared", application, point=point, kind=kind)
