"""`vsn dashboard` and the monitoring topics, on a site of real processes."""

import contextlib
import http.client
import json
import re
import signal
import subprocess
from urllib.parse import urlsplit

import pytest
import tomlkit
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from coordinator.dashboard.access import Access
from coordinator.network.model import Network
from coordinator.site import enrolment
from tests.support import needs
from tests.support.browser import serve_dashboard
from tests.support.builders import node
from tests.support.commands import Daemon
from tests.support.listener import Listener
from tests.support.real_site import RealSite
from tests.support.waiting import until

MONITORING = needs.ROOT / "deploy" / "monitoring"
ODD = 'barn "2"/é'


class Watched(RealSite):
    def __init__(self, folder):
        super().__init__(folder)
        self.prepare(Network(nodes=(node("sink", 0), node("a", 30, idle_w=1, sleep_w=1))))
        enrolment.add_node(self.site, ODD, {"x": 5, "y": 5}, sleeps=None)
        self.broker.process.send_signal(signal.SIGHUP)
        path = self.site.folder / "site.toml"
        config = tomlkit.parse(path.read_text())
        config["monitoring"]["home_assistant"] = True
        path.write_text(tomlkit.dumps(config))
        self.start(["sink", "a"])
        address = urlsplit(serve_dashboard(self))
        self.host, self.token = address.netloc, address.fragment.removeprefix("token=")
        self.submit("example:motion", "watch", "30,0")

    def fetch(self, path, body=None, **headers):
        with contextlib.closing(http.client.HTTPConnection(self.host)) as connection:
            connection.request("POST" if body else "GET", path, body and json.dumps(body), headers)
            response = connection.getresponse()
            return response.status, response.read().decode()

    def metrics(self, having):
        return until(
            lambda: (text := self.fetch("/metrics")[1]) and having in text and text, having
        )


@pytest.fixture
def site(tmp_path):
    with contextlib.closing(Watched(tmp_path)) as made:
        yield made


def test_actions_need_the_token_and_this_origin(site):
    site.metrics("vsn_coordinator_up 1")
    cancel, key = {"op": "cancel", "app": "watch"}, {"Authorization": f"Bearer {site.token}"}
    assert site.host.startswith("127.0.0.1:")
    assert site.fetch("/api/requests", cancel)[0] == 401
    assert site.fetch("/api/requests", cancel, Authorization="Bearer guess")[0] == 401
    assert site.fetch("/api/requests", cancel, Origin="http://elsewhere.example", **key)[0] == 403
    for path in ("requests", "calibration", "site-plan", "site-plan/removal", "manifest"):
        assert site.fetch(f"/api/{path}", {"op": "snapshot", "node": "a"})[0] == 401
    assert site.fetch("/api/state", Host="rebound.example")[0] == 403
    assert site.fetch("/static/../routes.py")[0] in (403, 404)
    assert site.fetch("/api/emulator", {"op": "kill", "node": "a"}, **key)[0] == 409
    form = {"op": "submit", "example": "../../x", "points": [[0, 0]], "lifetime_s": 5}
    assert "there is no example" in site.fetch("/api/requests", form, **key)[1]
    assert site.status()["apps"][0]["state"] == "running"
    reply = site.fetch("/api/requests", cancel, Origin=f"http://{site.host}", **key)[1]
    assert json.loads(reply)["app"]["state"] == "cancelled"


async def test_beyond_loopback_looking_needs_the_token_too():
    async def handler(_):
        return web.Response()

    guard = Access("secret", loopback=False).middleware()
    for path, headers, status in [
        ("/api/state", {}, 401),
        ("/api/state", {"Authorization": "Bearer secret"}, 200),
        ("/metrics", {}, 200),
    ]:
        assert (await guard(make_mocked_request("GET", path, headers), handler)).status == status


def test_prometheus_accepts_the_metrics_and_the_examples_use_real_ones(site):
    promtool = needs.program("promtool", "prometheus")
    site.submit("example:motion", "second", "0,0")
    text = site.metrics("vsn_last_solve_seconds")
    subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
    subprocess.run([promtool, "check", "rules", MONITORING / "alerts.yml"], check=True)
    batteries = re.findall(r'^vsn_battery_energy_joules\{node="(.*)"\}', text, re.MULTILINE)
    assert sorted(batteries) == ["a", r"barn \"2\"/é"]
    series = set(re.findall(r"^(\w+)[{ ]", text, re.MULTILINE))
    assert all(name.startswith("vsn_") for name in series)
    json.loads((MONITORING / "grafana.json").read_text())
    for example in MONITORING.iterdir():
        assert set(re.findall(r"vsn_\w+", example.read_text())) <= series

    site.daemons["coordinator"].stop(signal.SIGKILL)
    assert "vsn_battery" not in site.metrics("vsn_coordinator_up 0")
    assert json.loads(site.fetch("/api/state")[1])["health"] == "no-coordinator"


def test_state_is_retained_and_flat_and_home_assistant_follows_the_nodes(site):
    def retained(listener):
        latest = {packet.topic: packet.payload for packet in list(listener.packets)}
        return {
            topic: json.loads(payload)
            for topic, payload in latest.items()
            if payload.startswith(b"{")
        }

    site.metrics('vsn_node_tasks{node="a"} 1')
    filters = (
        "vsn/site/state/site",
        "vsn/site/state/+/+",
        "vsn/site/state/+/+/+",
        "homeassistant/#",
    )
    with contextlib.closing(Listener(site.site.coordinator_login(), *filters)) as late:
        until(
            lambda: sum(packet.retained for packet in late.packets) == 6 + 15,
            "all that is retained",
        )
        documents = retained(late)
        state = {topic: each for topic, each in documents.items() if topic.startswith("vsn/")}
        assert all(
            isinstance(v, str | int | float) for each in state.values() for v in each.values()
        )
        assert state["vsn/site/state/tasks/watch/0"]["host"] == "a"
        assert state["vsn/site/state/nodes/a"]["next_hop"] == "sink"

        configs = {topic: each for topic, each in documents.items() if topic not in state}
        assert all(
            re.fullmatch(r"homeassistant/sensor/[\w-]+/[\w-]+/config", t, re.ASCII) for t in configs
        )
        assert len({each["device"]["identifiers"][0] for each in configs.values()}) == 3
        assert len({each["unique_id"] for each in configs.values()}) == len(configs)
        battery = configs["homeassistant/sensor/vsn_site/a_battery_percent/config"]
        assert "battery_percent" in state[battery["state_topic"]]
        assert [state[each["topic"]]["online"] for each in battery["availability"]] == [True, True]

        late.packets.clear()
        late.publish("homeassistant/status", b"online")
        until(lambda: retained(late).keys() >= configs.keys(), "discovery again")
        site.vsn("node", "remove", ODD)
        gone = site.site.topics.node_state(ODD)
        until(lambda: any(p.topic == gone and not p.payload for p in late.packets), "its clearing")
        cleared = [packet.topic for packet in late.packets if not packet.payload]
        assert [topic.partition("/")[0] for topic in cleared] == ["homeassistant"] * 6 + ["vsn"]
        assert sum(topic.startswith("homeassistant") for topic in retained(late)) == 9
    until(lambda: "barn" not in site.fetch("/metrics")[1], "its series to go")


def test_status_can_be_watched(site):
    options = ["status", "--watch", "--json", "--site", site.site.folder]
    site.daemons["watch"] = watch = Daemon(site.folder / "watch.log", "vsn", *options)
    until(lambda: watch.output.count("\n") >= 2, "two statuses")
    first, second = map(json.loads, watch.output.splitlines()[:2])
    assert first["t"] < second["t"]
