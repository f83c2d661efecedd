"""Results on the air.

A result is packed as `[run, owner, app, point, host, seq, is_json, data]` in msgpack. For a sink
that can read them, `t` in hundredths of a second, the position in millimetres and any picture
follow. That is cut into frames. Each has a header: version, hops left, the packed result's CRC-32,
and its own index and the count. The CRC both names the result and checks it, so relays and sinks
need no tables. `run` keeps a task that returns to a host from looking like a repeat.
"""

import math
import struct
import zlib
from dataclasses import dataclass, field, replace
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
_FIELDS = ("owner", "app", "point", "host", "seq", "is_json", "data")
TYPICAL = Result(
    owner="operator",
    app="x" * 20,
    point=0,
    host="x" * 8,
    seq=2**15,
    is_json=True,
    data=b"",
    run=2**15,
)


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


def split(result: Result, *, dated: bool = False) -> list[bytes]:
    """A sink that cannot read dates gets the value and the picture as two results."""
    fields = [result.run or 0, *(getattr(result, name) for name in _FIELDS)]
    if dated:
        t_cs = None if result.t is None else round(result.t * 100)
        position_mm = [round(metres * 1000) for metres in result.position]
        return _cut([*fields, t_cs, position_mm, *filter(None, [result.picture])])
    return _cut(fields) + (_cut([*fields[:-2], False, result.picture]) if result.picture else [])


def charged_bytes(result: Result) -> int:
    """What a result takes of its task's rate. Its date and position are free."""
    return sum(map(len, split(replace(result, data=result.data + result.picture, picture=b""))))


def air_bytes(result_bytes: int) -> int:
    """The same for a result of this size, with names of a usual length."""
    return charged_bytes(replace(TYPICAL, data=bytes(result_bytes)))


def _cut(fields: list[object]) -> list[bytes]:
    packed = msgpack.packb(fields)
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
        run, *values = msgpack.unpackb(packed)
        fields = dict(zip(_FIELDS, values[: len(_FIELDS)], strict=True))
        if more := values[len(_FIELDS) :]:
            t_cs, position_mm, *picture = more
            fields |= {
                "run": run,
                "t": None if t_cs is None else t_cs / 100,
                "position": [mm / 1000 for mm in position_mm],
                "picture": picture[0] if picture else b"",
            }
        return parse(Result, fields)
    except (ValueError, TypeError, InputError, msgpack.UnpackException) as error:
        raise FrameError from error
