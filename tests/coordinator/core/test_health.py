"""Results are dated, and no fault between a camera and the archive goes untold."""

import itertools
from dataclasses import replace

import pytest

from common import messages
from common.geo import Origin
from common.transport import Packet
from node_agent.core.events import Exited, RadioState
from tests.support.builders import app, fork, node
from tests.support.counting import PNG, CountingBench

DATE = 1_800_000_000


def watching(network=None, **fields):
    bench = CountingBench(network or fork())
    bench.date_offset_s = DATE
    bench.wait(100)
    bench.submit(app("x", (60, 0), **fields))
    return bench


def discard_results(bench, sink):
    bench.bus.drops = lambda packet: "/results/" in packet.topic and packet.topic.endswith(sink)


def test_a_result_has_its_frames_date_however_long_it_waited():
    bench = watching(replace(fork(), origin=Origin(lat=52, lon=4)), rate_bps=600)
    bench.fault("broker-down", duration_s=50)
    bench.wait(100)
    assert len(bench.results) > 50
    for result in bench.results:
        assert result["t"] == pytest.approx(DATE + result["value"]["at"], abs=0.01)
    where = [bench.results[0][key] for key in ("x", "y", "lat", "lon")]
    assert where == pytest.approx([60, 0, 52, 4.000874], abs=1e-6)


def test_a_stepped_date_dates_results_anew_and_ends_nothing():
    bench = watching(lifetime_s=100)
    bench.date_offset_s += 86_400
    bench.wait(20)
    assert bench.results[-1]["t"] == pytest.approx(DATE + 86_400 + bench.results[-1]["value"]["at"])
    assert bench.app("x")["remaining_s"] == 80
    assert bench.store.load().site.date_offset_s == DATE + 86_400
    assert [result["seq"] for result in bench.results] == list(range(20))


def test_one_result_holds_a_value_and_a_picture():
    bench = watching()
    bench.picture = PNG
    bench.wait(1)
    (result,) = bench.results
    assert (result["value"]["n"], result["media_type"], "base64" in result) == (
        1,
        "image/png",
        True,
    )


def test_an_application_over_its_rate_sees_each_loss_and_is_told_a_rate_that_would_do():
    bench = watching(rate_bps=500)
    bench.padding = 300
    bench.wait(840)
    assert [notice["kind"] for notice in bench.told("warning")] == ["late", "over-rate"]
    (warning,) = bench.app("x")["warnings"]
    assert bench.app("x")["health"] == "warning"
    (task,) = bench.node("left")["tasks"]
    gaps = sum(b["seq"] - a["seq"] - 1 for a, b in itertools.pairwise(bench.results))
    assert 0 <= task["dropped"] - gaps < 20, "all but the latest losses show as gaps"
    assert "saved" not in task

    for rate_bps, enough in ((warning["rate_bps"], True), (warning["rate_bps"] * 0.7, False)):
        again = watching(rate_bps=rate_bps)
        again.padding = 300
        again.wait(200)
        assert (again.told("warning") == []) == enough


def test_a_warning_is_cleared_when_the_task_catches_up():
    bench = watching(rate_bps=1500)
    bench.padding = 3000
    bench.wait(2)
    bench.padding = 0
    bench.wait(250)
    assert [n["event"] for n in bench.notices[1:]] == ["warning", "warning-cleared"]
    assert bench.app("x")["health"] == "ok"


def test_a_task_that_takes_no_frames_is_told_of_and_moved():
    bench = watching()
    bench.stuck.add("left")
    bench.wait(80)
    assert [notice["kind"] for notice in bench.told("warning")] == ["stalled"]
    assert bench.results[-1]["host"] == "right"


def test_results_that_a_sink_swallows_find_another_sink():
    bench = watching(replace(fork(), nodes=(*fork().nodes, node("other", 85, sink=True))))
    bench.wait(5)
    sink = bench.results[-1]["sink"]
    discard_results(bench, sink)
    bench.wait(90)
    assert [notice["kind"] for notice in bench.told("warning")] == ["undelivered"]
    assert bench.results[-1]["sink"] != sink
    assert bench.app("x")["health"] == "ok"


def test_with_no_way_round_the_application_is_failing_until_results_return():
    bench = watching()
    discard_results(bench, "sink")
    bench.wait(85)
    assert "by way of left, relay, sink" in bench.app("x")["warnings"][0]["text"]
    for _ in range(30):  # through the moves that try to get round it
        bench.wait(10)
        assert (bench.app("x")["state"], bench.app("x")["health"]) == ("running", "failing")
    assert bench.told("move")
    bench.bus.drops = lambda _: False
    bench.wait(15)
    assert bench.app("x")["health"] == "ok"


def test_without_the_archive_no_node_is_blamed():
    bench = watching()
    bench.pulsing = False
    bench.wait(200)
    bench.pulsing = True
    bench.fault("coordinator-restart")
    bench.wait(200)
    assert bench.told("warning") == bench.happened("replan") == []


def test_a_task_that_keeps_failing_is_not_called_healthy():
    bench = watching()
    for run in range(2):
        bench.bodies["left"].receiver(Exited(run, "boom"))
        bench.wait(5)
    assert bench.app("x")["health"] == "failing"
    bench.wait(330)
    assert bench.app("x")["health"] == "ok"


def test_a_node_whose_radio_has_failed_is_left_and_named():
    bench = watching()
    bench.bodies["left"].receiver(RadioState("unplugged"))
    bench.wait(3)
    assert bench.running() == {"right": ["x"]}
    assert bench.node("left")["radio_fault"] == "unplugged"
    assert [event["part"] for event in bench.happened("part-failed")] == ["radio"]


def test_a_released_sink_gets_frames_that_it_can_read():
    bench = CountingBench(fork())
    route = bench.bus.route

    def as_released(packet):
        if packet.topic == bench.topics.uplink("sink"):
            report = replace(messages.decode(packet.payload), abilities=())
            packet = packet._replace(payload=messages.encode(report))
        route(packet)

    bench.bus.route, bench.picture = as_released, PNG
    bench.wait(10)
    bench.submit(app("x", (60, 0)))
    bench.wait(1)
    assert [(r["media_type"], "t" in r) for r in bench.results] == [
        ("application/json", False),
        ("image/png", False),
    ]


def test_status_says_when_results_are_not_being_kept():
    bench = watching()
    for state in (b'{"fault": "the disk is full"}', b'{"state": "ok"}'):
        bench.bus.route(Packet(bench.topics.archive_state(), state, retained=True))
        assert ("disk is full" in bench.status().get("archive_trouble", "")) == (b"fault" in state)
