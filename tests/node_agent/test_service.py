"""Whole agents, beside the real coordinator."""

import errno
import json
import time
from dataclasses import replace

from common import messages, result_frames
from common.loop import SystemClock
from common.results import Result
from common.transport import Packet
from emulation.world.hardware import MemoryCache, modelled_hardware
from node_agent.core import outbox
from node_agent.core.agent import Identity
from node_agent.core.events import Heard, Woke
from node_agent.service import AgentService
from tests.support.bench import Bench
from tests.support.builders import TRUSTED, app, chain, fork


def another_agent(bench, node, **identity):
    """On hardware of its own."""
    spare = Bench(chain())
    spare.site.close()
    hardware = modelled_hardware(spare.site.world, spare.bodies["a"])
    who = Identity(node, "other", TRUSTED, **identity)
    agent = AgentService(who, hardware, bench.loop, bench.bus.transport(), bench.topics)
    agent.start()
    return agent, spare.bodies["a"]


def with_parts(**makers):
    def hardware_for(world, body):
        parts = {name: make(body) for name, make in makers.items()}
        return replace(modelled_hardware(world, body), **parts)

    return hardware_for


class Rtc:
    def __init__(self, fault=""):
        self.fault, self.naps, self.loop = fault, 0, None

    def suspend(self, seconds, emit):
        self.naps += 1
        wakes_s = self.loop.now() + (0 if self.fault else seconds)
        self.loop.call_at(wakes_s, lambda: emit(Woke(self.fault)))


def sleepy_bench(rtc):
    bench = Bench(chain(), with_parts(sleeper=lambda _: rtc), sleep_s=300)
    rtc.loop = bench.loop
    return bench


def test_a_sleeping_node_is_not_lost_and_takes_work_at_its_check_in():
    bench = sleepy_bench(Rtc())
    bench.wait(1000)
    assert [view["state"] for view in bench.status()["nodes"]] == ["inactive", *["asleep"] * 3]
    assert bench.submit(app("x", (60, 0), lifetime_s=1000)) is None
    bench.wait(305)
    assert bench.running() == {"b": ["x"]}
    assert [view["state"] for view in bench.status()["nodes"]][1:3] == ["relaying", "sensing"]
    bench.fault("coordinator-restart")
    bench.wait(1100)
    assert [view["state"] for view in bench.status()["nodes"]][1:] == ["asleep"] * 3
    assert bench.happened("node-lost") == []


def test_a_node_that_never_wakes_is_lost():
    bench = sleepy_bench(Rtc())
    bench.wait(10)
    bench.fault("node-down", node="a")
    bench.wait(360)
    assert bench.node("a")["state"] == "lost"


def test_a_failing_suspend_leaves_the_node_awake_and_counted():
    rtc = Rtc("rtcwake: permission denied")
    bench = sleepy_bench(rtc)
    bench.wait(700)
    assert (bench.node("a")["state"], bench.node("a")["counters"]) == (
        "inactive",
        {"suspends_failed": 3},
    )
    assert rtc.naps == 9


def test_a_twin_is_reported_and_the_later_one_leaves():
    bench = Bench(fork())
    bench.submit(app("x", (60, 15)))
    bench.wait(100)
    _, twin = another_agent(bench, "left")
    bench.wait(200)
    assert [event["node"] for event in bench.happened("twin")] == ["left"]
    assert (bench.running(), twin.tasks, twin.receiver) == ({"left": ["x"]}, {}, None)
    assert bench.node("left")["twin"]
    assert bench.node("left")["converged"]


def test_a_late_report_from_before_a_reboot_is_no_twin():
    bench = Bench(fork())
    bench.bus.drops = lambda packet: held.append(packet) is None
    held = []
    bench.wait(10)
    bench.bus.drops = lambda _: False
    bench.fault("node-down", node="left")
    bench.fault("node-up", node="left")
    bench.wait(200)
    for packet in held:
        bench.bus.route(packet)
    assert bench.submit(app("x", (60, 15)))["app"]["state"] == "running"
    assert bench.happened("twin") == []


def test_a_stale_retained_assignment_is_not_obeyed():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0)))
    stale = [p for p in bench.bus.carried if p.topic == bench.topics.assignment("c")][-1]
    assert messages.decode(stale.payload).tasks
    bench.cancel("x")
    bench.bus.route(stale)
    bench.site.coordinator.close()
    bench.wait(1)
    assert not bench.running()
    bench.fault("node-down", node="c")
    bench.fault("node-up", node="c")
    assert not bench.running()


def test_without_a_sandbox_a_node_relays_and_hosts_nothing():
    bench = Bench(fork())
    bench.fault("node-down", node="left")
    another_agent(bench, "left", refusal="bwrap is missing")
    bench.wait(1)
    assert bench.node("left")["fault"] == "bwrap is missing"
    assert bench.submit(app("x", (60, 0)))["app"]["hosts"] == ["right"]
    assert bench.submit(app("y", (60, 15)))["app"]["reason"] == "coverage"


def test_a_full_disk_is_reported_and_passes():
    class Card(MemoryCache):
        full = True

        def put(self, *args):
            if Card.full:
                raise OSError(errno.ENOSPC, "No space left on device")
            super().put(*args)

    bench = Bench(chain(), with_parts(cache=lambda _: Card()))
    assert "cannot be stored: No space left" in bench.submit(app("x", (90, 0)))["app"]["detail"]
    Card.full = False
    assert bench.submit(app("y", (90, 0)))["app"]["state"] == "running"


def test_a_sink_keeps_the_latest_results_for_the_broker_and_counts_the_rest():
    bench = Bench(chain())
    bench.fault("broker-down", duration_s=100)
    for seq in range(80):
        fields = {"owner": "ada", "app": "x", "point": 0, "host": "c", "is_json": False}
        for frame in result_frames.split(Result(**fields, seq=seq, data=bytes(30_000))):
            bench.bodies["sink"].receiver(Heard(frame))
    bench.wait(110)
    results = [packet.payload for packet in bench.bus.carried if "/results/" in packet.topic]
    dropped = bench.node("sink")["counters"]["results_overflow"]
    assert [json.loads(payload)["seq"] for payload in results] == list(range(dropped, 80))
    assert 0.95 * outbox.LIMIT_BYTES < sum(map(len, results)) <= outbox.LIMIT_BYTES


def test_rubbish_from_the_broker_or_the_air_is_counted():
    bench = Bench(chain())
    bench.bus.route(Packet(bench.topics.assignment("sink"), b"\x93\x01"))
    bench.bodies["sink"].receiver(Heard(b"static"))
    lie = Result(owner="ada", app="x", point=0, host="c", seq=0, is_json=True, data=b"{")
    bench.bodies["sink"].receiver(Heard(result_frames.split(lie)[0]))
    bench.wait(10)
    wanted = dict.fromkeys(["messages_malformed", "frames_malformed", "results_malformed"], 1)
    assert bench.node("sink")["counters"] == wanted


def test_the_clock_ignores_the_date(monkeypatch):
    real = time.clock_gettime
    clock = SystemClock()
    monkeypatch.setattr(time, "time", lambda: 4e9)
    monkeypatch.setattr(
        time, "clock_gettime", lambda i: 4e9 if i == time.CLOCK_REALTIME else real(i)
    )
    assert 0 <= clock.now() < 1e6
