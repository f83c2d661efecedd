"""XBee modules on pseudo-terminals, and the air between them.

Frames, settings and their defaults follow Digi's user guides 90001500 (S2C 802.15.4) and 90002273
(XBee 3 802.15.4): a module sends under MY unless that is FFFE or FFFF, and a broadcast is never
acknowledged (frames 0x80, 0x81 and 0x89 there). NP on Zigbee follows the
chapter "Maximum RF payload size" of the Zigbee guides.
HV and VR follow models/hw.py and models/protocol.py of digi-xbee. An S1's need of a second stop
bit at 115200 baud follows attie/libxbee3, issues 17 and 18.
"""

import os
import random
import select
import tempfile
import termios
import threading
import time
import tty
from collections import deque
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from node_agent.drivers.radios.doorbell import Doorbell
from node_agent.drivers.radios.xbee_frames import Decoder, encode

NO_ACK, CHANNEL_BUSY, TOO_LARGE = 0x01, 0x02, 0x74
LARGEST_PAYLOAD = 100
QUIET_S = 0.02
NO_ACK_WANTED = 0x01
BROADCAST, WAS_BROADCAST = "FFFF", 0x02
S1 = {b"HV": b"\x17\x46", b"VR": b"\x10\xef"}
S1_DIGIMESH = S1 | {b"VR": b"\x80\x73"}
XBEE3 = {b"HV": b"\x42\x47", b"VR": b"\x20\x0d"}
XBEE3_ZIGBEE = XBEE3 | {b"VR": b"\x10\x0d", b"NP": b"\x00\xff"}
XBEE3_DIGIMESH = XBEE3 | {b"VR": b"\x30\x0d"}
S2_ZIGBEE = {b"HV": b"\x19\x44", b"VR": b"\x23\xa7", b"NP": b"\x00\xff"}


class Sent(NamedTuple):
    source: str
    destination: str
    payload: bytes
    level: int
    delivered: bool


# A wire turns the bytes of one frame into the pieces that reach the other end.
def perfect(data):
    yield data


def byte_at_a_time(data):
    for byte in data:
        yield bytes([byte])
        time.sleep(0.0001)


def delayed(data):
    for half in (data[:3], data[3:]):
        time.sleep(0.004)
        yield half


def lossy(seed, share=0.1):
    rng = random.Random(seed)

    def wire(data):
        if rng.random() < share:
            lost = rng.randrange(len(data))
            data = data[:lost] + data[lost + 1 :]
        yield data

    return wire


class FakeAir:
    """`links` holds the pairs of addresses that hear each other, and may change at any time.

    `sent` records each transmission, with addresses as they were given to `add`.
    """

    def __init__(self, links):
        self.links = links
        self.sent = []
        self.rssi_dbm = -60
        self.modules = {}
        self._folder = tempfile.TemporaryDirectory(prefix="xbee-")

    def path(self, address):
        """Stays the same when a module is plugged in again, as a udev link does."""
        return str(Path(self._folder.name, address))

    def add(self, address, escaped=False, wire=perfect):
        """Plug in a module with an address of 4 or 16 hex digits, and return its port."""
        self.modules[address] = FakeModule(self, address, escaped, wire)
        return self.path(address)

    def unplug(self, address):
        self.modules.pop(address).close()

    def close(self):
        for address in list(self.modules):
            self.unplug(address)
        self._folder.cleanup()

    def carry(self, sender, destination, options, payload):
        modules = dict(self.modules)
        to_all = destination.lstrip(b"\0") == bytes.fromhex(BROADCAST)
        meant = [name for name, each in modules.items() if to_all or each.goes_by(destination)]
        name = meant[0] if meant and not to_all else destination.hex().upper()
        receivers = [modules[n] for n in meant if frozenset({sender.address, n}) in self.links]
        status = 0 if receivers or to_all or options & NO_ACK_WANTED else NO_ACK
        if len(payload) > LARGEST_PAYLOAD:
            status = TOO_LARGE
        if sender.statuses:
            status = sender.statuses.popleft()
        self.sent.append(Sent(sender.address, name, payload, sender.level, status == 0))
        source = sender.source
        head = [0x81 if len(source) == 2 else 0x80, *source, -self.rssi_dbm, WAS_BROADCAST * to_all]
        for receiver in receivers if status == 0 else ():
            receiver.say(bytes(head) + payload)
        return status


class FakeModule:
    """Set `mute` to ignore the host, and put in `statuses` the fate of the next transmissions."""

    def __init__(self, air, address, escaped, wire):
        self.address = address
        self.mute = False
        self.frame_s = 0  # how long a transmission takes
        self.statuses = deque()
        raw = bytes.fromhex(address)
        serial = raw if len(raw) == 8 else bytes.fromhex("0013A2004000") + raw
        self.registers = {
            b"AP": bytes([2 if escaped else 1]),
            b"SH": serial[:4],
            b"SL": serial[4:],
            b"MY": raw if len(raw) == 2 else b"\xff\xfe",
            b"CH": b"\x0c",
            b"ID": b"\x33\x32",
            b"NP": LARGEST_PAYLOAD.to_bytes(2),
            b"PL": b"\x04",
            b"MM": b"\x00",
            **XBEE3,
        }
        self._air, self._escaped, self._wire = air, escaped, wire
        self._outbox = deque()
        self._bell = Doorbell()
        self._plugged = True
        self._master, self._slave = os.openpty()  # holding the slave spares the master a hang-up
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        Path(air.path(address)).symlink_to(os.ttyname(self._slave))
        self._thread = threading.Thread(target=self._run, name=f"fake-{address}", daemon=True)
        self._thread.start()

    @property
    def level(self):
        return self.registers[b"PL"][0]

    @property
    def source(self):
        short = self.registers[b"MY"]
        return short if short < b"\xff\xfe" else self.registers[b"SH"] + self.registers[b"SL"]

    def goes_by(self, address):
        return address in (self.source, self.registers[b"SH"] + self.registers[b"SL"])

    def say(self, data):
        self.inject(encode(data, escaped=self._escaped))

    def inject(self, raw):
        self._outbox.append(raw)
        self._bell.ring()

    def reset(self):
        self.registers[b"PL"] = b"\x00"
        self.say(b"\x8a\x00")

    def close(self):
        self._plugged = False
        self._bell.ring()
        self._thread.join()
        Path(self._air.path(self.address)).unlink()
        os.close(self._master)
        os.close(self._slave)

    def _run(self):
        decoder = Decoder(escaped=self._escaped)
        with closing(self._bell):
            while self._plugged:
                if self._bell.wait(self._master, QUIET_S if decoder.pending_bytes else None):
                    pieces = self._wire(os.read(self._master, 4096))
                    requests = [data for piece in pieces for data in decoder.feed(piece)]
                else:
                    requests = decoder.flush()
                for data in requests:
                    if data and not self.mute and self._keeps_up(data):
                        self._obey(data)
                while self._outbox:
                    for piece in self._wire(self._outbox.popleft()):
                        self._write(piece)

    def _keeps_up(self, data):
        """An S1's clock is 3.5 % slow, so it loses its place in a long run of bytes."""
        two_stop_bits = termios.tcgetattr(self._slave)[2] & termios.CSTOPB
        return self.registers[b"HV"] != S1[b"HV"] or two_stop_bits or len(data) < 20

    def _write(self, piece):
        """Like a UART, it loses what the host leaves unread for too long."""
        while piece and select.select([], [self._master], [], 0.2)[1]:
            with suppress(BlockingIOError):
                piece = piece[os.write(self._master, piece) :]

    def _obey(self, data):
        kind, frame_id = data[:2]
        if kind == 0x08:
            name, value = data[2:4], data[4:]
            known = name in self.registers
            answer = b"" if value else self.registers.get(name, b"")
            if known and value:
                self.registers[name] = value
            self.say(bytes([0x88, frame_id, *name, 0 if known else 2]) + answer)
        elif kind in (0x00, 0x01):
            end = 10 if kind == 0x00 else 4
            time.sleep(self.frame_s)
            status = self._air.carry(self, data[2:end], data[end], data[end + 1 :])
            self.say(bytes([0x89, frame_id, status]))
