import json

import pytest
from nacl.signing import SigningKey

from common import messages
from common.transport import Packet
from coordinator.client import packing
from tests.support.bench import Bench
from tests.support.builders import app, chain, example, fork


def test_an_application_runs_and_ends_on_time():
    bench = Bench(chain())
    assert bench.submit(app("x", (90, 0), lifetime_s=100))["app"]["hosts"] == ["c"]
    assert bench.running() == {"c": ["x"]}
    states = [node["state"] for node in bench.status()["nodes"]]
    assert states == ["relaying", "relaying", "relaying", "sensing"]
    bench.wait(99.9)
    assert bench.running() == {"c": ["x"]}
    bench.wait(0.1)
    assert bench.running() == {}
    assert [body.next_hop for body in bench.bodies.values()] == [None] * 4
    assert bench.app("x")["state"] == "ended"


def test_a_rejection_changes_nothing():
    bench = Bench(chain(mips=100))
    bench.submit(app("x", (90, 0)))
    bench.bus.carried.clear()
    view = bench.submit(app("y", (90, 0)))["app"]
    assert (view["state"], view["reason"]) == ("rejected", "mips")
    assert not [packet for packet in bench.bus.carried if "/down/" in packet.topic]


def test_plans_start_from_reported_energy():
    bench = Bench(fork())
    for _ in range(3000):  # the coordinator knows nothing of these 30,000 J
        bench.bodies["left"].battery.receive_task()
    bench.wait(10)
    assert bench.node("left")["energy_j"] == 2400
    assert bench.submit(app("x", (60, 0)))["app"]["hosts"] == ["right"]
    assert bench.submit(app("y", (60, 15)))["app"]["reason"] == "energy"


def test_the_forecast_follows_the_battery_between_reports():
    bench = Bench(chain(idle_w=1, sleep_w=0.1))
    bench.submit(app("x", (90, 0), lifetime_s=14))
    for _ in range(5):
        bench.wait(3.3)
        for name in "abc":
            assert bench.node(name)["energy_j"] == pytest.approx(
                bench.bodies[name].battery.energy_j, abs=1e-6
            )


def test_the_old_plan_runs_until_the_new_host_has_its_bundle():
    bench = Bench(fork(mips=100))
    bench.submit(app("old", (60, 0)))
    bench.bus.drops = lambda packet: packet.topic == bench.topics.direct("right")
    assert bench.submit(app("new", (60, 15))) is None
    bench.wait(10)
    assert bench.running() == {"left": ["old"]}
    bench.bus.drops = lambda _: False
    bench.wait(3)
    assert bench.running() == {"left": ["new"], "right": ["old"]}


def test_the_old_plan_stands_if_a_host_cannot_prepare():
    bench = Bench(fork(mips=100))
    bench.submit(app("old", (60, 0)))
    bench.bus.drops = lambda packet: packet.topic == bench.topics.direct("right")
    bench.submit(app("new", (60, 15)))
    bench.wait(31)
    assert bench.running() == {"left": ["old"]}
    assert bench.replies["new"]["app"]["reason"] == "unprepared"
    assert "right did not get ready in time" in bench.replies["new"]["app"]["detail"]
    assert bench.happened("reject")[0]["status"] == "timeout"


def test_another_host_is_found_if_the_first_cannot_prepare():
    bench = Bench(fork())
    bench.bus.drops = lambda packet: packet.topic == bench.topics.direct("left")
    bench.submit(app("x", (60, 0)))
    bench.wait(31)
    assert bench.running() == {"right": ["x"]}


def test_arrivals_queue_during_a_solve_and_get_their_whole_lifetime():
    bench = Bench(chain())
    bench.planner.delay_s = 5
    bench.submit(app("x", (90, 0), lifetime_s=7))
    bench.submit(app("y", (60, 0), lifetime_s=20))
    bench.submit(app("z", (30, 0), lifetime_s=20))
    assert [view["state"] for view in bench.status()["apps"]] == ["queued"] * 3
    bench.wait(60)
    times = [(each["event"], each["app"], each["t"]) for each in bench.events if "app" in each]
    assert times == [
        ("admit", "x", 5),
        ("admit", "y", 10),
        ("finish", "x", 12),
        ("admit", "z", 15),
        ("finish", "y", 30),
        ("finish", "z", 35),
    ]


def test_cancelling_during_the_solve_answers_both_requests():
    bench = Bench(chain())
    bench.planner.delay_s = 5
    bench.submit(app("x", (90, 0)))
    assert bench.cancel("x")["app"]["state"] == "cancelled"
    assert bench.replies["x"]["app"]["state"] == "cancelled"
    bench.submit(app("x", (60, 0)), request_id="again")
    bench.wait(11)
    assert bench.running() == {"b": ["x"]}


def test_only_the_owner_cancels():
    bench = Bench(chain())
    bench.submit(app("watch", (90, 0)))
    assert "bob has no application" in bench.cancel("watch", owner="bob")["error"]
    assert "Did you mean 'watch'?" in bench.cancel("wacth")["error"]
    assert bench.running()
    assert bench.cancel("watch")["app"]["state"] == "cancelled"
    assert not bench.running()


def test_a_repeated_request_admits_once_and_a_taken_id_is_refused():
    bench = Bench(chain())
    first = bench.submit(app("x", (90, 0)))
    assert bench.submit(app("x", (90, 0))) == first
    assert "has not ended" in bench.submit(app("x", (60, 0)), request_id="other")["error"]
    assert len(bench.happened("admit")) == 1


def test_a_bundle_from_a_stranger_is_refused():
    foreign = packing.pack(packing.locate("example:motion"), SigningKey.generate())
    bench = Bench(chain())
    assert "untrusted key" in bench.submit(app("x", (90, 0)), foreign)["error"]
    assert "altered" in bench.submit(app("x", (90, 0)), example() + b"!")["error"]
    assert bench.status()["apps"] == []


def test_a_lost_assignment_is_sent_again():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0)))
    bench.bus.drops = lambda packet: "/down/" in packet.topic
    bench.cancel("x")
    bench.bus.drops = lambda _: False
    assert bench.running()
    bench.wait(10)
    assert not bench.running()


def test_a_rebooted_node_takes_up_its_task_for_just_the_time_left():
    bench = Bench(chain())
    bench.submit(app("x", (90, 0), lifetime_s=100))
    bench.wait(60)
    bench.site.power_off("c")
    bench.site.power_on("c")
    bench.wait(1)
    bench.bus.drops = lambda _: True
    bench.wait(38.9)
    assert bench.running() == {"c": ["x"]}
    bench.wait(0.2)
    assert not bench.running()


def test_a_silent_node_is_lost_and_left_out_of_plans():
    bench = Bench(fork())
    bench.bus.drops = lambda packet: packet.topic == bench.topics.uplink("left")
    bench.wait(34)
    assert bench.node("left")["state"] == "inactive"
    bench.wait(2)
    assert bench.node("left")["state"] == "lost"
    assert bench.submit(app("x", (60, 0)))["app"]["hosts"] == ["right"]


def test_names_stay_one_level_of_a_topic():
    bench = Bench(chain())
    assert bench.submit(app("a/#+ é", (90, 0)), owner="+/#")["app"]["owner"] == "+/#"
    assert "vsn/bench/replies/%2B%2F%23/a%2F%23%2B%20%C3%A9" in [p.topic for p in bench.bus.carried]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"op": "sumbit"}, "Did you mean 'submit'?"),
        ({"op": "cancel"}, "the key 'app' is missing"),
        ({"op": "status", "format": 2}, "upgrade VSN"),
        ({"op": "submit", "app": {"id": "x", "points": []}, "bundle": ""}, "app.points"),
        ({"op": "submit", "app": {"id": "x", "points": [[0, 0]]}, "bundle": "é"}, "not base64"),
    ],
)
def test_a_bad_request_is_told_why(fields, words):
    bench = Bench(chain())
    bench.bus.route(Packet(bench.topics.requests("ada"), json.dumps({"id": "r"} | fields).encode()))
    bench.wait(0)
    assert words in bench.replies["r"]["error"]


def test_rubbish_is_counted_and_dropped():
    bench = Bench(chain())
    stranger = messages.encode(messages.Farewell(boot="1"))
    for topic, payload in [
        (bench.topics.uplink("a"), b"\xc1"),
        (bench.topics.uplink("a"), messages.encode(messages.RollCall())),
        (bench.topics.uplink("stranger"), stranger),
        (bench.topics.requests("ada"), b"[" * 100_000),
    ]:
        bench.bus.route(Packet(topic, payload))
    assert bench.status()["totals"]["malformed"] == 4
