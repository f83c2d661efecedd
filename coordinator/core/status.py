"""The answer to `status`, in pages that a broker will carry."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from common.errors import InputError
from common.schema import Json, plain
from coordinator.core import sun_views, views
from coordinator.core.records import Application
from coordinator.core.site_state import SiteState
from coordinator.requests import api
from coordinator.requests.manifest import manifest_in


class _Place(NamedTuple):
    """Nodes come first, then live applications, then finished ones from the latest back."""

    section: int
    number: int


_NODES, _LIVE, _FINISHED = range(3)


def status(site: SiteState, owner: str, request: api.GetStatus, now: float) -> Json:
    page: Json = {
        "ok": True,
        "t": now + site.date_offset_s,
        "rules": plain(replace(site.rules, policy_code=None), with_defaults=True),
        "totals": {key: site.totals[key] for key in views.TOTALS},
    }
    if origin := site.topology.network.origin:
        page["origin"] = plain(origin)
    if trouble := site.health.archive_trouble:
        page["archive_trouble"] = trouble
    sections: tuple[list[Json], ...] = [], [], []
    room = api.MAX_REPLY_BYTES - len(json.dumps(page)) - 1024
    for place, view in _entries(site, owner, request, now):
        if (room := room - len(json.dumps(view, separators=(",", ":"))) - 1) < 0:
            page["more"] = f"{place.section}:{place.number}"
            break
        sections[place.section].append(view)
    return page | {"nodes": sections[_NODES], "apps": sections[_FINISHED][::-1] + sections[_LIVE]}


def _entries(
    site: SiteState, owner: str, request: api.GetStatus, now: float
) -> Iterator[tuple[_Place, Json]]:
    catalogue, start = site.catalogue, _start_of(request)

    def is_visible(application: Application | None) -> bool:
        return owner == api.OPERATOR or (application is not None and application.owner == owner)

    for number, member in enumerate(site.members.values() if request.app is None else ()):
        if (place := _Place(_NODES, number)) >= start and request.node in (None, member.node.id):
            view = views.node_view(site, member, now)
            if request.node:
                view["forecast"] = sun_views.battery_forecast(site, member, now)
            tasks = [task for task in view["tasks"] if is_visible(catalogue.find(task["app"]))]
            yield place, view | {"tasks": tasks}
    places = [(_Place(_LIVE, each.order), each) for each in catalogue.live.values()]
    places += [
        (_Place(_FINISHED, -each.order), each) for each in reversed(catalogue.finished.values())
    ]
    for place, application in places if request.node is None else ():
        if place >= start and is_visible(application) and request.app in (None, application.id):
            view = views.application_view(site, application, now)
            if request.app and place.section == _LIVE:
                view["default_settings"] = manifest_in(
                    catalogue.bundles[application.bundle]
                ).settings
            yield place, view


def _start_of(request: api.GetStatus) -> _Place:
    try:
        return _Place(*map(int, (request.after or "0:0").split(":")))
    except (TypeError, ValueError):
        cure = "Give the `more` of the last reply."
        raise InputError("this names no page", cure, place="after") from None
