"""What passes over a task's pipes: a kind byte and a 32-bit length, then the data.

The host says READY and is given SETUP. It then asks for each PICTURE with WANTED, so a slow
application never has a queue of stale ones. STATE and ATTACHED belong to the record after them.
"""

import struct
from typing import IO, Literal, NamedTuple

RECORD = struct.Struct("!cI")
SETUP, PICTURE = b"S", b"P"
READY, WANTED, JSON, BYTES, FAULT = b"R", b"W", b"J", b"B", b"F"
STATE, ATTACHED, PRINTED = b"T", b"A", b"O"

FILES_FOLDER = ".files/"
"""Where a bundle keeps its data. No package can have this name."""

Form = Literal["grey", "rgb", "yuyv", "jpeg"]
Size = tuple[int, int]

_PICTURE = struct.Struct("!HH4sd")


class Picture(NamedTuple):
    """A frame in the form that its camera gave. Only a task's own process converts it."""

    width: int
    height: int
    pixels: bytes
    form: Form = "grey"
    taken_s: float | None = None
    usual_size: tuple[int, ...] = ()
    """What a task gets that asks for no size, if not this picture's own."""

    def size_for(self, asked: tuple[int, ...]) -> Size:
        width, height = asked or self.usual_size or (self.width, self.height)
        return width, height


def scaled_to(size: Size, width: int) -> Size:
    """The same shape, and no wider than that."""
    width = min(width, size[0])
    return width, max(1, round(size[1] * width / size[0]))


def picture_header(picture: Picture) -> bytes:
    """All of a PICTURE record but the pixels, which are too large to copy for nothing."""
    about = _PICTURE.pack(
        picture.width, picture.height, picture.form.encode(), picture.taken_s or 0
    )
    return RECORD.pack(PICTURE, len(about) + len(picture.pixels)) + about


def picture_in(data: bytes) -> Picture:
    width, height, form, taken_s = _PICTURE.unpack_from(data)
    return Picture(width, height, data[_PICTURE.size :], form.rstrip(b"\0").decode(), taken_s)


def write(pipe: IO[bytes], kind: bytes, data: bytes = b"") -> None:
    pipe.write(RECORD.pack(kind, len(data)) + data)
    pipe.flush()


def read(pipe: IO[bytes]) -> bytes:
    """The next record's data. Raises EOFError if the other end has gone."""
    header = pipe.read(RECORD.size)
    if len(header) == RECORD.size:
        size = RECORD.unpack(header)[1]
        if len(data := pipe.read(size)) == size:
            return data
    raise EOFError
