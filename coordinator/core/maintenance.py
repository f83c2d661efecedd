"""The operator's requests about one node."""

from common.abilities import SNAPSHOT
from common.errors import InputError, suggest
from common.messages import MAX_SNAPSHOT_BYTES, Swap
from coordinator.core import views
from coordinator.core.events import Action, Reply, announce
from coordinator.core.nodes.member import Member
from coordinator.core.site_state import SiteState
from coordinator.requests import api


def maintain(
    site: SiteState, owner: str, request: api.SwapBattery | api.Drain | api.TakeSnapshot, now: float
) -> list[Action]:
    if owner != api.OPERATOR:
        raise InputError("only the operator looks after nodes", "Use the site's own folder.")
    if (member := site.members.get(request.node)) is None:
        raise InputError(f"there is no node {request.node!r}", suggest(request.node, site.members))
    if isinstance(request, api.TakeSnapshot):
        return _take_snapshot(site, member, request, now)
    if isinstance(request, api.Drain):
        member.set_drained(drained=request.drained)
        told = announce(now, "drain" if request.drained else "undrain", node=request.node)
    else:
        swap = Swap(id=request.id, energy_j=_new_energy_j(member, request))
        member.swap_battery(swap, now)
        told = announce(now, "swap", node=request.node, energy_j=swap.energy_j)
    site.triggers.review_by(now)
    site.save_soon()
    sends = site.assign(request.node)
    body = {"ok": True, "node": views.node_view(site, member, now)}
    return [*sends, told, Reply(owner, request.id, body)]


def _take_snapshot(
    site: SiteState, member: Member, request: api.TakeSnapshot, now: float
) -> list[Action]:
    name = member.node.id
    if not member.online:
        raise InputError(f"{name} is not online", "Check it with `vsn status`.")
    if SNAPSHOT not in member.abilities:
        raise InputError(f"the agent of {name} takes no snapshots", "Upgrade vsn-agent there.")
    crossing_s = site.mesh.budget.transfer_s(MAX_SNAPSHOT_BYTES) if member.is_radio_only else 0
    until_s = max(now, member.wakes_s) + site.timing.stall_s + crossing_s
    site.snapshots.ask(name, request.id, now, until_s)
    return [*site.assign(name)]


def _new_energy_j(member: Member, request: api.SwapBattery) -> float:
    node = member.node
    if node.sink:
        raise InputError(f"{node.id} is a sink, which has no battery", "Name another node.")
    if (request.energy_j or 0) > node.full_j:
        problem = f"the battery of {node.id} holds at most {node.full_j:,.0f} J"
        raise InputError(problem, "For a larger one, enrol the node again.", place="energy_j")
    return node.full_j if request.energy_j is None else request.energy_j
