"""A site goes on being right while its boards and its owners change."""

import json
from dataclasses import replace

import pytest

from common import messages
from common.transport import Packet
from coordinator.requests import api
from tests.support.bench import Bench
from tests.support.builders import app, chain, fork
from tests.support.counting import CountingBench


def test_a_new_card_gets_the_coordinators_count_until_a_swap_is_recorded():
    bench = CountingBench(fork())
    bench.fault("battery-drop", node="left", energy_j=1000)
    bench.fault("node-down", node="left")
    bench.new_cards.add("left")
    bench.fault("node-up", node="left")
    assert bench.node("left")["energy_j"] == 1000
    assert [event["energy_j"] for event in bench.happened("count-restored")] == [1000]
    assert bench.submit(app("x", (60, 15)))["app"]["reason"] == "energy"
    bench.send(api.SwapBattery(id="s", node="left"), "operator")
    assert bench.submit(app("y", (60, 15)))["app"]["state"] == "running"


def test_a_released_agent_with_a_new_card_is_known_by_its_leap():
    bench = Bench(fork())
    bench.fault("battery-drop", node="left", energy_j=1000)
    bench.fault("node-down", node="left")
    full = messages.Report(boot="new", counter=1, uptime_s=0, next_report_s=10, energy_j=32_400)
    bench.bus.route(Packet(bench.topics.uplink("left"), messages.encode(full)))
    assert bench.node("left")["energy_j"] == 1000
    sent = [p for p in bench.bus.carried if p.topic == bench.topics.assignment("left")]
    assert messages.decode(sent[-1].payload).swap.energy_j == 1000


def test_a_board_that_was_cloned_is_not_blamed_for_it():
    bench = Bench(fork())
    bench.wait(100)
    uplink = bench.topics.uplink("left")
    for counter in range(40):  # each in turn throws the other off the broker
        clone = messages.Report(
            boot="clone", counter=counter, uptime_s=3 * counter, next_report_s=10
        )
        for message in (clone, messages.Farewell(boot="clone")):
            if not bench.happened("twin"):
                bench.bus.route(Packet(uplink, messages.encode(message)))
        bench.wait(3)
    assert len(bench.happened("node-lost")) > 5
    assert bench.happened("twin")
    bench.wait(20)
    assert bench.node("left")["probation_s"] == 0
    assert bench.submit(app("x", (60, 15)))["app"]["hosts"] == ["left"]


def test_a_drained_board_may_be_restarted_without_blame():
    bench = Bench(fork())
    bench.drain("left")
    for kind in ("node-down", "node-up") * 4:
        bench.fault(kind, node="left")
        bench.wait(5)
    assert bench.node("left")["probation_s"] == 0


def test_a_node_deleted_from_the_file_stops_its_work():
    bench = Bench(fork())
    bench.submit(app("x", (60, 0)))
    nodes = tuple(each for each in fork().nodes if each.id != "left")
    bench.site.restart_coordinator(network=replace(fork(), nodes=nodes))
    bench.wait(60)
    assert bench.running() == {"right": ["x"]}
    assert not bench.bodies["left"].camera_on
    assert len(bench.happened("node-released")) == 1
    bench.site.restart_coordinator(network=fork())
    bench.wait(0)
    assert bench.submit(app("y", (60, 15)))["app"]["hosts"] == ["left"]


def test_the_applications_of_a_removed_owner_are_cancelled():
    bench = Bench(fork())
    for owner in ("ada", "eve", "operator"):
        bench.submit(app(owner, (0, 0)), owner=owner)
    bench.site.restart_coordinator(owners={"ada"})
    bench.wait(0)
    assert bench.running() == {"sink": ["ada", "operator"]}
    assert bench.app("eve")["state"] == "cancelled"


@pytest.mark.parametrize("limit", [4000, 9000])
def test_status_comes_in_pages_that_hold_everything_once(monkeypatch, limit):
    bench = Bench(chain())
    for number in range(30):
        bench.submit(app(f"a{number}", (0, 0), mips=1))
        if number % 3:
            bench.cancel(f"a{number}")
    whole = bench.status()
    monkeypatch.setattr(api, "MAX_REPLY_BYTES", limit)
    pages = [bench.status()]
    while "more" in pages[-1]:
        pages.append(bench.send(api.GetStatus(id="next", after=pages[-1]["more"]), "operator"))
    assert len(pages) > 1
    assert max(len(json.dumps(page, separators=(",", ":"))) for page in pages) <= limit
    assert api.joined_status(pages) | {"id": whole["id"]} == whole
    assert "names no page" in bench.send(api.GetStatus(id="bad", after="x"))["error"]
    assert [view["id"] for view in bench.send(api.GetStatus(id="one", app="a4"))["apps"]] == ["a4"]


def test_a_host_is_given_no_more_tasks_than_its_messages_can_carry():
    bench = Bench(chain(), throttled=False)
    light = {"mips": 0, "memory_kb": 0, "max_points_per_node": 64, "state_bytes": 2048}
    verdicts = [bench.submit(app(name, *[(0, 0)] * 64, **light))["app"] for name in "ab"]
    assert [verdict["state"] for verdict in verdicts] == ["running", "rejected"]
    assert "more tasks than its messages can carry" in verdicts[1]["detail"]
