"""Stops a node's or an owner's work. Once a node's login is gone, nothing can tell it to."""

import contextlib
import time

from common import messages
from common.command_line import CommandError
from common.errors import InputError
from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.schema import Json
from common.transport import Endpoint, Packet
from common.warning import some_of
from coordinator.client.connection import Client, new_id
from coordinator.commands import options
from coordinator.core.records import FINAL_STATES, Memory
from coordinator.requests import api
from coordinator.server.store import read_memory
from coordinator.site import folder as sites
from coordinator.site.folder import Site

_ANSWER_S = 10
_POLL_S = 0.5
_SILENT = ("lost", "unreachable")


class StillWorkingError(CommandError):
    """The work was not seen to stop."""


def stop_node(site: Site, name: str, timeout_s: float) -> None:
    """Return once the node is known to do nothing."""
    if not sites.has_run(site.folder):
        return
    try:
        view = _node_view(site, name, timeout_s)
    except CommandError as silence:
        saved = _memory(site, silence).site
        record, listed = saved.nodes.get(name), any(n.id == name for n in site.network().nodes)
        planned = {*saved.routes, *saved.routes.values()}.union(*saved.hosts.values())
        never_seen = listed and not (record and record.seen)
        if never_seen or (record and record.online and name not in planned):
            return
        raise StillWorkingError(f"{name} may be working, and cannot be told. {silence}") from None
    # The file decides, since the coordinator may list a deleted node for a moment longer.
    if all(node.id != name for node in site.network().nodes):
        _hear_idle(site, name, timeout_s)
    elif view:
        _drain(site, name, timeout_s)


def applications_of(site: Site, owner: str, timeout_s: float) -> list[str]:
    """Those that have not ended. With no coordinator to cancel them, any is an error."""
    if not sites.has_run(site.folder):
        return []
    try:
        views = _status(site, timeout_s)["apps"]
    except CommandError as silence:
        apps = _memory(site, silence).apps
        if live := [a.id for a in apps if a.owner == owner and a.state not in FINAL_STATES]:
            raise StillWorkingError(f"{some_of(live)} cannot be cancelled. {silence}") from None
        return []
    return [v["id"] for v in views if v["owner"] == owner and v["state"] not in FINAL_STATES]


def _status(site: Site, timeout_s: float) -> Json:
    return Client(site).status(min(timeout_s, _ANSWER_S))


def _node_view(site: Site, name: str, timeout_s: float) -> Json | None:
    return next((view for view in _status(site, timeout_s)["nodes"] if view["id"] == name), None)


def _memory(site: Site, silence: CommandError) -> Memory:
    try:
        return read_memory(site.folder / sites.STORE_FILE)
    except (InputError, CommandError):
        raise StillWorkingError(f"What runs is not known. {silence}") from None


def _drain(site: Site, name: str, timeout_s: float) -> None:
    give_up_s = time.monotonic() + timeout_s
    was_idle = False
    try:
        view = Client(site).ask(api.Drain(id=new_id(), node=name), timeout_s)["node"]
        if not _is_idle(view):
            options.say(f"Moving work off {name}, and waiting for it to confirm.")
        # Twice running, since a plan made before the drain may be about to take effect.
        while not (_is_idle(view) and was_idle):
            was_idle = _is_idle(view)
            if not was_idle and (view["state"] in _SILENT or time.monotonic() > give_up_s):
                break
            time.sleep(_POLL_S)
            view = _node_view(site, name, timeout_s) or view
        else:
            return
    except CommandError as silence:
        raise StillWorkingError(f"{name} has not confirmed that it stopped. {silence}") from None
    raise StillWorkingError(
        f"{name} is {view['state']}, and has not confirmed that it stopped. It is drained, so it "
        "stops as soon as it hears. Try again then."
    )


def _is_idle(view: Json) -> bool:
    """A lost node counts if its last word was that it had no work."""
    if view["state"] == "unseen":
        return True
    busy = view["tasks"] or view["next_hop"] or view["state"] in ("sensing", "relaying")
    return bool(view.get("converged")) and view["camera"] != "on" and not busy


def _hear_idle(site: Site, name: str, timeout_s: float) -> None:
    """For a node deleted from the network file, which the coordinator stops but does not list."""
    if name in site.accounts().radio_logins:
        raise StillWorkingError(
            f"{name} is not in {sites.NETWORK_FILE}. The coordinator tells it to stop, but follows "
            "a radio-only node only while it is listed. Put it back with `vsn node add`, and then "
            "remove it."
        )
    options.say(f"{name} is not in {sites.NETWORK_FILE}. Waiting for it to report that it is idle.")
    loop, idle = LiveLoop(SystemClock()), False

    def heard(packet: Packet) -> None:
        nonlocal idle
        with contextlib.suppress(InputError):
            report = messages.decode(packet.payload)
            if isinstance(report, messages.Report) and not report.tasks and report.camera != "on":
                idle = True
                loop.stop()

    transport = MqttTransport(loop, site.broker, site.topics.client_id(new_id()))
    with contextlib.closing(transport):
        transport.open(Endpoint({site.topics.uplink(name): heard}))
        loop.call_at(loop.now() + timeout_s, loop.stop)
        loop.run()
    if not idle:
        raise StillWorkingError(f"{name} has not reported that it is idle within {timeout_s:g} s.")
