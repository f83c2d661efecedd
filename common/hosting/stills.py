"""A whole picture as a file of limited size, for a person to look at."""

import struct
import zlib
from collections.abc import Iterator

from common.hosting.pixels import convert, encode_jpeg
from common.hosting.records import Picture, Size

_QUALITIES = (85, 60, 35, 15, 5)


def still(picture: Picture, limit_bytes: int) -> bytes:
    """JPEG, or without Pillow PNG. It gives up shades to fit, and never pixels."""
    for data in _best_first(picture):
        if len(data) <= limit_bytes:
            return data
    size = f"{picture.width} by {picture.height}"
    cure = "Install python3-pil on the node, or lower its camera's width and height."
    raise OSError(f"A picture of {size} does not fit in {limit_bytes:,} bytes. {cure}")


def _best_first(picture: Picture) -> Iterator[bytes]:
    size, colour = (picture.width, picture.height), picture.form != "grey"
    # Even a JPEG is encoded again: a camera's may lack the Huffman tables that a file must have.
    try:
        pixels = convert(picture, size, colour=colour)
        yield from (encode_jpeg(size, pixels, (0, 0, *size), quality) for quality in _QUALITIES)
    except ImportError:
        if picture.form != "jpeg":
            yield _png(size, pixels, 8)
            grey = convert(picture, size, colour=False)
            yield from (_png(size, grey, bits) for bits in (8, 5, 4, 3, 2))


def _png(size: Size, pixels: bytes, bits: int) -> bytes:
    line = len(pixels) // size[1]
    coarse = pixels.translate(bytes((v >> 8 - bits) * 255 // (2**bits - 1) for v in range(256)))
    rows = b"".join(b"\0" + coarse[at : at + line] for at in range(0, len(coarse), line))
    header = struct.pack("!IIBBBBB", *size, 8, 0 if line == size[0] else 2, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack("!I", len(chunk) - 4) + chunk + struct.pack("!I", zlib.crc32(chunk))
        for chunk in chunks
    )
