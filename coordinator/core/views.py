"""The site's state as the JSON that operators read."""

from common.schema import Json, plain
from coordinator.core.catalogue import Application
from coordinator.core.roster import Member
from coordinator.core.site_state import SiteState


def verdict(site: SiteState, application: Application, now: float) -> Json:
    return {"ok": True, "app": application_view(site, application, now)}


def status(site: SiteState, now: float) -> Json:
    applications = [*site.catalogue.finished.values(), *site.catalogue.live.values()]
    return {
        "ok": True,
        "t": now,
        "rules": plain(site.rules, with_defaults=True),
        "totals": {
            key: site.totals[key]
            for key in ("admitted", "rejected", "moves", "activations", "malformed")
        },
        "nodes": [node_view(site, member, now) for member in site.members.values()],
        "apps": [application_view(site, application, now) for application in applications],
    }


def application_view(site: SiteState, application: Application, now: float) -> Json:
    view: Json = {
        **plain(application.spec, with_defaults=True),
        "owner": application.owner,
        "state": application.state,
    }
    if application.state == "running":
        hosts = site.plan.hosts[application.id]
        view["remaining_s"] = application.ends_s - now
        view["hosts"] = list(hosts)
        view["faults"] = [
            {"point": task.point, "host": host, "failures": task.failures, "fault": task.fault}
            for host in dict.fromkeys(hosts)
            if (report := site.members[host].report)
            for task in report.tasks
            if task.app == application.id and task.failures
        ]
    if application.reason:
        view["reason"], view["detail"] = application.reason.cause, application.reason.detail
    return view


def node_view(site: SiteState, member: Member, now: float) -> Json:
    node, report = member.node, member.report
    view: Json = {
        "id": node.id,
        "x": node.x,
        "y": node.y,
        "sink": node.sink,
        "state": _node_state(site, member),
        "next_hop": site.plan.routes.get(node.id),
        "energy_j": None if node.sink else member.forecast.at(now),
        "capacity_j": None if node.sink else node.energy_j,
    }
    if report:
        view |= {
            "estimated": report.estimated or report.energy_j is None,
            "seen_s_ago": now - member.heard_s,
            "converged": member.converged,
            "camera": report.camera,
            "camera_fault": report.camera_fault,
            "tasks": plain(report.tasks, with_defaults=True),
            "counters": report.counters,
        }
    return view


def _node_state(site: SiteState, member: Member) -> str:
    if not member.online:
        return "lost" if member.report else "unseen"
    if member.role and member.role.tasks:
        return "sensing"
    return "relaying" if member.node.id in site.plan.routes.values() else "inactive"
