"""Before a task leaves a living host, that host sends its queued results and gives up its state."""

from common.abilities import HANDOVER
from coordinator.core.site_state import SiteState
from coordinator.planning.plan import Placement, Plan


def leaving(site: SiteState, plan: Plan) -> frozenset[Placement]:
    """The tasks that this plan takes from hosts which can hand them over."""
    if not site.real_tasks:
        return frozenset()
    gone = set(site.plan.placements()) - set(plan.placements())
    return frozenset(each for each in gone if _can_answer(site, each.host))


def is_done(site: SiteState, tasks: frozenset[Placement]) -> bool:
    return all(_has_paused(site, each) for each in tasks if _can_answer(site, each.host))


def patience_s(site: SiteState, now: float) -> float:
    """While a fault is costing results, a repair cannot wait for a long queue."""
    plan, members = site.plan, site.members
    failing = (
        not site.links.failed(now).isdisjoint(plan.routes.items())
        or not all(
            members[node].online and not members[node].mute
            for hop in plan.routes.items()
            for node in hop
        )
        or any(members[host].blind or not members[host].online for *_, host in plan.placements())
    )
    return site.timing.urgent_handover_s if failing else site.timing.handover_s


def _can_answer(site: SiteState, node: str) -> bool:
    member = site.members[node]
    return member.online and HANDOVER in member.abilities


def _has_paused(site: SiteState, task: Placement) -> bool:
    member = site.members[task.host]
    status = member.status_of(task.app, task.point)
    return member.converged and (status is None or status.state in ("paused", "fetching"))
