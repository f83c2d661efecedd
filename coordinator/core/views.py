"""The site's state as the JSON that operators and owners read."""

from common.schema import Json, plain
from coordinator.core.nodes.member import Member
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.planning.problem import Reason
from coordinator.requests.api import OPERATOR

TOTALS = ("admitted", "rejected", "moves", "activations", "malformed", "throttled")
_OTHERS_BUSINESS = ("hosts", "routes", "moves", "activations")


def verdict(site: SiteState, application: Application, now: float) -> Json:
    return {"ok": True, "app": application_view(site, application, now)}


def why(reason: Reason) -> Json:
    return {"reason": reason.cause, "detail": reason.detail}


def notice(record: Json) -> Json:
    """An event as its owner may see it: without the plan, which holds others' applications."""
    return {key: value for key, value in record.items() if key not in _OTHERS_BUSINESS}


def status(site: SiteState, owner: str, now: float) -> Json:
    everything = [*site.catalogue.finished.values(), *site.catalogue.live.values()]
    visible = {each.id: each for each in everything if owner in (each.owner, OPERATOR)}
    nodes = [node_view(site, member, now) for member in site.members.values()]
    if owner != OPERATOR:
        for node in nodes:
            node["tasks"] = [task for task in node["tasks"] if task["app"] in visible]
    return {
        "ok": True,
        "t": now,
        "rules": plain(site.rules, with_defaults=True),
        "totals": {key: site.totals[key] for key in TOTALS},
        "nodes": nodes,
        "apps": [application_view(site, application, now) for application in visible.values()],
    }


def request_view(application: Application) -> Json:
    return {**plain(application.spec, with_defaults=True), "owner": application.owner}


def application_view(site: SiteState, application: Application, now: float) -> Json:
    view = request_view(application) | {"state": application.state}
    if application.state in ("running", "suspended"):
        view["remaining_s"] = application.ends_s - now
    if application.state == "running":
        hosts = site.plan.hosts[application.id]
        view["hosts"] = list(hosts)
        view["faults"] = [
            {"point": task.point, "host": host, "failures": task.failures, "fault": task.fault}
            for host in dict.fromkeys(hosts)
            if (report := site.members[host].report)
            for task in report.tasks
            if task.app == application.id and task.failures
        ]
    return view | (why(application.reason) if application.reason else {})


def node_view(site: SiteState, member: Member, now: float) -> Json:
    node, report = member.node, member.report
    view: Json = {
        "id": node.id,
        "x": node.x,
        "y": node.y,
        "sink": node.sink,
        "state": _node_state(site, member),
        "drained": member.drained,
        "twin": member.twin,
        "probation_s": max(0, member.probation.until_s - now),
        "next_hop": site.plan.routes.get(node.id),
        "energy_j": None if node.sink else member.forecast.at(now),
        "capacity_j": None if node.sink else node.energy_j,
        "draw_w": None if node.sink else member.forecast.draw_w,
        "tasks": plain(report.tasks, with_defaults=True) if report and member.online else [],
    }
    if report:
        view |= {
            "estimated": report.estimated or report.energy_j is None,
            "seen_s_ago": now - member.heard_s,
            "converged": member.converged,
            "camera": report.camera,
            "fault": report.refusal or report.camera_fault,
            "counters": report.counters,
        }
    return view


def _node_state(site: SiteState, member: Member) -> str:
    if not member.online:
        return "lost" if member.seen else "unseen"
    if member.report and member.report.asleep:
        return "asleep"
    if member.role and member.role.tasks:
        return "sensing"
    return "relaying" if member.node.id in site.plan.routes.values() else "inactive"
