"""A conversation with one XBee, from opening its port until it fails."""

import logging
import time
from collections.abc import Callable
from typing import NamedTuple

from common.result_frames import FRAME_BYTES
from node_agent.core.events import Dropped, Heard
from node_agent.drivers.radios import xbee_frames as frames
from node_agent.drivers.radios.doorbell import Doorbell
from node_agent.drivers.serial_port import SerialPort
from node_agent.hardware import Emit

log = logging.getLogger(__name__)

COMMAND_TRIES = 3
FAST_BAUD = 115_200
_SERIES_1 = (0x17, 0x18)  # the first byte of HV
_LARGEST_PAYLOAD_BYTES = 116  # of an 802.15.4 frame. Zigbee splits messages, and offers 255


class SilenceError(OSError):
    """The port is open, but no module answers on it."""


class Line(NamedTuple):
    """How the serial port is set."""

    path: str
    baud: int
    stop_bits: int = 1


class Module:
    """One request at a time, for one thread. What it hears meanwhile is emitted."""

    def __init__(self, line: Line, timeout_s: float, bell: Doorbell, emit: Emit) -> None:
        self.line = line
        self._timeout_s = timeout_s
        self._bell = bell
        self._emit = emit
        self._decoder = frames.Decoder(escaped=False)
        self._frame_id = 0
        self._reply: frames.Reply | None = None
        self._level: int | None = None
        self._heard_s = 0.0
        self._short_address: bytes | None = None
        self._has_twin = False
        self._port = SerialPort(*line)
        try:
            self._port.hurry()
            # With the first few frame ids, this exchange is the same in both modes.
            self._decoder.escaped = self.command("AP") == b"\x02"
            self._suit_the_hardware()
            self._short_address = self.command("MY")
        except OSError:
            self.close()
            raise

    @property
    def api_mode(self) -> int:
        return 2 if self._decoder.escaped else 1

    def command(self, name: str, value: bytes = b"") -> bytes | None:
        """An AT command's answer, or None if the module refuses it."""
        for _ in range(COMMAND_TRIES):
            if reply := self._ask(lambda frame_id: frames.at_command(frame_id, name, value)):
                return None if reply.status else reply.value
        raise SilenceError(f"The XBee on {self.line.path} has stopped answering. Check its power.")

    def number(self, name: str) -> int:
        """0 for a setting that the module does not have."""
        return int.from_bytes(self.command(name) or b"")

    def confirm(self) -> None:
        """That it still answers, and in the mode that it had."""
        if self.number("AP") != self.api_mode:
            raise OSError(f"The XBee on {self.line.path} has changed its API mode.")

    def set_level(self, level: int) -> None:
        """Never written to the module's flash, which would wear."""
        if level != self._level:
            self._level = level  # first, since a reset may be heard along with the answer
            self.command("PL", bytes([level]))

    def transmit(self, address: bytes, payload: bytes, *, acknowledged: bool = True) -> int | None:
        """The delivery status, or None if it went missing though the module is alive."""
        reply = self._ask(
            lambda frame_id: frames.transmit(frame_id, address, payload, acknowledged=acknowledged)
        )
        if reply is None:
            self.confirm()
        return reply.status if reply else None

    def listen(self, timeout_s: float | None = None) -> None:
        """Sleep until bytes come, the bell rings or the time is up."""
        # Half the time-out, so that a reply behind a false start is still in time.
        flush_s = self._heard_s + self._timeout_s / 2
        if self._decoder.pending_bytes:
            left_s = flush_s - time.monotonic()
            timeout_s = left_s if timeout_s is None else min(timeout_s, left_s)
        if self._bell.wait(self._port.fileno(), timeout_s):
            self._heard_s = time.monotonic()
            self._handle(self._decoder.feed(self._port.read()))
        elif time.monotonic() >= flush_s:
            self._handle(self._decoder.flush())

    def close(self) -> None:
        self._port.close()

    def _suit_the_hardware(self) -> None:
        series_1 = self.number("HV") >> 8 in _SERIES_1
        # An S1's nearest rate is 111,111 baud, and a second stop bit lets it catch up after each
        # byte. Later modules are reported to fail with one (attie/libxbee3, issues 17 and 18).
        if series_1 and self.line.baud == FAST_BAUD:
            self.line = self.line._replace(stop_bits=2)
            self._port.set_stop_bits(2)
        # The version's first digit names the protocol, as in Digi's models/protocol.py.
        version, room = self.number("VR"), self.number("NP")
        foreign = version >> 12 == 8 if series_1 else version >> 12 not in (0, 2)  # noqa: PLR2004
        if foreign or room > _LARGEST_PAYLOAD_BYTES:
            raise OSError(
                f"The XBee has firmware {version:04X}, which is for Zigbee or DigiMesh. "
                "Load the 802.15.4 firmware with Digi's XCTU."
            )
        if 0 < room < FRAME_BYTES:  # a module that does not know NP is given the benefit
            raise OSError(
                f"The XBee carries {room} bytes a frame, and {FRAME_BYTES} are needed. "
                "Load the 802.15.4 firmware, and give it a 16-bit address with ATMY."
            )

    def _ask(self, request: Callable[[int], bytes]) -> frames.Reply | None:
        self._frame_id = self._frame_id % 255 + 1  # 0 would ask for no reply
        self._port.write(frames.encode(request(self._frame_id), escaped=self._decoder.escaped))
        deadline_s = time.monotonic() + self._timeout_s
        self._reply = None
        while self._reply is None and (left_s := deadline_s - time.monotonic()) > 0:
            self.listen(left_s)
        return self._reply

    def _way_back_to(self, sender: bytes) -> str:
        """An answer to an address that modules share would go to and fro among them all."""
        if sender != self._short_address:
            return sender.hex().upper()
        if not self._has_twin:
            self._has_twin = True
            cure = "Give each its own with ATMY, or FFFF if it is enrolled by its serial number."
            log.error("A neighbour's XBee has this one's address, %s. %s", sender.hex(), cure)
        return frames.NO_ONE.hex().upper()

    def _handle(self, found: list[bytes | None]) -> None:
        for data in found:
            if data is None:
                self._emit(Dropped("frames_malformed"))
                continue
            match frames.parse(data):
                case frames.Packet(payload, sender, rssi_dbm):
                    self._emit(Heard(payload, self._way_back_to(sender), rssi_dbm))
                case frames.Reply() as reply if reply.frame_id == self._frame_id:
                    self._reply = reply
                case frames.ModemStatus():
                    self._level = None  # a reset brings back the stored level
