"""Thumbnails: each frame as a 64 by 48 PNG in 16 greys, at most 1.7 kB."""

import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import Protocol

WIDTH, HEIGHT = 64, 48


class Frame(Protocol):
    """A grey picture: one byte a pixel, row by row."""

    width: int
    height: int
    pixels: bytes


def run(frames: Iterable[Frame]) -> Iterator[bytes]:
    for frame in frames:
        yield png([shrunken_row(frame, y) for y in range(HEIGHT)])


def shrunken_row(frame: Frame, y: int) -> bytes:
    """Two pixels to a byte."""
    start = y * frame.height // HEIGHT * frame.width
    greys = [frame.pixels[start + x * frame.width // WIDTH] >> 4 for x in range(WIDTH)]
    return bytes(left << 4 | right for left, right in zip(greys[::2], greys[1::2], strict=True))


def png(rows: list[bytes]) -> bytes:
    header = struct.pack("!IIBBBBB", WIDTH, HEIGHT, 4, 0, 0, 0, 0)
    pixels = zlib.compress(b"".join(b"\0" + row for row in rows), 9)
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", pixels) + chunk(b"IEND")


def chunk(kind: bytes, data: bytes = b"") -> bytes:
    return struct.pack("!I", len(data)) + kind + data + struct.pack("!I", zlib.crc32(kind + data))
