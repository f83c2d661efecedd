"""The site's state as the JSON that operators and owners read."""

import json

from common.messages import TaskStatus
from common.schema import Json, plain
from coordinator.core import sun_views
from coordinator.core.nodes.member import Member
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.planning.plan import Placement
from coordinator.planning.problem import Reason

TOTALS = ("admitted", "rejected", "moves", "activations", "malformed", "throttled")
_OTHERS_BUSINESS = ("hosts", "routes", "moves", "activations")
_MOVES_KEPT = 1000


def verdict(site: SiteState, application: Application, now: float) -> Json:
    return {"ok": True, "app": application_view(site, application, now)}


def amended(site: SiteState, application: Application, refusal: Reason | None, now: float) -> Json:
    change = {"made": True} if refusal is None else {"made": False, **why(refusal)}
    return verdict(site, application, now) | {"change": change}


def why(reason: Reason) -> Json:
    where = {"node": reason.node, "short_t": reason.short_t} if reason.short_t is not None else {}
    return {"reason": reason.cause, "detail": reason.detail, **where}


def notice(record: Json) -> Json:
    """An event as its owner may see it: without the plan, which holds others' applications."""
    return {key: value for key, value in record.items() if key not in _OTHERS_BUSINESS}


def without_plan(record: Json) -> Json:
    """An event that is too large to send, with no more of the plan than its own application."""
    hosts = {app: nodes for app, nodes in record["hosts"].items() if app == record.get("app")}
    return notice(record) | {"hosts": hosts, "moves": record["moves"][:_MOVES_KEPT], "cut": True}


def request_view(application: Application) -> Json:
    return {**plain(application.spec, with_defaults=True), "owner": application.owner}


def application_view(site: SiteState, application: Application, now: float) -> Json:
    view = request_view(application) | {"state": application.state}
    if application.settings:
        view["settings"] = json.loads(application.settings)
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
        view |= _health(site, application, now)
        if application.spec.hours:
            view["resting"] = site.rota.is_resting(application.id)
        if firmness := sun_views.firmness(site, application, now):
            view["firmness"] = firmness
    return view | (why(application.reason) if application.reason else {})


def _health(site: SiteState, application: Application, now: float) -> Json:
    warnings, failing = [], False
    for point, host in enumerate(site.plan.hosts[application.id]):
        if down := [node for node in site.plan.path(host) if not site.members[node].online]:
            text = f"Its way is cut at {down[-1]}, and a repair is waiting for its nodes."
            warnings.append({"point": point, "kind": "cut-off", "text": text})
            failing = True
        if progress := site.health.find(Placement(application.id, point, host)):
            troubles = progress.troubles.values()
            warnings += [{"point": point, **trouble.fields()} for trouble in troubles]
            failing |= site.health.keeps_failing(progress, now) or any(t.grave for t in troubles)
    health = "failing" if failing else "warning" if warnings else "ok"
    return {"health": health, "warnings": warnings}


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
        "energy_j": None if node.sink else site.panels.level_j(member, now, site.date_offset_s),
        "capacity_j": None if node.sink else node.full_j,
        "draw_w": None if node.sink else member.forecast.draw_w,
        "tasks": [_task_view(task) for task in report.tasks] if report and member.online else [],
        "abilities": sorted(member.abilities),
        "heading_deg": node.heading_deg,
        "fov_deg": node.fov_deg,
        "radio_only": member.is_radio_only,
        "way": site.way_of(node.id),
        "calibrated": node.view is not None,
    }
    if node.has_panel:
        view["sun"] = sun_views.panel_view(site, member, now)
    if report:
        view |= {
            "estimated": report.estimated or report.energy_j is None,
            "seen_s_ago": now - member.heard_s,
            "converged": member.converged,
            "camera": report.camera,
            "fault": report.refusal or report.camera_fault,
            "meter_fault": report.meter_fault,
            "radio_fault": report.radio_fault,
            "sleep_fault": report.sleep_fault,
            "counters": report.counters,
        }
    return view


def _task_view(task: TaskStatus) -> Json:
    view: Json = plain(task, with_defaults=True)
    del view["saved"]  # its owner's business alone
    return view


def _node_state(site: SiteState, member: Member) -> str:
    if member.unreachable:
        return "unreachable"
    if not member.online:
        return "lost" if member.seen else "unseen"
    if member.report and member.report.asleep:
        return "asleep"
    if member.role and member.role.tasks:
        return "sensing"
    return "relaying" if member.node.id in site.plan.routes.values() else "inactive"
