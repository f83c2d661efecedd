import socket
import threading
import time
from contextlib import ExitStack

import pytest

from node_agent.core.events import Dropped, Heard, Sent
from node_agent.drivers import registry
from node_agent.drivers.radios import udp_addresses, udp_control
from node_agent.drivers.radios.receipts import IN_FLIGHT_S, Receipts
from tests.node_agent.drivers.helpers import Events, route
from tests.support.ports import free_udp_port


def build(listen, port):
    return registry.build("radio", {"driver": "udp", "listen": listen, "port": port})


@pytest.fixture
def start():
    def opened(listen="127.0.0.1"):
        port = free_udp_port(listen)
        radio, events = build(listen, port), Events()
        radio.open(events)
        stack.callback(radio.close)
        return radio, events, port

    with ExitStack() as stack:
        yield opened


@pytest.mark.parametrize(
    ("near", "far", "address"),
    [
        ("127.0.0.1", "127.0.0.1", "127.0.0.1:{}"),
        ("::ffff:127.0.0.1", "127.0.0.1", "127.0.0.1:{}"),
        ("127.0.0.1", "::ffff:127.0.0.1", "127.0.0.1:{}"),
        ("::1", "::1", "[::1]:{}"),
    ],
)
def test_frames_arrive(start, near, far, address):
    try:
        free_udp_port(near), free_udp_port(far)
    except OSError:
        pytest.skip("needs IPv6 on loopback")
    (radio, events, near_port), (far, far_events, port) = start(near), start(far)
    frames = [bytes([size]) * size for size in (1, 50, 95)]
    radio.aim(route(address.format(port)))
    for frame in frames:
        radio.send(frame)
    far_events.wait(lambda: len(far_events) == 3)
    events.wait(lambda: sum(sent.delivered for sent in events) == 3)
    assert far_events.heard == frames
    assert {(sent.peer, sent.failed) for sent in events} == {("next", 0)}

    far.send_to(far_events[0].sender, b"back")
    far_events.wait(lambda: far_events.fates)
    events.wait(lambda: events.heard)
    assert far_events.fates == [(address.format(near_port), True)]
    assert events[-1] == Heard(b"back", address.format(port))


def test_frames_that_the_receiver_did_not_count_have_failed(start):
    radio, events, _ = start()
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        radio.aim(route(f"127.0.0.1:{peer.getsockname()[1]}"))
        for _ in range(10):
            radio.send(bytes(95))
        _, sender = peer.recvfrom(100)
        time.sleep(IN_FLIGHT_S)
        peer.sendto((7).to_bytes(4, "big"), sender)
    events.wait(lambda: events)
    assert events == [Sent("next", delivered=7, failed=3)]


def test_a_frame_that_crosses_an_answer_has_not_failed():
    receipts = Receipts()
    for now in (0, 0.2, 0.49):
        receipts.sent(now)
    assert (receipts.answered(2, now=0.5), receipts.answered(1, now=1)) == ((2, 0), (1, 0))


@pytest.mark.parametrize("address", ["", "localhost", "127.0.0.1:x", "127.0.0.1:70000", "[::1]:0"])
def test_a_bad_address_is_counted_off_the_callers_thread(start, address):
    radio, events, _ = start()
    radio.aim(route(address))
    radio.send(b"x")
    events.wait(lambda: events.dropped("failed"))
    assert threading.current_thread() not in events.threads


def test_a_probe_fails_while_the_port_is_taken_and_passes_once_it_is_closed(start):
    radio, _, port = start()
    with pytest.raises(OSError, match="Stop the agent"):
        build("127.0.0.1", port).probe()
    radio.close()
    radio.send(b"ignored")
    assert build("127.0.0.1", port).probe() == f"UDP on 127.0.0.1, port {port}"


def test_a_name_to_listen_on_is_refused_with_the_cure():
    with pytest.raises(OSError, match="in numbers"):
        build("localhost", 61617).probe()


@pytest.mark.parametrize("listen", ["127.0.0.1", "0.0.0.0"])  # noqa: S104
def test_a_probe_compares_the_enrolled_address(listen):
    port = free_udp_port()
    assert build(listen, port).probe(f"127.0.0.1:{port}")
    for enrolled in (f"127.0.0.1:{port - 1}", "0001"):
        with pytest.raises(OSError, match="where it does not listen"):
            build(listen, port).probe(enrolled)


@pytest.fixture
def peer():
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(30)
        yield sock, f"127.0.0.1:{sock.getsockname()[1]}"


def test_control_is_sent_three_times_and_then_given_up(start, peer, monkeypatch):
    monkeypatch.setattr(udp_control, "RESEND_S", 0.01)
    (radio, events, _), (sock, address) = start(), peer
    radio.send_to(address, b"anyone there?")
    radio.send_to("nonsense", b"anyone there?")
    events.wait(lambda: len(events) == 2)
    assert events.fates == [(address, False), ("nonsense", False)]
    assert len({sock.recv(100) for _ in range(3)}) == 1
    sock.settimeout(0)
    with pytest.raises(BlockingIOError):
        sock.recv(100)


def test_a_repeat_is_answered_again_and_heard_once(start, peer):
    (_, events, port), (sock, _) = start(), peer
    for datagram in (b"\x3e\0\7first", b"\x3e\0\7first", b"\x3e\0\x08second"):
        sock.sendto(datagram, ("127.0.0.1", port))
        assert sock.recv(100) == b"\x3f" + datagram[1:3]
    events.wait(lambda: b"second" in events.heard)
    assert events.heard == [b"first", b"second"]


def test_unanswered_control_is_bounded(start, peer, monkeypatch):
    monkeypatch.setattr(udp_control, "MOST_UNANSWERED", 2)
    monkeypatch.setattr(udp_control, "RESEND_S", 3600)
    radio, events, _ = start()
    for _ in range(3):
        radio.send_to(peer[1], b"frame")
    events.wait(lambda: events)
    assert events == [Dropped("frames_overflow")]


def test_a_broadcast_goes_once_to_the_listed_and_the_latest_learnt(start, monkeypatch):
    monkeypatch.setattr(udp_addresses, "MOST_LEARNT", 2)
    (radio, _, _), *others = (start() for _ in range(4))
    listed, forgotten, learnt = (f"127.0.0.1:{port}" for _, _, port in others)
    radio.always_greet([listed, "nonsense"])
    radio.greet([learnt, forgotten, learnt, listed.replace(":", ":0")])
    radio.send_to(None, b"hello")
    for address, (_, events, _) in zip((listed, forgotten, learnt), others, strict=True):
        radio.send_to(address, b"the end")
        events.wait(lambda: b"the end" in events.heard)  # noqa: B023
    assert [events.heard.count(b"hello") for _, events, _ in others] == [1, 0, 1]


def test_a_released_agents_count_of_beacons_is_not_taken_for_the_next_hops(start, peer):
    (radio, events, _), (released, address) = start(), peer
    with socket.socket(type=socket.SOCK_DGRAM) as next_hop:
        next_hop.bind(("127.0.0.1", 0))
        radio.aim(route(f"127.0.0.1:{next_hop.getsockname()[1]}"))
        radio.greet([address])
        radio.send_to(None, b"beacon")
        radio.send(bytes(95))
        _, sender = released.recvfrom(100)
        time.sleep(IN_FLIGHT_S)
        released.sendto((1).to_bytes(4, "big"), sender)
        next_hop.sendto((0).to_bytes(4, "big"), sender)
    events.wait(lambda: events)
    assert events == [Sent("next", failed=1)]
