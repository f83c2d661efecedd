"""The site's state as flat documents, by topic. A key without a value is left out."""

import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from common import limits
from common.schema import Json
from common.topics import Topics
from coordinator.core import views
from coordinator.core.nodes.member import Member
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.network import coverage
from coordinator.network.model import Node
from coordinator.planning import accounting
from coordinator.planning.plan import Plan
from coordinator.planning.topology import Topology

FINISHED_SHOWN = 100
LONGEST_TEXT = 1000

VOLATILE = frozenset({
    "t", "energy_j", "planned_j", "battery_percent", "empty_in_s", "remaining_s", "seen_t",
    "frames_sent", "frames_failed", "link_quality", "probation_s", "energy_left_j",
    "sun_charge_w", "sun_today_j", "sun_yesterday_j", "firmness_text",
})  # fmt: skip
"""Keys that change all the time, and so are no reason to publish at once."""


@dataclass(frozen=True)
class Load:
    """What a plan puts on the air."""

    plan: Plan
    topology: Topology
    traffic_bps: Counter[str]
    busiest_airtime: float = 0
    busiest_link: str | None = None

    def is_of(self, site: SiteState) -> bool:
        return self.plan is site.plan and self.topology is site.topology


def load_of(site: SiteState) -> Load:
    plan, topology = site.plan, site.topology
    apps = {name: site.catalogue.live[name].load for name in plan.hosts}
    traffic_bps: Counter[str] = Counter()
    for app, _, host in plan.placements():
        traffic_bps.update(dict.fromkeys(plan.path(host), round(apps[app].rate_bps)))
    if not plan.routes:
        return Load(plan, topology, traffic_bps)
    share, link = accounting.busiest_link(topology, plan, apps, site.rules.airtime)
    return Load(plan, topology, traffic_bps, share, f"{link.sender} to {link.receiver}")


def site_document(site: SiteState, load: Load, now: float) -> Json:
    members = site.members.values()
    batteries = [member for member in members if not member.node.sink]
    states = Counter(application.state for application in site.catalogue.live.values())
    summary = flatten({
        "online": True,
        "t": now + site.date_offset_s,
        "policy": site.rules.policy,
        "nodes": len(members),
        "nodes_online": sum(member.online for member in members),
        **{f"apps_{state}": states[state] for state in ("queued", "running", "suspended")},
        **{key: site.totals[key] for key in views.TOTALS},
        "energy_left_j": sum(member.forecast.at(now) for member in batteries),
        "capacity_j": sum(member.node.full_j for member in batteries),
        "busiest_airtime": load.busiest_airtime,
        "busiest_link": load.busiest_link,
    })  # fmt: skip
    if origin := site.topology.network.origin:
        summary |= {"origin_lat": origin.lat, "origin_lon": origin.lon}
    return summary


def documents(
    site: SiteState, load: Load, topics: Topics, now: float
) -> Iterator[tuple[str, Json]]:
    for name, member in site.members.items():
        yield topics.node_state(name), _node(site, member, load, now)
    for application in list(site.catalogue.finished.values())[-FINISHED_SHOWN:]:
        yield topics.app_state(application.id), _app(site, application, now)
    for name, application in site.catalogue.live.items():
        yield topics.app_state(name), _app(site, application, now)
        for index in range(len(application.spec.points)):
            yield topics.task_state(name, str(index)), _task(site, application, index)


def _node(site: SiteState, member: Member, load: Load, now: float) -> Json:
    node, forecast = member.node, member.forecast
    view = views.node_view(site, member, now)
    view |= {f"sun_{key}": value for key, value in view.pop("sun", {}).items()}
    counters = view.pop("counters", {})
    sent, failed = counters.get("frames_sent", 0), counters.get("frames_failed", 0)
    view |= {
        "t": now + site.date_offset_s,
        "z": node.z,
        "online": member.online,
        "sensing_range_m": node.sensing_range_m,
        "covers": _covers(node),
        "tasks": len(view["tasks"]),
        "traffic_bps": load.traffic_bps[node.id],
        "seen_s_ago": None,
        "converged": None,
        "seen_t": member.heard_s + site.date_offset_s if member.report else None,
        "frames_sent": sent,
        "frames_failed": failed,
        "link_quality": max(0, 1 - failed / sent) if sent else None,
    }
    if not node.sink:
        energy_j, draining = view["energy_j"], member.online and forecast.draw_w > 0
        view |= {
            "planned_j": forecast.planned_at(now),
            "reserve_j": node.reserve_j,
            "battery_percent": 100 * energy_j / node.full_j if node.full_j else 0,
            "empty_in_s": energy_j / forecast.draw_w if draining else None,
        }
    return flatten(view)


@lru_cache(maxsize=limits.NODES)
def _covers(node: Node) -> str | None:
    """The corners of an aimed camera's ground, in metres from the node."""
    if node.view is None and None in (node.heading_deg, node.fov_deg):
        return None
    corners = ((round(x - node.x, 2), round(y - node.y, 2)) for x, y in coverage.outline(node))
    return " ".join(f"{x:g},{y:g}" for x, y in corners)


def _app(site: SiteState, application: Application, now: float) -> Json:
    view = views.application_view(site, application, now)
    if firmness := view.get("firmness"):
        view |= {"firmness": firmness["level"], "firmness_text": firmness["text"]}
    faults, warnings = view.pop("faults", []), view.get("warnings", [])
    rates = [warning["rate_bps"] for warning in warnings if warning.get("rate_bps")]
    return flatten(
        view
        | {
            "t": now + site.date_offset_s,
            "order": application.order,
            "points": len(application.spec.points),
            "hosts": None,
            "failures": sum(fault["failures"] for fault in faults),
            "fault": faults[0]["fault"] if faults else None,
            "warnings": len(warnings),
            "warning": warnings[0]["text"] if warnings else None,
            "warning_kind": warnings[0]["kind"] if warnings else None,
            "needed_rate_bps": max(rates, default=None),
        }
    )


def _task(site: SiteState, application: Application, index: int) -> Json:
    hosts = site.plan.hosts.get(application.id)
    place = dict(zip("xyz", application.spec.points[index], strict=False))
    return flatten({"app": application.id, "point": index, **place, "host": hosts and hosts[index]})


def essence_of(document: Json) -> Json:
    return {key: value for key, value in document.items() if key not in VOLATILE}


def flatten(document: Json) -> Json:
    flat = {key: _flat(value) for key, value in document.items()}
    return {"format": 1} | {key: value for key, value in flat.items() if value not in (None, "")}


def _flat(value: object) -> object:
    """A number, a boolean or short text, whatever a view comes to hold."""
    if isinstance(value, list | tuple) and all(isinstance(each, str) for each in value):
        value = ",".join(value)
    elif isinstance(value, list | tuple | dict):
        value = json.dumps(value, ensure_ascii=False) if value else None
    if isinstance(value, str) and len(value) > LONGEST_TEXT:
        return value[: LONGEST_TEXT - 1] + "…"
    return round(value, 3) if isinstance(value, float) else value
