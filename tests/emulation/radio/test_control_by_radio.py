"""Runs in which only sinks have the broker, or results are sealed and repaired."""

import json
from dataclasses import replace

import pytest

from common.mesh.sender import Sender
from coordinator.network.model import Network
from coordinator.planning.rules import Rules
from emulation.cli import main
from emulation.radio.settings import AirSettings, PacketRadio
from emulation.runs.batch import run_scenario
from emulation.runs.bus import Bus
from emulation.scenarios.faults import Fault
from emulation.scenarios.scenario import Scenario
from tests.support.air import arrival, happened
from tests.support.builders import chain, fork, node
from tests.support.scenarios import faulty_scenario

FLUID, WINDOWS, EVERY_FRAME = None, PacketRadio(), PacketRadio(window_s=None)
MEDIA = pytest.mark.parametrize(
    "radio", [FLUID, WINDOWS, EVERY_FRAME], ids=["fluid", "some", "all"]
)
SLOW = {"bandwidth_bps": 40_000}
LIGHT = {"rate_bps": 2000}
BOARDS = {"idle_w": 1.25, "sleep_w": 0.3}


def by_radio(network, radio, *apps, faults=()):
    log, scenario = [], Scenario(nodes=network.nodes, apps=apps, faults=faults)
    return run_scenario(scenario, Rules(), log.append, radio, by_radio=True), log


@MEDIA
def test_only_the_sink_is_on_the_bus(radio, monkeypatch):
    topics, route = set(), Bus.route
    monkeypatch.setattr(Bus, "route", lambda bus, p: (topics.add(p.topic), route(bus, p)))
    summary, _ = by_radio(chain(**SLOW), radio, arrival("x", (90, 0), **LIGHT))
    assert (summary["completed"], summary["never_joined"]) == (1, None)
    assert summary["delivery_ratio"] > 0.99
    assert 0 < summary["joined_s"] < 10
    of_nodes = {topic for topic in topics if "/up/" in topic or "/down/" in topic}
    assert of_nodes
    assert all("sink" in topic for topic in of_nodes)


def test_a_node_with_no_way_is_named_and_the_run_goes_on():
    network = Network(nodes=(*chain().nodes, node("far", 500)))
    summary, _ = by_radio(network, FLUID, arrival("x", (30, 0)))
    assert (summary["completed"], summary["never_joined"]) == (1, ["far"])


@MEDIA
def test_a_dead_relay_is_noticed_in_time_after_a_lull_and_alone_is_blamed(radio):
    dies_s = 300 if radio is EVERY_FRAME else 50_000
    home = arrival("x", (0, 0), lifetime_s=dies_s + 500, rate_bps=10)
    faults = (
        Fault(t_s=dies_s, kind="node-down", node="a"),
        Fault(t_s=dies_s + 200, kind="node-up", node="a"),
    )
    _, log = by_radio(chain(**SLOW), radio, home, faults=faults)
    (lost,) = happened(log, "node-lost")
    assert (lost["node"], dies_s < lost["t"] <= dies_s + 85) == ("a", True)
    assert {each["node"] for each in happened(log, "node-unreachable")} == set("bc")
    assert {each["node"] for each in happened(log, "node-online")} == set("abc")


def test_booked_control_agrees_with_control_that_is_played():
    one = arrival("x", (90, 0), lifetime_s=900, rate_bps=200, result_bytes=500)
    booked, played = (by_radio(chain(**SLOW), each, one)[0] for each in (WINDOWS, EVERY_FRAME))
    ratio = booked["control_airtime"] / played["control_airtime"]
    assert 1 <= ratio < 1.5, "a heartbeat is booked at its longest"
    assert booked["bundle_airtime"] == pytest.approx(played["bundle_airtime"], rel=0.1)
    for key in ("results", "frames"):
        assert booked[key] == pytest.approx(played[key], rel=0.2)


def test_the_plan_leaves_control_its_air_and_its_energy():
    def fate(network, **fields):
        one = arrival("x", (30, 0), lifetime_s=50_000, power_w=0, **fields)
        wired = run_scenario(Scenario(nodes=network.nodes, apps=(one,)), Rules())
        assert wired["completed"] == 1
        return by_radio(network, FLUID, one)

    def pair(**fields):
        return Network(nodes=(node("sink", 0, sensing_range_m=1, **SLOW), node("a", 30, **fields)))

    assert fate(pair(**SLOW), rate_bps=39_000)[0]["rejections"] == {"airtime": 1}
    assert fate(pair(energy_j=21, **SLOW), rate_bps=1)[0]["rejections"] == {"energy": 1}
    summary, log = fate(pair(energy_j=30, **SLOW), rate_bps=1)
    assert (summary["completed"], summary["cut_by_flat_battery"]) == (1, 0)
    assert 2 < log[-1]["energy_j"]["a"] < 9.95, "it pays for its heartbeats, and less than planned"


@pytest.mark.parametrize("radio", [FLUID, EVERY_FRAME], ids=["fluid", "all"])
def test_a_slow_fetch_gets_its_time_and_a_repair_goes_first(radio):
    first = arrival("first", (60, 0), lifetime_s=1000, rate_bps=10)
    second = arrival("second", (30, 0), arrival_s=400, rate_bps=10)
    network = fork(bandwidth_bps=2000)
    _, log = by_radio(network, radio, first, second)
    admitted, later = happened(log, "admit")
    assert later["t"] - 400 > 60, "twice the deadline of a node with an IP path"
    fault = Fault(t_s=410, kind="camera-fail", node=admitted["hosts"]["first"][0])
    summary, log = by_radio(network, radio, first, second, faults=(fault,))
    order = [each["event"] for each in log if each["event"] in ("admit", "replan")]
    assert (order, summary["completed"]) == (["admit", "replan", "admit"], 2)


@MEDIA
def test_idle_boards_pay_for_their_windows_and_take_work_in_one(radio):
    late = arrival("x", (30, 0), arrival_s=21_400, lifetime_s=30, **LIGHT)
    _, log = by_radio(chain(**SLOW, **BOARDS), radio, late)
    assert 21_600 < happened(log, "admit")[0]["t"] < 21_620
    assert 0.295 < (32_400 - log[-1]["energy_j"]["c"]) / log[-1]["t"] <= 0.301
    assert happened(log, "node-lost") == happened(log, "node-unreachable") == []


@pytest.mark.parametrize("window_s", [20, None])
def test_results_are_whole_because_they_are_repaired(window_s, monkeypatch):
    def outcome(noise_dbm):
        one = arrival("x", (30, 0), lifetime_s=120, result_bytes=1400)
        air = AirSettings(noise_dbm=noise_dbm, resends=0)
        radio = PacketRadio(air=air, window_s=window_s, tells_agents=False)
        return run_scenario(Scenario(nodes=chain().nodes, apps=(one,)), Rules(), radio=radio)

    lossy = outcome(-91.4)
    assert 0.94 < lossy["delivery_ratio"] < 0.99
    assert lossy["results_whole"] >= 0.995
    assert outcome(-90.9)["results_whole"] < 0.9, "repairs must fit in the task's rate"
    monkeypatch.setattr(Sender, "take_receipt", lambda *_: None)
    assert outcome(-91.4)["results_whole"] < 0.8


def test_a_result_that_comes_twice_counts_once(monkeypatch):
    def echoing(bus, packet):
        for _ in range(1 + ("/results/" in packet.topic)):
            route(bus, packet)

    route = Bus.route
    monkeypatch.setattr(Bus, "route", echoing)
    one = arrival("x", (30, 0), lifetime_s=60, result_bytes=1400)
    assert by_radio(chain(), EVERY_FRAME, one)[0]["results_whole"] == 1


def test_slow_and_huge_results_and_those_of_sinks_are_all_counted():
    sizes = {"slow": (1, 1400), "huge": (12_000, 32_768), "tiny": (12_000, 1)}
    apps = [
        arrival(name, (60, 0), lifetime_s=20_000, rate_bps=rate_bps, result_bytes=size, power_w=0)
        for name, (rate_bps, size) in sizes.items()
    ]
    for app in [*apps, replace(apps[0], points=((0, 0),))]:
        summary = run_scenario(
            Scenario(nodes=chain().nodes, apps=(app,)), Rules(), radio=PacketRadio(window_s=2)
        )
        assert summary["results_whole"] == 1
        assert 0 < summary["results"] * app.result_bytes * 8 < app.rate_bps * app.lifetime_s


@pytest.mark.parametrize("how", ["", "--radio packet --window 1"])
def test_every_kind_of_fault_is_survived_alike_each_time(tmp_path, capsys, how):
    def summary():
        options = ["--control", "radio", "--json", *how.split()]
        assert main(["run", str(faulty_scenario(tmp_path)), *options]) == 0
        return json.loads(capsys.readouterr().out) | {"solve_s": 0}

    first = summary()
    assert first["completed"] == 2
    assert ("control_airtime" in first) == bool(how)
    assert how or first == summary()
