"""A small film of a dark figure that crosses a lawn, and the camera that sees it."""

import io

import av
from PIL import Image, ImageDraw

from common.view import to_picture

SIZE = (320, 240)
LAWN = (90, 170, 80)
# From 5 m above the origin, looking north and 30 degrees down.
VIEW = (0.9, 0.433, -0.25, 1.25, 0, -0.167, -1.289, 6.446, 0, 0.866, -0.5, 2.5)
MARKED = ((-3, 6), (3, 6), (-5, 14), (5, 14), (0, 9), (2, 11))


def pixel(x, y, z=0, size=SIZE):
    u, v = to_picture(VIEW, x, y, z)
    return u * size[0], v * size[1]


def scene(x):
    """The figure stands at (x, 9)."""
    image = Image.new("RGB", SIZE, LAWN)
    ImageDraw.Draw(image).rectangle((*pixel(x - 0.4, 9, 1.8), *pixel(x + 0.4, 9)), (40, 20, 20))
    return image


def write_marks(path):
    rows = ["{},{},{:.1f},{:.1f}".format(*place, *pixel(*place)) for place in MARKED]
    path.write_text("\n".join(["x,y,u,v", *rows]))
    return path


def write_video(path, images, rate=4):
    with av.open(str(path), "w") as file:
        stream = file.add_stream("mpeg4", rate, width=images[0].width, height=images[0].height)
        stream.bit_rate = 10**6
        for image in images:
            file.mux(stream.encode(av.VideoFrame.from_image(image)))
        file.mux(stream.encode())
    return path


def walk(path, seconds=10):
    """The figure is at x = -5 at the start, and passes x = 0 halfway."""
    count = 4 * seconds
    return write_video(path, [scene(10 * step / count - 5) for step in range(count)])


def mjpeg(image):
    """A frame as USB cameras send it: with the standard's Huffman tables left unsaid."""
    file = io.BytesIO()
    image.save(file, "JPEG", quality=90, subsampling=1)
    data, kept, at = file.getvalue(), b"\xff\xd8", 2
    while data[at + 1] != 0xDA:
        end = at + 2 + int.from_bytes(data[at + 2 : at + 4])
        kept, at = kept + (b"" if data[at + 1] == 0xC4 else data[at:end]), end
    return kept + data[at:]
