"""A frame of the mesh: 10 bytes of header, its data, and a 4-byte tag under the site's link key.

The tag only keeps outsiders' frames off the relays. What a frame carries is sealed from end to end.
"""

import hashlib
import hmac
import struct
from enum import IntEnum
from typing import NamedTuple

from common.result_frames import FRAME_BYTES, FrameError

MOST_HOPS = 63
MOST_PARTS = 4095
NUMBERS = 2**24

_HEADER = struct.Struct("!BBH3s3s")
_TAG_BYTES = 4
PART_BYTES = FRAME_BYTES - _HEADER.size - _TAG_BYTES
OVERHEAD_BYTES = FRAME_BYTES - PART_BYTES


class Lane(IntEnum):
    """A frame's first byte. Released agents drop all of these."""

    CONTROL_UP = 0x32
    CONTROL_DOWN = 0x33
    RESULTS_UP = 0x34
    RESULTS_DOWN = 0x35
    BEACON = 0x36


class Kind(IntEnum):
    """What the far end should do with a frame."""

    PART = 0
    LAST_PART = 1
    """Answer this with a receipt."""
    RECEIPT = 2
    GREETING = 3


_LANES = {lane.value: lane for lane in Lane}
_KINDS = tuple(Kind)


class Frame(NamedTuple):
    """`channel` is a node's number or a stream's, and `number` that of a message in it."""

    lane: Lane
    kind: Kind
    channel: int
    number: int
    data: bytes
    part: int = 0
    parts: int = 1
    hops_left: int = MOST_HOPS

    def one_hop_on(self) -> "Frame | None":
        return self._replace(hops_left=self.hops_left - 1) if self.hops_left else None

    def encode(self, link_key: bytes) -> bytes:
        place = self.part << 12 | self.parts
        header = _HEADER.pack(
            self.lane,
            self.kind << 6 | self.hops_left,
            self.channel,
            self.number.to_bytes(3),
            place.to_bytes(3),
        )
        return header + self.data + _tag(header + self.data, link_key)


def is_mesh_frame(raw: bytes) -> bool:
    return bool(raw) and raw[0] in _LANES


def channel_of(raw: bytes) -> int:
    """For an onlooker, who need not have the key."""
    return int(_HEADER.unpack_from(raw)[2])


def parts_of(raw: bytes) -> int:
    return int.from_bytes(_HEADER.unpack_from(raw)[4]) & MOST_PARTS


def identity_of(raw: bytes) -> bytes:
    """The part of a header that stays the same from hop to hop."""
    return raw[2 : _HEADER.size]


def decode(raw: bytes, link_key: bytes) -> Frame:
    """Raises FrameError for anything that no holder of the key has sent."""
    if not (OVERHEAD_BYTES <= len(raw) <= FRAME_BYTES and is_mesh_frame(raw)):
        raise FrameError
    body, tag = raw[:-_TAG_BYTES], raw[-_TAG_BYTES:]
    if not hmac.compare_digest(tag, _tag(body, link_key)):
        raise FrameError
    lane, flags, channel, number, place = _HEADER.unpack_from(body)
    part, parts = divmod(int.from_bytes(place), MOST_PARTS + 1)
    if part >= parts:
        raise FrameError
    data, kind = body[_HEADER.size :], _KINDS[flags >> 6]
    return Frame(
        _LANES[lane], kind, channel, int.from_bytes(number), data, part, parts, flags & MOST_HOPS
    )


def _tag(body: bytes, link_key: bytes) -> bytes:
    return hashlib.blake2s(body, key=link_key, digest_size=_TAG_BYTES).digest()
