"""Turns a camera's picture into the size and colours that a task asked for.

Only JPEG needs a library. The rest uses slices, look-up tables and long integers, in which each
pixel has a lane of 16 bits, so that no loop in Python runs once for every pixel.
"""

import io
from collections.abc import Sequence
from functools import cache
from operator import itemgetter

from common.hosting.records import Picture, Size

# For each form, its planes: the first byte, the bytes between samples, and the pixels to a sample.
_PLANES = {
    "grey": ((0, 1, 1),),
    "rgb": ((0, 3, 1), (1, 3, 1), (2, 3, 1)),
    "yuyv": ((0, 2, 1), (1, 4, 2), (3, 4, 2)),
}
# ITU-R BT.601. A USB camera's luma runs from 16 to 235.
_LUMA_WEIGHTS = (77, 150, 29)
_LUMA_GAIN = 255 / 219
_CHROMA_GAINS = ((0, 1.596), (-0.392, -0.813), (2.017, 0))
_IN_RANGE = 3
"""The high byte of a sum of three terms, each raised by 256, whose true value fits a byte."""
_KEEP = bytes(255 * (high == _IN_RANGE) for high in range(256))
_FILL = bytes(255 * (high > _IN_RANGE) for high in range(256))


def convert(picture: Picture, size: Size, *, colour: bool, smooth: bool = True) -> bytes:
    """RGB or grey, row by row. Without `smooth`, a smaller picture just leaves pixels out."""
    if picture.form == "jpeg":
        return _decoded(picture, size, colour=colour)
    if size == picture[:2] and picture.form == ("rgb" if colour else "grey"):
        return picture.pixels
    layouts = _PLANES[picture.form][: 3 if colour or picture.form == "rgb" else 1]
    planes = [_plane(picture, layout, size, smooth=smooth) for layout in layouts]
    if not colour:
        return _blend(planes, _LUMA_WEIGHTS) if picture.form == "rgb" else planes[0]
    if picture.form == "yuyv":
        planes = [_primary(planes, gains) for gains in _CHROMA_GAINS]
    mixed = bytearray(3 * len(planes[0]))
    for index in range(3):
        mixed[index::3] = planes[index % len(planes)]
    return bytes(mixed)


def encode_jpeg(size: Size, pixels: bytes, box: tuple[int, int, int, int], quality: int) -> bytes:
    from PIL import Image  # noqa: PLC0415 - only tasks that declare it can import it

    mode, file = "L" if len(pixels) == size[0] * size[1] else "RGB", io.BytesIO()
    Image.frombytes(mode, size, pixels).crop(box).save(file, "JPEG", quality=quality, optimize=True)
    return file.getvalue()


def _decoded(picture: Picture, size: Size, *, colour: bool) -> bytes:
    from PIL import Image, JpegImagePlugin  # noqa: PLC0415 - see above

    mode = "RGB" if colour else "L"
    try:
        with JpegImagePlugin.JpegImageFile(io.BytesIO(picture.pixels)) as image:
            image.draft(mode, size)  # the decoder itself shrinks, for a fraction of the work
            return image.convert(mode).resize(size, Image.Resampling.BOX).tobytes()
    except SyntaxError as error:
        raise OSError(str(error)) from error


def _plane(picture: Picture, layout: tuple[int, int, int], size: Size, *, smooth: bool) -> bytes:
    first, step, span = layout
    line = len(picture.pixels) // picture.height
    width = picture.width // span
    places = [0.5 if smooth else 0.0]
    if smooth and width > size[0]:
        places = [0.25, 0.75]
    samples = []
    for down in places:
        starts = [int((y + down) * picture.height / size[1]) * line for y in range(size[1])]
        rows = [picture.pixels[at + first : at + width * step : step] for at in starts]
        samples += [_narrowed(rows, size[0], across) for across in places]
    return _blend(samples, (64,) * 4) if len(samples) > 1 else samples[0]


def _narrowed(rows: list[bytes], width: int, across: float) -> bytes:
    step, rest = divmod(len(rows[0]), width)
    if not rest:
        return b"".join(rows)[int(across * step) :: step]
    pick = itemgetter(*(int((x + across) * len(rows[0]) / width) for x in range(width)))
    return b"".join(bytes(pick(row)) for row in rows)


def _lanes(low: bytes, high: bytes = b"") -> int:
    wide = bytearray(2 * len(low))
    wide[::2] = low
    if high:
        wide[1::2] = high
    return int.from_bytes(wide, "little")


def _blend(planes: Sequence[bytes], weights: Sequence[int]) -> bytes:
    """The weights are 256ths."""
    count = len(planes[0])
    total = sum(_lanes(plane) * weight for plane, weight in zip(planes, weights, strict=True))
    return (total + _lanes(b"\x80" * count)).to_bytes(2 * count, "little")[1::2]


@cache
def _term(gain: float, zero: int) -> tuple[bytes, bytes]:
    values = [max(0, 256 + round(gain * (level - zero))) for level in range(256)]
    return bytes(value & 255 for value in values), bytes(value >> 8 for value in values)


def _primary(planes: Sequence[bytes], gains: tuple[float, float]) -> bytes:
    """Red, green or blue, from luma and chroma."""
    count = len(planes[0])
    terms = (_term(_LUMA_GAIN, 16), _term(gains[0], 128), _term(gains[1], 128))
    total = sum(
        _lanes(plane.translate(low), plane.translate(high))
        for plane, (low, high) in zip(planes, terms, strict=True)
    ).to_bytes(2 * count, "little")
    value, keep, fill = (
        int.from_bytes(part)
        for part in (total[::2], total[1::2].translate(_KEEP), total[1::2].translate(_FILL))
    )
    return (value & keep | fill).to_bytes(count)
