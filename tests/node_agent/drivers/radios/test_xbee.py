import fcntl
import logging
import random
import re
import termios
import threading
from contextlib import ExitStack

import pytest

from node_agent.core.events import Heard
from node_agent.drivers import registry
from node_agent.drivers.radios import waking
from node_agent.drivers.radios import xbee as driver
from tests.node_agent.drivers.helpers import Events, route
from tests.support import xbee
from tests.support.waiting import until

A, B, C = "0001", "7E7D", "0013A20011137E7D"
PATIENT_S = 30


class Bench:
    def __init__(self, stack):
        self.air = xbee.FakeAir({frozenset({A, B}), frozenset({B, C})})
        self._stack = stack
        stack.callback(self.air.close)

    def build(self, address, **settings):
        table = {"driver": "xbee", "port": self.air.path(address), "timeout_s": PATIENT_S}
        return registry.build("radio", table | {"reopen_s": 0.02} | settings)

    def open(self, address, **settings):
        radio, events = self.build(address, **settings), Events()
        radio.open(events)
        self._stack.callback(radio.close)
        return radio, events

    def start(self, address, escaped=False, wire=xbee.perfect, **settings):
        self.plug(address, escaped, wire)
        opened = self.open(address, **settings)
        self.wait_until_set_up(address)
        return opened

    def plug(self, address, escaped=False, wire=xbee.perfect):
        self.air.add(address, escaped, wire)
        self.air.modules[address].registers[b"PL"] = b"\xff"

    def wait_until_set_up(self, address):
        until(lambda: self.air.modules[address].level != 0xFF, "the driver to set the level")


@pytest.fixture
def bench():
    with ExitStack() as stack:
        yield Bench(stack)
    assert "xbee" not in [thread.name for thread in threading.enumerate()]


@pytest.mark.parametrize("escaped", [False, True])
@pytest.mark.parametrize("wire", ["perfect", "byte_at_a_time", "delayed", "lossy"])
def test_frames_cross_both_ways_over_any_wire(bench, wire, escaped):
    lossy = wire == "lossy"
    settings = {"timeout_s": 0.1, "retries": 10} if lossy else {}
    wires = [xbee.lossy(seed) if lossy else getattr(xbee, wire) for seed in (1, 2)]
    rng = random.Random(0)
    frames = [b"\x7e\x7d\x11\x13" + rng.randbytes(size) for size in range(1, 92, 5)]
    ends = [bench.start(B, escaped, wires[0], **settings)]
    ends += [bench.start(C, not escaped, wires[1], **settings)]
    for (radio, _), other in zip(ends, (C, B), strict=True):
        radio.aim(route(other))
        for frame in frames:
            radio.send(frame)
    for radio, _ in ends:
        radio.send(b"last")

    def finished(sender, events):
        if lossy and b"last" not in events.heard:
            sender.send(b"last")
        return b"last" in events.heard

    for (sender, _), (_, events) in zip(ends, reversed(ends), strict=True):
        until(lambda: finished(sender, events), "the last frame")  # noqa: B023
        heard = [frame for frame in events.heard if frame != b"last"]
        if lossy:
            # In mode 1, the next frame's 7E makes up the checksum of a frame that lost a 7E.
            heard = [frame for frame in heard if frame in frames]
            # What is lost between a module and its receiving host cannot be sent again.
            assert list(dict.fromkeys(heard)) == [frame for frame in frames if frame in heard]
            assert len(set(heard)) > len(frames) / 2
        else:
            assert heard == frames
            assert len(events.heard) == len(frames) + 1
            assert not any(map(events.dropped, ("failed", "malformed", "overflow")))
    assert any(events.dropped("malformed") for _, events in ends) == lossy


@pytest.mark.parametrize(
    ("statuses", "tries", "failed"),
    [([xbee.NO_ACK, xbee.CHANNEL_BUSY], 3, 0), ([xbee.NO_ACK] * 3, 3, 1), ([xbee.TOO_LARGE], 1, 1)],
)
def test_a_frame_is_tried_again_only_while_that_may_help(bench, statuses, tries, failed):
    (radio, events), (_, far) = bench.start(A), bench.start(B)
    bench.air.modules[A].statuses.extend(statuses)
    radio.aim(route(B.lower()))
    radio.send(b"first")
    radio.send(b"second")
    far.wait(lambda: b"second" in far.heard)
    assert [sent.payload for sent in bench.air.sent] == [b"first"] * tries + [b"second"]
    assert events.dropped("failed") == failed


def test_each_frame_goes_at_its_own_links_level_and_idling_restores_the_highest(bench):
    radio, _ = bench.start(B, margin_db=10)
    bench.air.add(A)
    for power_dbm in (-40, -11, -10.5, -5, 30, -40):
        radio.aim(route(A, power_dbm))
        radio.send(b"x")
    until(lambda: len(bench.air.sent) == 6, "six frames")
    assert [sent.level for sent in bench.air.sent] == [0, 1, 2, 3, 4, 0]
    until(lambda: bench.air.modules[B].level == 4, "the highest level")


def test_the_level_is_set_again_after_a_reset(bench):
    bench.start(A, levels_dbm=[-5, 3, 8])
    bench.air.modules[A].reset()
    assert until(lambda: bench.air.modules[A].level, "the level to be set") == 2


@pytest.mark.parametrize("address", [None, "", "12345", "10.0.0.7"])
def test_frames_without_a_usable_address_fail(bench, address):
    radio, events = bench.start(A)
    radio.aim(None if address is None else route(address))
    radio.send(b"x")
    events.wait(lambda: events.dropped("failed"))
    assert bench.air.sent == []


def test_a_false_start_does_not_hide_the_last_frame(bench):
    _, events = bench.start(A, timeout_s=0.2)
    bench.air.modules[A].inject(b"\x7e\x00\x70")
    bench.air.modules[A].say(b"\x81\0\2\x40\0hello")
    events.wait(lambda: events.heard)
    assert (events.heard, events.dropped("malformed")) == ([b"hello"], 1)


def test_the_queue_is_bounded_and_every_loss_is_counted_off_the_callers_thread(bench):
    radio, events = bench.start(A, queue_frames=4)
    bench.air.modules[A].mute = True
    radio.aim(route(B))
    for _ in range(20):
        radio.send(b"x")
    bench.air.unplug(A)
    events.wait(lambda: events.dropped("failed") + events.dropped("overflow") == 20)
    assert events.dropped("failed") in (4, 5)  # one may have left the queue
    assert threading.current_thread() not in events.threads


def test_a_module_may_be_absent_at_first_and_come_back_in_another_mode(bench, caplog):
    (radio, events), (_, far) = bench.open(A), bench.start(B)
    radio.aim(route(B))
    for count, escaped in enumerate([False, True], 1):
        radio.send(b"lost")
        events.wait(lambda: events.dropped("failed") == count)  # noqa: B023
        bench.plug(A, escaped)
        bench.wait_until_set_up(A)
        radio.send(b"\x7e")
        far.wait(lambda: far.heard == [b"\x7e"] * count)  # noqa: B023
        until(lambda: bench.air.modules[A].level == 4, "the status to be read")
        bench.air.unplug(A)
    warnings = [each.message for each in caplog.records if each.levelno == logging.WARNING]
    assert 1 <= sum("does not exist" in message for message in warnings) <= 3


def test_a_module_that_falls_silent_is_set_up_again(bench, caplog):
    radio, events = bench.start(A, timeout_s=0.05)
    module = bench.air.modules[A]
    module.mute = True
    radio.aim(route(B))
    radio.send(b"x")
    events.wait(lambda: events.dropped("failed"))
    until(lambda: "No XBee answers" in caplog.text, "a warning")
    module.registers[b"PL"], module.mute = b"\xff", False
    bench.wait_until_set_up(A)


def test_an_idle_module_that_is_unplugged_is_a_fault_until_it_returns(bench):
    _, events = bench.start(A)
    bench.air.unplug(A)
    events.wait(lambda: events.faults and "Plug the device in" in events.faults[-1])
    bench.plug(A)
    events.wait(lambda: events.faults[-1] == "")


def test_an_idle_module_that_wedges_is_a_fault_until_it_answers(bench, monkeypatch):
    monkeypatch.setattr(driver, "ASK_S", 0.02)
    _, events = bench.start(A, timeout_s=0.1)
    bench.air.modules[A].mute = True
    events.wait(lambda: events.faults)
    assert "stopped answering" in events.faults[0]
    bench.air.modules[A].mute = False
    events.wait(lambda: events.faults[-1] == "")


def test_a_port_that_hangs_in_opening_is_a_fault(bench, monkeypatch):
    monkeypatch.setattr(driver, "OPEN_S", 0.01)
    freed, connect = threading.Event(), driver.XBeeSettings.connect
    monkeypatch.setattr(driver.XBeeSettings, "connect", lambda *a: freed.wait() and connect(*a))
    bench.plug(A)
    _, events = bench.open(A)
    events.wait(lambda: events.faults)
    freed.set()
    events.wait(lambda: events.faults[-1] == "")
    assert "does not open" in events.faults[0]


@pytest.mark.parametrize("model", ["S2_ZIGBEE", "XBEE3_ZIGBEE", "XBEE3_DIGIMESH", "S1_DIGIMESH"])
def test_other_firmware_fails_the_check_and_is_a_fault(bench, model):
    bench.air.add(A)
    bench.air.modules[A].registers |= getattr(xbee, model)
    with pytest.raises(OSError, match="Zigbee or DigiMesh"):
        bench.build(A).probe()
    _, events = bench.open(A)
    events.wait(lambda: events.faults)
    assert "Zigbee or DigiMesh" in events.faults[0]


@pytest.mark.parametrize(("model", "stop_bits"), [(xbee.S1, 2), (xbee.XBEE3, 1)])
def test_only_a_series_1_is_sent_two_stop_bits(bench, model, stop_bits):
    bench.plug(A)
    bench.air.modules[A].registers |= model
    (radio, _), (_, far) = bench.open(A), bench.start(B)
    radio.aim(route(B))
    radio.send(b"x" * 95)
    far.wait(lambda: far.heard)
    with open(bench.air.path(A), "rb", buffering=0) as port:  # noqa: PTH123
        assert bool(termios.tcgetattr(port)[2] & termios.CSTOPB) == (stop_bits == 2)


def test_the_adapter_is_asked_for_low_latency(bench, monkeypatch):
    """Linux's ftdi_sio.c sets the chip's timer to 1 ms while the port has ASYNC_LOW_LATENCY."""
    flags, ioctl = [], fcntl.ioctl

    def adapter(port, request, *rest):
        if request == termios.TIOCSSERIAL:
            return flags.append(rest[0][4])
        return 0 if request == termios.TIOCGSERIAL else ioctl(port, request, *rest)

    monkeypatch.setattr(fcntl, "ioctl", adapter)
    bench.start(A)
    assert flags == [1 << 13]


def test_a_probe_compares_the_enrolled_address(bench):
    bench.air.add(A)
    for enrolled in (A, "0013a20040000001"):
        assert bench.build(A).probe(enrolled)
    with pytest.raises(OSError, match=r"enrolled as 00a2, but its XBee is \w+ or 0001.*ATMY00A2"):
        bench.build(A).probe("00a2")


def test_a_probe_times_full_frames_that_no_neighbour_hears(bench):
    bench.air.add(A)
    _, neighbour = bench.start(B)
    bench.air.modules[A].frame_s = 0.02
    assert 0 < float(re.search(r"carries (\S+) kb/s", bench.build(A).probe())[1]) < 38
    assert {len(sent.payload) for sent in bench.air.sent} == {95}
    with pytest.raises(OSError, match="40,000 are planned"):
        bench.build(A).probe(A, 40_000)
    assert not neighbour.heard


def test_a_probe_fails_on_a_busy_channel_and_without_acknowledgements(bench):
    bench.air.add(A)
    bench.air.modules[A].statuses.extend([xbee.CHANNEL_BUSY] * 20)
    with pytest.raises(OSError, match="sent only 5 of 25"):
        bench.build(A).probe()
    bench.air.modules[A].registers[b"MM"] = b"\x01"
    with pytest.raises(OSError, match="ATMM0"):
        bench.build(A).probe()


def test_a_probe_describes_the_module(bench):
    bench.air.add(A)
    bench.air.add(C, escaped=True)
    del bench.air.modules[C].registers[b"NP"]
    assert "0013A20040000001 or 0001, channel 12, PAN 3332, API mode 1" in bench.build(A).probe()
    assert bench.build(C).probe().count(f"{C}, channel 12, PAN 3332, API mode 2, 115200 baud")


def test_a_probe_that_fails_gives_the_cure(bench, tmp_path):
    with pytest.raises(OSError, match="Plug the device in"):
        bench.build(A).probe()
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="cannot be used as a serial port"):
        bench.build(A, port=str(tmp_path / "file")).probe()
    bench.air.add(A)
    bench.air.modules[A].registers[b"NP"] = b"\0\x54"
    with pytest.raises(OSError, match="84 bytes a frame"):
        bench.build(A).probe()
    bench.air.modules[A].mute = True
    with pytest.raises(OSError, match=r"115200 or 9600 baud.*ATMY0001,AP2"):
        bench.build(A, timeout_s=0.01).probe()
    bench.start(B)
    with pytest.raises(OSError, match=r"in use\. Stop the agent"):
        bench.build(B).probe()


def test_a_broadcast_reaches_all_in_range_and_each_can_answer_its_sender(bench):
    (a, at_a), (b, at_b), (c, at_c) = map(bench.start, (A, B, C))
    bench.air.rssi_dbm = -88
    b.send_to(None, b"hello")
    for radio, events in ((a, at_a), (c, at_c)):
        events.wait(lambda: events)  # noqa: B023
        assert events == [Heard(b"hello", B, -88)]
        radio.send_to(events[0].sender, b"answer")
        events.wait(lambda: events.fates == [(B, True)])  # noqa: B023
    at_b.wait(lambda: len(at_b) == 2)
    assert set(at_b) == {Heard(b"answer", A, -88), Heard(b"answer", C, -88)}


def test_control_is_resent_and_only_a_busy_channel_leaves_its_fate_untold(bench):
    (radio, events), _ = bench.start(A), bench.start(B)
    bench.air.modules[A].statuses.extend([xbee.CHANNEL_BUSY] * 3 + [xbee.NO_ACK] * 2)
    for address in (B, B, C, "nonsense"):
        radio.send_to(address, b"x")
    events.wait(lambda: len(events) == 3)
    assert events.fates == [(B, True), (C, False), ("nonsense", False)]
    assert len(bench.air.sent) == 9


def test_control_passes_a_full_queue_of_results_at_full_power(bench):
    bench.plug(A)
    bench.plug(B)
    radio, events = bench.build(A, queue_frames=2), Events()
    radio.aim(route(B, power_dbm=-40))
    for number in range(3):
        radio.send(b"result %d" % number)
    for number in range(3):
        radio.send_to(B, b"control %d" % number)
    radio.open(events)
    events.wait(lambda: len(events) == 6)
    radio.close()
    assert [(sent.payload, sent.level) for sent in bench.air.sent] == [
        (b"control 0", 4),
        (b"control 1", 4),
        (b"result 0", 0),
        (b"result 1", 0),
    ]
    assert events.dropped("overflow") == 2


def test_an_adapter_that_comes_back_just_after_a_suspend_is_no_fault(bench, monkeypatch):
    monkeypatch.setattr(waking, "slept_s", lambda: 0)
    tries, connect = [], driver.XBeeSettings.connect
    monkeypatch.setattr(driver.XBeeSettings, "connect", lambda *a: tries.append(1) or connect(*a))
    (radio, events), (_, far) = bench.start(A, reopen_s=3600), bench.start(B)
    monkeypatch.setattr(waking, "SETTLING_S", 3600)
    monkeypatch.setattr(waking, "slept_s", lambda: 286)
    bench.air.unplug(A)
    until(lambda: len(tries) > 3, "the driver to look for it twice")
    radio.send_to(B, b"awake")
    bench.plug(A)
    far.wait(lambda: far.heard)
    assert events.faults == []

    monkeypatch.setattr(waking, "SETTLING_S", 0.01)
    monkeypatch.setattr(waking, "slept_s", lambda: 572)
    bench.air.unplug(A)
    events.wait(lambda: events.faults)


def test_modules_left_with_the_factorys_address_fail_the_check_and_are_not_answered(bench, caplog):
    for address in (B, C):
        bench.plug(address)
        bench.air.modules[address].registers[b"MY"] = bytes(2)
    with pytest.raises(OSError, match="ATMYFFFF"):
        bench.build(C).probe(C)
    (radio, _), (_, far) = bench.open(B), bench.open(C)
    bench.wait_until_set_up(C)
    radio.send_to(C, b"x")
    far.wait(lambda: far.heard)
    assert far[0].sender == "FFFD"
    assert "has this one's address" in caplog.text
