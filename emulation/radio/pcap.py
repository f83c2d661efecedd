"""Writes every transmission as a sniffer that heard the whole site would."""

import binascii
import struct
from collections.abc import Iterable
from typing import BinaryIO

from coordinator.network.survey import Hop

PAN_ID = 0x5653

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 127, 195)  # 802.15.4 with FCS
_RECORD = struct.Struct("<IIII")
_DATA = struct.Struct("<HBHHH")
_ACK = struct.Struct("<HB")
_DATA_CONTROL = 0x8861  # data, acknowledgement wanted, one PAN, two short addresses
_WANTS_ACK = 0x0020
_EVERYONE = 0xFFFF
_ACK_CONTROL = 0x0002
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Capture:
    """A node's short address is its place in the scenario, from 0."""

    def __init__(self, file: BinaryIO, nodes: Iterable[str]) -> None:
        self._file = file
        self._addresses = {name: number for number, name in enumerate(nodes)}
        self._offset_s = self._latest_s = 0.0
        file.write(_FILE_HEADER)

    def restart_at(self, scenario_s: float) -> None:
        """The air's clock is back at 0. A window that would overlap the last follows it."""
        self._offset_s = max(scenario_s, self._latest_s)

    def data(self, now: float, hop: Hop, sequence: int, payload: bytes) -> None:
        """A hop from a node to itself is a broadcast."""
        source, destination = (self._addresses[node] for node in hop)
        control = _DATA_CONTROL
        if source == destination:
            control, destination = control & ~_WANTS_ACK, _EVERYONE
        self._write(now, _DATA.pack(control, sequence, PAN_ID, destination, source) + payload)

    def acknowledgement(self, now: float, sequence: int) -> None:
        self._write(now, _ACK.pack(_ACK_CONTROL, sequence))

    def _write(self, now: float, frame: bytes) -> None:
        self._latest_s = self._offset_s + now
        seconds, microseconds = divmod(round(self._latest_s * 1e6), 10**6)
        frame += _checksum(frame)
        self._file.write(_RECORD.pack(seconds, microseconds, len(frame), len(frame)) + frame)


def _checksum(frame: bytes) -> bytes:
    """The ITU-T CRC-16, but on bytes that go out least significant bit first."""
    return binascii.crc_hqx(frame.translate(_MIRRORED), 0).to_bytes(2, "big").translate(_MIRRORED)
