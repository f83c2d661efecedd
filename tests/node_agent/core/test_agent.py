import os
from collections import Counter

import pytest
from nacl.signing import SigningKey

from common import bundles, result_frames
from common.messages import Assignment, Chunk, Fetch, Report, Route
from node_agent.core import events
from node_agent.core.agent import AgentCore, Identity
from tests.support.builders import KEY, TRUSTED, example, task

ROUTE = Route(node="next", power_dbm=0, until_s=1000)


class Agent:
    """A core with the least of shells, which keeps what it was asked to do."""

    def __init__(self, cached=None):
        cached = [bundles.digest_of(example())] if cached is None else cached
        self.core = AgentCore(Identity("n", "boot", TRUSTED), cached)
        self.now, self.revision, self.actions = 0, 0, []

    def handle(self, event):
        for action in self.core.handle(event, self.now):
            self.actions.append(action)
            if isinstance(action, events.Measure):
                self.handle(events.Measured(123))

    def assign(self, *tasks, **fields):
        self.revision += 1
        fields = {"boot": "boot", "revision": self.revision, "route": ROUTE} | fields
        self.handle(events.Received(Assignment(tasks=tasks, **fields)))

    def wait(self, seconds):
        until = self.now + seconds
        while self.core.deadline_s <= until:
            self.now = max(self.now, self.core.deadline_s)
            self.handle(events.Tick())
        self.now = until

    def did(self, kind):
        return [action for action in self.actions if isinstance(action, kind)]

    def told(self, kind):
        return [tell.message for tell in self.did(events.Tell) if isinstance(tell.message, kind)]

    def offer(self, digest, data, size=None, offset=0):
        chunk = Chunk(bundle=digest, offset=offset, size=size or len(data), data=data)
        self.handle(events.Received(chunk))


def test_the_camera_is_on_from_the_first_task_to_the_last():
    agent = Agent()
    for points, switched in [([], []), ([0], [True]), ([0, 1], [True]), ([1], [True])]:
        agent.assign(*(task(point=point) for point in points))
        assert [switch.on for switch in agent.did(events.SwitchCamera)] == switched
    agent.assign()
    assert [switch.on for switch in agent.did(events.SwitchCamera)] == [True, False]
    assert len(agent.did(events.Start)) == len(agent.did(events.Stop)) == 2


def test_old_repeated_and_foreign_assignments_do_nothing():
    agent = Agent()
    agent.assign(task(), revision=5)
    agent.actions.clear()
    agent.assign(revision=4)
    agent.assign(revision=5)
    agent.assign(revision=9, boot="an earlier boot")
    assert agent.actions == []


def test_a_restated_deadline_does_not_restart_a_task():
    agent = Agent()
    agent.assign(task(until_s=100))
    agent.assign(task(until_s=100.01))
    assert (len(agent.did(events.Start)), agent.did(events.Stop)) == (1, [])


def test_tasks_and_the_route_lapse_without_a_coordinator():
    agent = Agent()
    agent.assign(task(until_s=100))
    agent.wait(99)
    assert not agent.did(events.Stop)
    agent.wait(1)
    assert agent.did(events.Stop)
    assert agent.did(events.SetLoad)[-1].active
    agent.wait(900)
    assert agent.did(events.Aim)[-1].route is None
    assert not agent.did(events.SetLoad)[-1].active


def test_reports_carry_the_measurement_at_each_heartbeat():
    agent = Agent()
    agent.handle(events.Connected())
    agent.wait(30)
    reports = [(each.counter, each.uptime_s, each.energy_j) for each in agent.told(Report)]
    assert reports == [(1, 0, 123), (2, 10, 123), (3, 20, 123), (4, 30, 123)]


def test_a_bundle_is_fetched_in_chunks_before_its_task_starts():
    bundle = bundles.seal(os.urandom(3000), KEY)
    digest, agent = bundles.digest_of(bundle), Agent(cached=[])
    agent.assign(task(bundle))
    agent.wait(3)
    for offset in (0, 0, 2000, 1000, 2000, 3000):
        agent.offer(digest, bundle[offset : offset + 1000], len(bundle), offset)
    assert [fetch.offset for fetch in agent.told(Fetch)] == [0, 0, 1000, 2000, 3000]
    assert agent.did(events.Store)[0].data == bundle
    assert not agent.did(events.Start)
    assert not agent.did(events.SwitchCamera)
    agent.handle(events.Cached(digest, frozenset([digest])))
    assert agent.did(events.Start)


@pytest.mark.parametrize(
    ("named", "sent", "size", "words"),
    [
        (example(), example()[:-1] + b"!", None, "does not match its name"),
        (example() + b"!", example() + b"!", None, "altered"),
        (foreign := bundles.seal(b"zip", SigningKey(bytes(32))), foreign, None, "untrusted key"),
        (b"PK plain", b"PK plain", None, "not a signed"),
        (example(), b"x", 10**9, "1,000,000,000 bytes"),
    ],
    ids=["swapped", "altered", "foreign", "unsigned", "oversized"],
)
def test_a_bad_bundle_is_reported_and_never_stored(named, sent, size, words):
    digest, agent = bundles.digest_of(named), Agent(cached=[])
    agent.assign(prefetch=(digest,))
    agent.offer(digest, sent, size)
    assert not agent.did(events.Store)
    assert words in agent.told(Report)[-1].missing[digest]


def test_a_greedy_task_is_held_to_its_rate():
    agent = Agent()
    agent.assign(task(rate_bps=8000))
    for _ in range(1000):
        agent.handle(events.Produced(0, bytes(500), is_json=False))
        agent.wait(0.1)
        sent = sum(len(transmit.frame) for transmit in agent.did(events.Transmit))
        assert sent <= 1000 * (agent.now + 0.25) + 1e-6
    assert sent > 99_000
    assert agent.told(Report)[-1].counters["results_over_rate"] > 500


def test_a_result_crosses_a_relay_to_a_sink():
    host, relay, sink, data = Agent(), Agent(), Agent(), os.urandom(2000)
    host.assign(task())
    relay.assign()
    sink.assign(sink=True, route=None)
    host.handle(events.Produced(0, data, is_json=False))
    host.wait(5)
    for sender, receiver in ((host, relay), (relay, sink)):
        for transmit in sender.did(events.Transmit):
            receiver.handle(events.Heard(transmit.frame))
    assert not host.did(events.Deliver) + relay.did(events.Deliver)
    (delivered,) = sink.did(events.Deliver)
    assert (delivered.result.host, delivered.result.data) == ("n", data)


def test_a_task_that_returns_is_not_taken_for_a_repeat():
    host, sink = Agent(), Agent()
    sink.assign(sink=True, route=None)
    for run in range(2):
        host.assign(task())
        host.handle(events.Produced(run, b"same", is_json=False))
        host.assign()
    for transmit in host.did(events.Transmit) * 2:
        sink.handle(events.Heard(transmit.frame))
    assert [deliver.result.seq for deliver in sink.did(events.Deliver)] == [0, 0]


def test_a_frame_in_a_circle_dies():
    agent = Agent()
    agent.assign(task())
    agent.handle(events.Produced(0, b"1", is_json=True))
    for _ in range(2 * result_frames.MOST_HOPS):
        agent.handle(events.Heard(agent.did(events.Transmit)[-1].frame))
    assert len(agent.did(events.Transmit)) == result_frames.MOST_HOPS


def test_a_crashed_task_restarts_with_back_off_and_spares_its_neighbour():
    agent = Agent()
    agent.assign(task(point=1), task(point=0))
    for wait_s in (1, 2, 4):
        starts = agent.did(events.Start)
        agent.handle(events.Exited(starts[-1].run, "boom"))
        agent.wait(wait_s - 0.01)
        assert agent.did(events.Start) == starts
        agent.wait(0.02)
    assert Counter(start.task.point for start in agent.did(events.Start)) == {0: 4, 1: 1}
    assert [(t.failures, t.fault) for t in agent.told(Report)[-1].tasks] == [(0, ""), (3, "boom")]


def test_a_failed_camera_is_reported_and_retried_even_without_tasks():
    agent = Agent()
    agent.assign(task())
    agent.handle(events.CameraState("unplugged"))
    assert agent.told(Report)[-1].camera_fault == "unplugged"
    agent.assign()
    agent.wait(1)
    assert [switch.on for switch in agent.did(events.SwitchCamera)] == [True, False, True]
    agent.handle(events.CameraState())
    assert agent.told(Report)[-1].camera == "off"
