"""Acts on what a node reports of its next hop: that it is dead, or that it loses frames."""

import itertools

from common.messages import Report
from coordinator.core.events import Action, announce
from coordinator.core.nodes.member import Member
from coordinator.core.site_state import SiteState
from coordinator.core.triggers import Suspect
from coordinator.planning.topology import Hop

# A frame is spoilt by any other that starts within a frame's length before or after it.
_EXPOSURE = 2


def link_news(
    site: SiteState, member: Member, report: Report, last: Report | None, now: float
) -> list[Action]:
    name, quality = member.node.id, site.links
    if not site.topology.learned and report.link is None and report.bad_link is None:
        return []
    quality.forget_old(now)
    loss, peer = quality.sample(name, report, last), site.plan.routes.get(name)
    told: list[Action] = []
    if peer and member.converged:
        if report.bad_link == peer:
            told = _failed(site, (name, peer), now)
        elif loss is not None and report.link and report.link.peer == peer:
            told = _sampled(site, (name, peer), loss, now)
    recovered = [hop for hop, _ in site.topology.learned if hop not in quality.lossy]
    told += [announce(now, "link-cleared", node=node, peer=peer) for node, peer in recovered]
    return [*site.learn(now), *told]


def _failed(site: SiteState, hop: Hop, now: float) -> list[Action]:
    if not site.links.fail(hop, now):
        return []
    site.triggers.check_by(now)
    return [announce(now, "link-failed", node=hop[0], peer=hop[1])]


def _sampled(site: SiteState, hop: Hop, loss: float, now: float) -> list[Action]:
    quality = site.links
    known = hop in quality.lossy
    if not quality.judge(hop, loss, lambda: _EXPOSURE * _others_airtime(site, hop), now):
        return []
    if not site.triggers.awaits_detour(Suspect(hop)) and quality.take_detour_turn(hop, now):
        site.triggers.ask_for_detour(Suspect(hop))
    return [] if known else [announce(now, "link-lossy", node=hop[0], peer=hop[1], loss=loss)]


def _others_airtime(site: SiteState, hop: Hop) -> float:
    """The share of the air around a link that the plan gives to other links."""
    links, plan = site.topology.link_between, site.plan
    conflicting = site.topology.conflicts(links[hop])
    return sum(
        site.catalogue.live[app].load.rate_bps / links[other].capacity_bps
        for app, _, host in plan.placements()
        for other in itertools.pairwise(plan.path(host))
        if other != hop and conflicting[links[other].index]
    )
