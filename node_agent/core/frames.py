"""Results on the air.

A result is packed as `[salt, owner, app, point, host, seq, is_json, data]` in msgpack and cut into
frames. Each frame has a header: version, hops left, the packed result's CRC-32, and its own index
and the count. The CRC both names the result and checks it, so relays and sinks need no tables.
The salt keeps a task that returns to a host, and counts from 0 again, from looking like a repeat.
"""

import math
import struct
import zlib
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import msgpack

from common.errors import InputError
from common.results import MAX_RESULT_BYTES, Result
from common.schema import parse
from common.timing import Timing

VERSION = 0x31  # "1". With this first byte, no sniffer takes a frame for 6LoWPAN, Zigbee or LwMesh
FRAME_BYTES = 95  # the least that any supported radio carries: an XBee with encryption
MOST_HOPS = 64
MOST_UNFINISHED = 256

_HEADER = struct.Struct("!BBIHH")
_PART_BYTES = FRAME_BYTES - _HEADER.size
_MOST_PARTS = (MAX_RESULT_BYTES + 1024) // _PART_BYTES
_FIELDS = [each.name for each in fields(Result)]


class FrameError(ValueError):
    """Bytes that are not a frame, or frames that are not a result."""


class Frame(NamedTuple):
    """One part of a result."""

    hops_left: int
    crc: int
    part: int
    parts: int
    data: bytes

    def encode(self) -> bytes:
        return _HEADER.pack(VERSION, self.hops_left, self.crc, self.part, self.parts) + self.data


def decode(raw: bytes) -> Frame:
    if not _HEADER.size < len(raw) <= FRAME_BYTES:
        raise FrameError
    version, hops_left, crc, part, parts = _HEADER.unpack_from(raw)
    if version != VERSION or hops_left > MOST_HOPS or not part < parts <= _MOST_PARTS:
        raise FrameError
    return Frame(hops_left, crc, part, parts, raw[_HEADER.size :])


def one_hop_on(raw: bytes) -> bytes:
    """A valid frame with one hop fewer left."""
    return bytes((VERSION, raw[1] - 1)) + raw[2:]


def split(result: Result, salt: int = 0) -> list[bytes]:
    packed = msgpack.packb([salt, *(getattr(result, name) for name in _FIELDS)])
    parts = [packed[start : start + _PART_BYTES] for start in range(0, len(packed), _PART_BYTES)]
    crc = zlib.crc32(packed)
    return [Frame(MOST_HOPS, crc, n, len(parts), part).encode() for n, part in enumerate(parts)]


@dataclass
class _Assembly:
    heard_s: float
    parts: dict[int, bytes] = field(default_factory=dict)


class Joiner:
    """Puts results together again, from frames in any order and with repeats."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._unfinished: dict[tuple[int, int], _Assembly] = {}
        self._finished_s: dict[tuple[int, int], float] = {}

    def add(self, frame: Frame, now: float) -> Result | None:
        key = frame.crc, frame.parts
        if now < self._finished_s.get(key, -math.inf) + self._timing.reassembly_s:
            return None
        assembly = self._unfinished.pop(key, None) or _Assembly(now)
        assembly.heard_s = now
        assembly.parts[frame.part] = frame.data
        if len(assembly.parts) < frame.parts:
            self._unfinished[key] = assembly
            return None
        packed = b"".join(assembly.parts[part] for part in range(frame.parts))
        if zlib.crc32(packed) != frame.crc:
            raise FrameError
        self._finished_s[key] = now
        if len(self._finished_s) > MOST_UNFINISHED:
            del self._finished_s[next(iter(self._finished_s))]
        return _unpack(packed)

    def abandon_stale(self, now: float) -> int:
        """Forget results that stopped arriving, or that there is no room for, and count them."""
        abandoned = 0
        for key, assembly in list(self._unfinished.items()):
            crowded = len(self._unfinished) > MOST_UNFINISHED
            if not crowded and now - assembly.heard_s < self._timing.reassembly_s:
                break
            del self._unfinished[key]
            abandoned += 1
        return abandoned


def _unpack(packed: bytes) -> Result:
    try:
        _salt, *values = msgpack.unpackb(packed)
        return parse(Result, dict(zip(_FIELDS, values, strict=True)))
    except (ValueError, TypeError, InputError, msgpack.UnpackException) as error:
        raise FrameError from error
