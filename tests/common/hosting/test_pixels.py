import io
import random
import sys

import av
import numpy as np
import pytest
from PIL import Image

from common.hosting.pixels import convert
from common.hosting.records import Picture
from common.hosting.stills import still
from common.messages import MAX_SNAPSHOT_BYTES
from tests.support import footage


def worst_difference(ours, theirs):
    ours, theirs = (np.frombuffer(each, np.uint8).astype(int) for each in (ours, theirs))
    return abs(ours - theirs).max()


def test_yuyv_becomes_the_colours_that_ffmpeg_makes_of_it():
    rng = random.Random(1)
    rows = [bytes([y, u, y, v]) * 8 for y, u, v in (rng.randbytes(3) for _ in range(2000))]
    frame = av.VideoFrame(16, len(rows), "yuyv422")
    padded = b"".join(row.ljust(frame.planes[0].line_size, b"\0") for row in rows)
    frame.planes[0].update(padded)
    ours = convert(Picture(16, len(rows), padded, "yuyv"), (16, len(rows)), colour=True)
    assert worst_difference(ours, frame.to_image().tobytes()) <= 4


@pytest.mark.parametrize("colour", [False, True])
@pytest.mark.parametrize("size", [(96, 64), (48, 32), (40, 30), (192, 128)])
def test_any_size_of_rgb_is_close_to_pillows(colour, size):
    ramp = Image.linear_gradient("L").resize((96, 64))
    image = Image.merge("RGB", (ramp, ramp.rotate(180), ramp.transpose(2).resize((96, 64))))
    ours = convert(Picture(96, 64, image.tobytes(), "rgb"), size, colour=colour)
    theirs = image.resize(size, Image.Resampling.BOX).convert("RGB" if colour else "L")
    assert worst_difference(ours, theirs.tobytes()) <= 4


def test_shrinking_averages_so_that_fine_stripes_do_not_flicker():
    stripes = Picture(32, 32, b"\x00\xc8" * 16 * 32)
    assert set(convert(stripes, (16, 16), colour=False)) == {100}


@pytest.mark.parametrize(("pillow", "kind"), [(True, "JPEG"), (False, "PNG")])
@pytest.mark.parametrize("size", [(160, 120), (800, 600)])
def test_a_still_of_pure_noise_fits_at_its_own_size(monkeypatch, pillow, kind, size):
    noise = Picture(*size, random.Random(2).randbytes(3 * size[0] * size[1]), "rgb")
    with monkeypatch.context() as patch:
        if not pillow:
            patch.setitem(sys.modules, "PIL", None)
        data = still(noise, MAX_SNAPSHOT_BYTES)
    image = Image.open(io.BytesIO(data))
    image.load()
    assert (image.format, image.size, len(data) <= MAX_SNAPSHOT_BYTES) == (kind, size, True)
    if size == (160, 120) and not pillow:
        assert image.tobytes() == noise.pixels


def test_a_still_has_the_huffman_tables_that_its_camera_left_out():
    frame = footage.mjpeg(footage.scene(0))
    assert b"\xff\xc4" not in frame
    assert b"\xff\xc4" in still(Picture(*footage.SIZE, frame, "jpeg"), MAX_SNAPSHOT_BYTES)


def test_a_still_that_cannot_fit_says_so():
    with pytest.raises(OSError, match="does not fit in 100 bytes"):
        still(Picture(16, 16, bytes(256)), 100)
