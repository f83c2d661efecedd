import struct
import zlib

import pytest
from PIL import Image

from common import recordings
from common.errors import InputError
from common.recordings import Recording
from tests.support import footage


def times(path, frames_per_s, recorded=None):
    return [round(time_s, 2) for time_s, _ in Recording(path, recorded).images(frames_per_s)]


def test_a_video_is_thinned_without_drift(tmp_path):
    video = footage.walk(tmp_path / "it's 12:00.mp4", seconds=3)
    assert times(video, 1) == [0, 1, 2]
    assert times(video, 1.5) == [0, 0.75, 1.5, 2, 2.75]
    assert times(video, 1, recorded=2) == [0, 1, 2, 3, 4, 5]
    assert len(times(video, 60)) == 12


def test_a_phones_video_is_turned_upright(tmp_path):
    video = footage.write_video(tmp_path / "a.mp4", [footage.scene(-3)])
    # The track header's matrix, as in a portrait film: turn a quarter clockwise.
    level, turned = (
        struct.pack("!9i", a, b, 0, -b, a, 0, 0, 0, 1 << 30)
        for a, b in ((1 << 16, 0), (0, 1 << 16))
    )
    video.write_bytes(turned.join(video.read_bytes().rsplit(level, 1)))
    [(_, image)] = Recording(video).images(1)
    u, v = footage.pixel(-3, 9, 0.9)
    assert image.size == (240, 320)
    assert sum(image.getpixel((240 - v, u))) < 150


def test_pictures_come_in_natural_order_however_they_were_saved(tmp_path, capsys):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.new("P", (32, 24), (10, 10, 10)).save(tmp_path / "img1.png")
    Image.new("L", (24, 32), 20).save(tmp_path / "IMG2.JPG", exif=exif)
    Image.new("I;16", (32, 24), 30 * 256).save(tmp_path / "img10.png")
    (tmp_path / "clip.heic").touch()
    (tmp_path / "._img1.png").touch()
    played = [(t, image.getpixel((0, 0))[0]) for t, image in Recording(tmp_path).images(0.5)]
    assert played == [(0, 10), (2, 20), (4, 30)]
    assert "not read as pictures: 'clip.heic'." in capsys.readouterr().err


def test_a_video_that_was_cut_short_says_so(tmp_path, capsys):
    video = footage.walk(tmp_path / "a.avi")
    data = video.read_bytes()
    video.write_bytes(data[: (len(data) + data.index(b"movi")) // 2])
    assert 0 < len(times(video, 4)) < 40
    assert "of the 40 frames that it declares" in capsys.readouterr().err


def png_header(side):
    chunks = (b"IHDR" + struct.pack("!IIBBBBB", side, side, 8, 0, 0, 0, 0), b"IDAT")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack("!I", len(each) - 4) + each + struct.pack("!I", zlib.crc32(each))
        for each in chunks
    )


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.mp4", b"", "cannot be read as a video"),
        ("a.mp4", b"not a film" * 99, "cannot be read as a video"),
        ("notes.txt", b"x,y,u,v\n" * 999, "video"),
        ("a.jpg", b"\xff\xd8\xff", "cannot be read as a picture"),
        ("a.png", png_header(8000), "64,000,000 pixels in a frame are over the limit"),
        ("a.png", png_header(60_000), "over 50,000,000 pixels"),
        ("a.y4m", b"YUV4MPEG2 W9000 H9000 F1:1\nFRAME\n", "50,000,000"),
    ],
)
def test_what_is_no_recording_or_too_large_is_refused_by_name(tmp_path, name, data, words):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{words}"):
        Recording(tmp_path / name)


@pytest.mark.parametrize("limit", ["MOST_VIDEO_BYTES", "MOST_FRAMES", "MOST_PICTURES"])
def test_a_recording_that_is_too_long_is_refused_at_once(tmp_path, monkeypatch, limit):
    video = footage.walk(tmp_path / "a.mp4", seconds=1)
    for name in "abc":
        footage.scene(0).save(tmp_path / f"{name}.png")
    monkeypatch.setattr(recordings, limit, 2)
    with pytest.raises(InputError, match="over the limit of 2"):
        Recording(tmp_path if limit == "MOST_PICTURES" else video)


def test_a_folder_must_hold_pictures_of_one_size(tmp_path):
    with pytest.raises(InputError, match="holds no frame"):
        Recording(tmp_path)
    Image.new("L", (32, 24)).save(tmp_path / "1.png")
    Image.new("L", (24, 32)).save(tmp_path / "2.png")
    with pytest.raises(InputError, match=r"2\.png is 24x32, and the first is 32x24"):
        times(tmp_path, 1)
