"""The state topics of a large site, on a stock Mosquitto, which queues 1,000 messages a client."""

import contextlib
import json
import threading

import pytest
from nacl.signing import SigningKey

from common.loop import LiveLoop, SystemClock
from common.mqtt import MqttTransport
from common.topics import Topics
from common.transport import Endpoint, Packet
from coordinator.core.coordinator import CoordinatorCore
from coordinator.core.records import Memory
from coordinator.core.settings import Settings
from coordinator.network.model import Network
from coordinator.server.connection import connect_coordinator
from coordinator.server.monitoring import checksums, documents
from coordinator.server.monitoring.mirror import StateMirror
from coordinator.server.monitoring.outbox import BATCH, Outbox, Wanted
from coordinator.site.config import MonitoringConfig, SiteConfig
from coordinator.site.folder import ACCOUNTS_FILE, Site
from tests.support.builders import node
from tests.support.listener import Listener
from tests.support.waiting import until

TOPICS = Topics("site")
NAMES = [f"n{number}" for number in range(1300)]


@contextlib.contextmanager
def turning(make):
    """Opens and closes a transport on a loop of its own."""
    loop = LiveLoop(SystemClock())
    transport, endpoint = make(loop)
    thread = threading.Thread(target=loop.run, daemon=True)
    loop.post(lambda: transport.open(endpoint))
    thread.start()
    try:
        yield
    finally:
        loop.post(lambda: (transport.close(), loop.stop()))
        thread.join()


def site_in(folder, **config):
    (folder / ACCOUNTS_FILE).write_text("{}")
    return Site(folder, SiteConfig(name="site", **config))


def publishing(site, names):
    nodes = (node("sink", 0), *(node(name, 1000 * (1 + at)) for at, name in enumerate(names)))
    settings = Settings(Network(nodes=nodes), SigningKey.generate())
    state = CoordinatorCore(settings, Memory(), b"seed", 0).site
    return turning(lambda loop: (connect_coordinator(site, loop)(state), Endpoint({})))


class Copy:
    def __init__(self, publish=None):
        self.nodes = {}
        self.mirror = StateMirror(TOPICS, publish or self.publish, self.heard)

    def heard(self, kind, topic, document):
        if kind == "nodes" and document:
            self.nodes[topic] = document
        else:
            self.nodes.pop(topic, None)

    def publish(self, packet):
        return self.transport.publish(packet)

    def connected_to(self, broker):
        def make(loop):
            self.transport = MqttTransport(loop, broker, f"copy-{id(self)}")
            return self.transport, Endpoint(self.mirror.handlers(), self.mirror.connect)

        return turning(make)


def retained_of(broker, topics):
    """Those of a few topics that the broker retains. The site's own comes last."""
    with contextlib.closing(Listener(broker, *topics, TOPICS.site_state())) as listener:
        until(lambda: listener.documents("site"), "the retained topics")
        until(lambda: listener.packets[-1].topic == TOPICS.site_state(), "the last of them")
        return {packet.topic for packet in listener.packets if packet.retained} & set(topics)


def test_a_late_subscriber_gets_all_and_a_restart_clears_all_that_is_stale(tmp_path, mosquitto):
    rarely = MonitoringConfig(refresh_s=3600)
    site = site_in(tmp_path, broker=mosquitto.url, monitoring=rarely)
    early, late = Copy(), Copy()
    with early.connected_to(site.broker):
        with publishing(site, NAMES):
            until(lambda: early.mirror.whole, "the first copy")
            assert len(early.nodes) == 1301
            with contextlib.closing(Listener(site.broker, TOPICS.refresh())) as asked:
                with late.connected_to(site.broker):
                    until(lambda: late.mirror.whole, "the late copy")
                    assert late.nodes.keys() == early.nodes.keys()
                assert asked.documents("refresh")[0] == {"kinds": ["nodes"]}

        removed = [TOPICS.node_state(name) for name in NAMES[-100:]]
        assert len(retained_of(site.broker, removed)) == 100
        with publishing(site, NAMES[:-100]):
            until(lambda: len(early.nodes) == 1201, "the removals")
            assert not retained_of(site.broker, removed)


def test_what_no_ledger_lists_is_cleared_too_but_not_the_archives_state(tmp_path, mosquitto):
    site = site_in(tmp_path, broker=mosquitto.url)
    old = [TOPICS.task_state(name, "0") for name in NAMES]
    with contextlib.closing(Listener(site.broker, TOPICS.refresh())) as other:
        for topic in (*old, TOPICS.archive_state()):
            other.publish(topic, b'{"format":1}', retained=True)
        other.publish(TOPICS.refresh(), b"{}")
        until(lambda: other.packets, "the broker to have taken them")
    with contextlib.closing(Listener(site.broker, TOPICS.task_state(None, None))) as tasks:
        with publishing(site, ["a"]):
            until(
                lambda: {p.topic for p in tasks.packets if not p.payload} == set(old), "clearings"
            )
        kept = retained_of(site.broker, [*old[::13], TOPICS.archive_state()])
    assert kept == {TOPICS.archive_state()}


@pytest.mark.parametrize("fate", ["lost", "outdated", "not cleared"])
def test_a_copy_that_missed_a_message_says_so_and_mends(fate):
    asked = []
    copy = Copy(asked.append)
    handlers = copy.mirror.handlers()
    truth = {TOPICS.node_state(name): b'{"tasks":1}' for name in "ab"}
    held = {
        "lost": {TOPICS.node_state("a"): b'{"tasks":1}'},
        "outdated": truth | {TOPICS.node_state("a"): b'{"tasks":0}'},
        "not cleared": truth | {TOPICS.node_state("c"): b'{"tasks":1}'},
    }[fate]

    def deliver(messages, pulses):
        for topic, payload in messages.items():
            handlers[TOPICS.node_state(None)](Packet(topic, payload))
        checksum = checksums.total(checksums.of_message(*each) for each in truth.items())
        pulse = json.dumps({"online": True, "checksum_nodes": checksum}).encode()
        for _ in range(pulses):
            handlers[TOPICS.site_state()](Packet(TOPICS.site_state(), pulse))

    deliver(held, pulses=2)
    assert (copy.mirror.whole, [each.topic for each in asked]) == (False, [TOPICS.refresh()])
    deliver(truth, pulses=1)
    assert copy.mirror.whole
    assert copy.nodes == {topic: {"tasks": 1} for topic in truth}


def test_news_overtakes_a_republishing_and_nothing_goes_in_a_burst():
    sent = []
    outbox = Outbox(lambda packet: not sent.append(packet.topic))
    wanted = {name: Wanted({"tasks": 0}) for name in NAMES}
    outbox.want(wanted, now=0)
    while outbox.busy:
        outbox.send_batch(now=0)
    assert sent == NAMES
    sent.clear()
    outbox.republish()
    outbox.want(wanted | {NAMES[-1]: Wanted({"tasks": 1})}, now=1)
    outbox.send_batch(now=1)
    assert (sent[0], len(sent), outbox.republishing) == (NAMES[-1], BATCH, True)


def test_whatever_a_view_holds_comes_out_flat_and_short():
    view = {"abilities": ["numpy", "view"], "settings": {"a": [1]}, "none": [], "fault": "x" * 9999}
    assert documents.flatten(view) == {
        "format": 1,
        "abilities": "numpy,view",
        "settings": '{"a": [1]}',
        "fault": "x" * (documents.LONGEST_TEXT - 1) + "…",
    }
