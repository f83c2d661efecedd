"""Digi's XBee API frames, without I/O.

On the wire a frame is 7E, a 16-bit length, its data and a checksum. In escaped mode (AP=2) no 7E
occurs inside one. Requests use the 802.15.4 types 00 and 01, which every such module takes.
"""

import re
from typing import NamedTuple

START = 0x7E
LONGEST_DATA_BYTES = 160  # above any 802.15.4 frame, and low enough to expose a false start soon
SHORT_ADDRESS_BYTES = 2
EVERYONE, NO_ONE = b"\xff\xff", b"\xff\xfd"

_TX_LONG, _TX_SHORT, _AT_COMMAND = 0x00, 0x01, 0x08
_AT_REPLY, _TX_STATUS, _MODEM_STATUS = 0x88, 0x89, 0x8A
_RX_LONG, _RX_SHORT, _RX_BOTH = 0x80, 0x81, 0x90
_PAYLOAD_OFFSETS = {_RX_LONG: 11, _RX_SHORT: 5, _RX_BOTH: 12}
_UNKNOWN_LONG_ADDRESS = b"\xff" * 8
_NO_ACKNOWLEDGEMENT = 0x01
_ESCAPE = 0x7D
_SPECIAL = re.compile(rb"[\x7e\x7d\x11\x13]")
_ESCAPED = re.compile(rb"\x7d(.?)", re.DOTALL)
_NOISE, _UNFINISHED = (None, 1), (None, 0)


class Packet(NamedTuple):
    """Heard on the air. A sender that has a short address goes by that."""

    payload: bytes
    sender: bytes
    rssi_dbm: int | None = None


class Reply(NamedTuple):
    """To a transmission or an AT command. Status 0 is success."""

    frame_id: int
    status: int
    value: bytes = b""


class ModemStatus(NamedTuple):
    """Comes unasked, as after a reset."""

    status: int


def transmit(frame_id: int, address: bytes, payload: bytes, *, acknowledged: bool = True) -> bytes:
    kind = _TX_SHORT if len(address) == SHORT_ADDRESS_BYTES else _TX_LONG
    return bytes([kind, frame_id, *address, 0 if acknowledged else _NO_ACKNOWLEDGEMENT]) + payload


def at_command(frame_id: int, name: str, value: bytes = b"") -> bytes:
    return bytes([_AT_COMMAND, frame_id]) + name.encode() + value


def parse(data: bytes) -> Packet | Reply | ModemStatus | None:
    """None for a frame of another type, or one too short for its own."""
    match tuple(data[:5]):
        case (kind, *_) if len(data) > _PAYLOAD_OFFSETS.get(kind, len(data)):
            return _packet(data)
        case (kind, frame_id, status) if kind == _TX_STATUS:
            return Reply(frame_id, status)
        case (kind, frame_id, _, _, status) if kind == _AT_REPLY:
            return Reply(frame_id, status, data[5:])
        case (kind, status) if kind == _MODEM_STATUS:
            return ModemStatus(status)
    return None


def encode(data: bytes, *, escaped: bool) -> bytes:
    body = len(data).to_bytes(2) + data + bytes([_checksum(data)])
    if escaped:
        body = _SPECIAL.sub(lambda found: bytes([_ESCAPE, found[0][0] ^ 0x20]), body)
    return bytes([START]) + body


class Decoder:
    """Cuts a stream into frames' data. Each stretch of noise comes out as one None."""

    def __init__(self, *, escaped: bool) -> None:
        self.escaped = escaped
        self._buffer = bytearray()
        self._in_noise = False

    @property
    def pending_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[bytes | None]:
        self._buffer += data
        return self._cut(more_to_come=True)

    def flush(self) -> list[bytes | None]:
        """Give up on an unfinished frame, which may be a false start that hides true ones."""
        return self._cut(more_to_come=False)

    def _cut(self, *, more_to_come: bool) -> list[bytes | None]:
        found: list[bytes | None] = []
        while self._buffer:
            data, size = self._first_frame()
            if size == 0 and more_to_come:
                break
            if data or not self._in_noise:
                found.append(data)
            self._in_noise = data is None
            del self._buffer[: size or 1]
        return found

    def _first_frame(self) -> tuple[bytes | None, int]:
        """Its data and its size on the wire. Noise has no data; an unfinished frame, no size."""
        if self._buffer[0] != START:
            return _NOISE
        wire = bytes(self._buffer[1 : 1 + 2 * (LONGEST_DATA_BYTES + 3)])
        body, interrupted = wire, b""
        if self.escaped:
            wire, interrupted, _ = wire.partition(bytes([START]))
            body = _ESCAPED.sub(lambda found: bytes(byte ^ 0x20 for byte in found[1]), wire)
        length = int.from_bytes(body[:2].ljust(2, b"\0"))
        if length > LONGEST_DATA_BYTES:
            return _NOISE
        if len(body) < length + 3:
            return _NOISE if interrupted else _UNFINISHED
        data = body[2 : length + 2]
        if not data or body[length + 2] != _checksum(data):
            return _NOISE
        size = 0
        for _ in range(length + 3):
            size += 2 if self.escaped and wire[size] == _ESCAPE else 1
        return data, 1 + size


def _packet(data: bytes) -> Packet:
    start = _PAYLOAD_OFFSETS[data[0]]
    if data[0] != _RX_BOTH:
        return Packet(data[start:], data[1 : start - 2], -data[start - 2])
    long, short = data[1:9], data[9:11]
    return Packet(data[start:], short if long == _UNKNOWN_LONG_ADDRESS else long)


def _checksum(data: bytes) -> int:
    return 0xFF - sum(data) % 256
