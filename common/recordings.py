"""Reads a video, or a folder of pictures, as a camera's frames.

It loads PyAV and Pillow, so an agent uses it only in a child process.
"""

import itertools
import math
import re
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from PIL import Image, ImageOps

from common import files, limits
from common.errors import InputError, in_file
from common.hosting.records import Picture, Size
from common.warning import counted, some_of, warn

MOST_VIDEO_BYTES = 8000 * limits.MB
MOST_PIXELS = 50_000_000
MOST_FRAMES = 1_000_000
MOST_PICTURES = 100_000
LONGEST_SIDE = 1920
"""Of any camera's frames. A larger recording is shrunk to it."""

_SUFFIXES = {".jpg", ".jpeg", ".png", ".bmp", ".pgm", ".ppm", ".tif", ".tiff", ".webp"}
_FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP")
_SHORTEN = "Use a shorter part of it."
_USUAL_VIDEO_RATE = 25

_Shot = tuple[float | None, Callable[[], Image.Image]]
"""A frame's own time, if it has one, and how to get its picture."""


class Recording:
    """`recorded_frames_per_s` overrules a video's own times."""

    def __init__(self, path: Path, recorded_frames_per_s: float | None = None) -> None:
        self._path = path
        self._rate = recorded_frames_per_s
        with in_file(path), closing(self._shots()) as shots:
            if not (first := next(shots, None)):
                raise InputError("it holds no frame", "Give a video, or a folder of pictures.")
            self.size: Size = first[1]().size

    def images(self, frames_per_s: float) -> Iterator[tuple[float, Image.Image]]:
        """Each frame that a task of this rate would get, as RGB, and its time from the start.

        Pictures in a folder are one such frame apart, unless the recording's rate was given.
        """
        due = 0
        with in_file(self._path), closing(self._shots()) as shots:
            for index, (own_s, load) in enumerate(shots):
                limits.require_at_most(index + 1, MOST_FRAMES, "frames", _SHORTEN)
                counted_s = index / (self._rate or frames_per_s)
                time_s = counted_s if self._rate or own_s is None else own_s
                if (turn := time_s * frames_per_s + 1e-6) >= due:
                    due = math.floor(turn) + 1
                    image = load()
                    if image.size != self.size:
                        sizes = "{}x{}, and the first is {}x{}".format(*image.size, *self.size)
                        name = image.info.get("name", f"frame {index}")
                        raise InputError(f"{name} is {sizes}", "Use one camera's pictures.")
                    image.thumbnail((LONGEST_SIDE, LONGEST_SIDE), Image.Resampling.BOX)
                    yield time_s, image

    def pictures(self, frames_per_s: float) -> Iterator[Picture]:
        for time_s, image in self.images(frames_per_s):
            yield Picture(image.width, image.height, image.tobytes(), "rgb", time_s)

    def _shots(self) -> Generator[_Shot, None, None]:
        if self._path.is_dir():
            yield from ((None, partial(_picture, path)) for path in _pictures_in(self._path))
        elif not self._path.is_file():
            raise InputError("there is no such file or folder", "Check the path.")
        elif self._path.suffix.lower() in _SUFFIXES:
            yield None, partial(_picture, self._path)
        else:
            yield from _video(self._path)


def _pictures_in(folder: Path) -> list[Path]:
    """In the order of their names, with 2 before 10."""
    listed = list(itertools.islice(folder.iterdir(), MOST_PICTURES + 1))
    limits.require_at_most(len(listed), MOST_PICTURES, "files or more", _SHORTEN)
    shown = [path for path in listed if not path.name.startswith(".")]
    found = {path for path in shown if path.suffix.lower() in _SUFFIXES and path.is_file()}
    if others := sorted(path.name for path in shown if path not in found):
        warn(f"not read as pictures: {some_of(others)}.", file=folder)
    return sorted(
        found, key=lambda path: (re.sub(r"\d+", lambda n: n[0].zfill(24), path.name.lower()), path)
    )


def _picture(path: Path) -> Image.Image:
    with in_file(path), warnings.catch_warnings(action="ignore"):
        try:
            if path.stat().st_size > limits.FILE_BYTES:
                raise files.too_large(limits.FILE_BYTES)
            with Image.open(path, formats=_FORMATS) as opened:
                _require_few_pixels(*opened.size)
                upright = ImageOps.exif_transpose(opened) or opened
                if upright.mode.startswith("I"):  # 16 bits, which Pillow would cut off at 255
                    upright = upright.convert("I").point(lambda level: level * (1 / 256))
                image = upright.convert("RGB")
        except Image.DecompressionBombError:
            problem = f"it has over {MOST_PIXELS:,} pixels"
            raise InputError(problem, "Make a smaller copy.") from None
        except (OSError, ValueError, SyntaxError) as error:
            problem = f"it cannot be read as a picture ({error})"
            raise InputError(problem, "Save it again as JPEG or PNG, or move it away.") from error
    image.info = {"name": path.name}
    return image


def _require_few_pixels(width: int, height: int) -> None:
    limits.require_at_most(width * height, MOST_PIXELS, "pixels in a frame", "Make a smaller copy.")


def _video(path: Path) -> Iterator[_Shot]:
    import av  # noqa: PLC0415 - a folder of pictures can do without it

    limits.require_at_most(path.stat().st_size, MOST_VIDEO_BYTES, "bytes", _SHORTEN)
    # A playlist is a video too, and must not lead to the network.
    options = {"protocol_whitelist": "file", "max_pixels": str(MOST_PIXELS)}
    try:
        with av.open(f"file:{path.absolute()}", options=options, metadata_errors="ignore") as file:
            if not file.streams.video or file.format.name == "tty":  # which draws a text file
                raise InputError("it holds no video", "Give a video, or a folder of pictures.")
            stream = file.streams.video[0]
            _require_few_pixels(stream.codec_context.width, stream.codec_context.height)
            limits.require_at_most(stream.frames, MOST_FRAMES, "frames", _SHORTEN)
            stream.codec_context.options = {"max_pixels": str(MOST_PIXELS)}
            step_s, first_s, time_s = 1 / float(stream.guessed_rate or _USUAL_VIDEO_RATE), None, 0.0
            for frame in _frames(path, file.demux(stream), stream.frames):
                time_s = time_s + step_s if frame.time is None else frame.time
                first_s = time_s if first_s is None else first_s
                yield time_s - first_s, partial(_upright, frame)
    except (av.FFmpegError, AttributeError) as error:  # a stream without a decoder has no context
        problem = f"it cannot be read as a video ({getattr(error, 'strerror', 'unknown codec')})"
        cure = f"Save it again as MP4, with frames of at most {MOST_PIXELS:,} pixels."
        raise InputError(problem, cure) from error


def _frames(path: Path, packets: Iterator[Any], promised: int) -> Iterator[Any]:
    """A damaged stretch costs only its own frames."""
    from av import FFmpegError  # noqa: PLC0415

    seen = damaged = 0
    for packet in packets:
        seen += 1
        try:
            yield from packet.decode()
        except FFmpegError:
            damaged += 1
    if damaged:
        warn(f"{counted(damaged, 'damaged frame')} left out.", file=path)
    if seen < promised:
        warn(f"it holds {seen - 1:,} of the {promised:,} frames that it declares.", file=path)


def _upright(frame: Any) -> Image.Image:  # noqa: ANN401 - PyAV may be missing
    """A phone stores its sensor's rows, and notes how it was held."""
    image: Image.Image = frame.to_image()
    degrees = getattr(frame, "rotation", 0)
    return image.rotate(degrees, expand=True) if degrees else image
