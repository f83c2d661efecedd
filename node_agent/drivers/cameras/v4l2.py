"""A USB camera, or any other that Video4Linux gives YUYV or MJPEG frames from."""

import itertools
import logging
import math
import re
import threading
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from common.abilities import PILLOW
from common.hosting.libraries import locate
from common.schema import between
from node_agent.drivers.cameras.capture import CameraDriver
from node_agent.drivers.cameras.program import StoppedError
from node_agent.drivers.cameras.v4l2_ctl import V4l2Ctl
from node_agent.drivers.cameras.v4l2_device import allow_suspend, find
from node_agent.hardware import Picture

log = logging.getLogger(__name__)

_GRANTED = re.compile(
    r"Width/Height\s*: ([1-9]\d*)/([1-9]\d*)\s+"
    r"Pixel Format\s*: '(\w+)'.*?Bytes per Line\s*: (\d+)",
    re.DOTALL,
)
_GRANTED_RATE = re.compile(r"Frame rate set to (\d+\.\d+)")
_PIXEL_FORMATS = ("YUYV", "MJPG", "JPEG")  # YUYV first, since it needs no decoding
_JPEG_START = b"\xff\xd8"
_JPEG_HEADER_BYTES = 65_536


class _Format(NamedTuple):
    name: str
    width: int
    height: int
    line_bytes: int
    frames_per_s: float

    def is_whole(self, frame: bytes) -> bool:
        if self.name == "YUYV":
            return len(frame) >= self.line_bytes * self.height
        return frame.startswith(_JPEG_START)


@dataclass(frozen=True, kw_only=True)
class V4l2Settings:
    """`device` is a path, or a pattern that fits just one."""

    device: str = "/dev/v4l/by-id/*-video-index0"
    width: Annotated[int, between(16, 1920)] = 160
    height: Annotated[int, between(16, 1080)] = 120
    largest_width: Annotated[int, between(16, 1920)] = 640
    pixel_format: Literal["auto", "YUYV", "MJPG", "JPEG"] = "auto"
    frames_per_s: Annotated[float, between(0.1, 60)] = 5
    skip_frames: Annotated[int, between(0, 300)] = 10
    plug_in_s: Annotated[float, between(0, 600)] = 5
    timeout_s: Annotated[float, between(0.01, 600)] = 10
    autosuspend: bool = True
    program: str = "v4l2-ctl"
    root: str = "/sys/class/video4linux"

    def build(self) -> "V4l2Camera":
        return V4l2Camera(self)


class V4l2Camera(CameraDriver):
    """A `CameraDriver` that holds the device open only while frames are wanted."""

    def __init__(self, settings: V4l2Settings) -> None:
        self._settings = settings
        self._asked = (0, 0)
        self._last_run: V4l2Ctl | None = None

    @property
    def patience_s(self) -> float:
        """Each of its own waits ends sooner, and with a better explanation."""
        wanted = self._settings
        first_frame_s = wanted.timeout_s + (wanted.skip_frames + 2) / min(1, wanted.frames_per_s)
        return wanted.plug_in_s + 5 * wanted.timeout_s + 2 * first_frame_s

    def ask_for(self, size: tuple[int, ...]) -> None:
        wanted = self._settings
        if size[0] > max(self._asked[0], wanted.width, wanted.largest_width):
            log.warning("A task asks for pictures %d wide, which is over largest_width.", size[0])
        self._asked = max(size[0], self._asked[0]), max(size[1], self._asked[1])

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        try:
            device = find(self._settings.device, self._settings.plug_in_s, stop)
            if self._settings.autosuspend:
                allow_suspend(device, self._settings.root)
            yield from self._frames(device, stop)
        except StoppedError:
            return
        finally:
            self._asked = (0, 0)

    def _frames(self, device: Path, stop: threading.Event) -> Iterator[Picture]:
        """Of the configured size, until a task asks for more."""
        wanted = self._settings
        granted = base = self._choose(device, stop)
        # Thin out what a camera gives beyond the request, so that tasks cost what they should.
        step = max(1, min(base.width // wanted.width, base.height // wanted.height))
        usual_size = math.ceil(base.width / step), math.ceil(base.height / step)
        scale, most = 1, max(1, wanted.largest_width // base.width)
        while True:
            try:
                if (needed := min(most, self._scale_needed(base))) > scale:
                    scale = needed
                    granted = self._enlarge(device, stop, base, scale)
                with closing(self._stream(device, granted, stop)) as stream:
                    for picture in stream:
                        yield picture._replace(usual_size=usual_size)
                        if min(most, self._scale_needed(base)) > scale:
                            break
            except OSError as error:
                if scale == 1:
                    raise
                log.warning("Tasks that ask for larger pictures get enlarged ones: %s", error)
                scale = most = 1
                granted = self._enlarge(device, stop, base, 1)

    def _scale_needed(self, base: _Format) -> int:
        """A power of two, as cameras' sizes tend to be."""
        ratio = max(1, self._asked[0] / base.width, self._asked[1] / base.height)
        return 1 << math.ceil(math.log2(ratio))

    def _choose(self, device: Path, stop: threading.Event) -> _Format:
        wanted = self._settings
        names = _PIXEL_FORMATS if wanted.pixel_format == "auto" else (wanted.pixel_format,)
        offers = (self._negotiate(device, stop, n, (wanted.width, wanted.height)) for n in names)
        if not (granted := next(filter(None, offers), None)):
            cure = "Use one that lists it in v4l2-ctl --list-formats, and its video-index0."
            raise OSError(f"The camera {device} does not offer {' or '.join(names)}. {cure}")
        if granted.name != "YUYV" and not locate([PILLOW]):
            cure = "Install the package python3-pil."
            raise OSError(f"The camera {device} gives MJPEG, which tasks cannot decode. {cure}")
        return granted

    def _enlarge(self, device: Path, stop: threading.Event, base: _Format, scale: int) -> _Format:
        """A picture of another shape shows another part of the scene, and would spoil the view."""
        width, height = base.width * scale, base.height * scale
        granted = self._negotiate(device, stop, base.name, (width, height))
        if not granted or granted.width * height != granted.height * width:
            raise OSError(f"The camera {device} does not offer {width}x{height}.")
        return granted

    def _negotiate(
        self, device: Path, stop: threading.Event, name: str, size: tuple[int, int]
    ) -> _Format | None:
        """A run of its own, since v4l2-ctl would print the frame rate among the frames."""
        wanted = self._settings
        with self._run(
            device,
            stop,
            f"--set-fmt-video=width={size[0]},height={size[1]},pixelformat={name}",
            f"--set-parm={wanted.frames_per_s:g}",
            "--get-fmt-video",
        ) as run:
            # The exit status is no guide: it fails for a camera whose rate is merely fixed.
            said = run.text(wanted.timeout_s)
            granted = _GRANTED.search(said)
            if not granted and ("Pixel Format" in said or "pixelformat" in run.complaint):
                return None
            if not granted or "busy" in said:
                raise run.failure("cannot be set up", said)
        if granted[3] != name:
            return None
        width, height, line_bytes = map(int, granted.group(1, 2, 4))
        rate = _GRANTED_RATE.search(said)
        frames_per_s = (float(rate[1]) if rate else 0) or wanted.frames_per_s
        return _Format(name, width, height, max(line_bytes, 2 * width), frames_per_s)

    def _stream(
        self, device: Path, granted: _Format, stop: threading.Event
    ) -> Generator[Picture, None, None]:
        wanted, size_bytes = self._settings, granted.line_bytes * granted.height
        every = max(1, round(granted.frames_per_s / wanted.frames_per_s))
        options = ("--stream-mmap=3", f"--stream-skip={wanted.skip_frames}", "--stream-to-hdr=-")
        with self._run(device, stop, *options) as run:
            for count in itertools.count():
                # v4l2-ctl does not flush, so a frame's end comes only with the next frame.
                frames_due = 2 + (0 if count else wanted.skip_frames)
                timeout_s = wanted.timeout_s + frames_due / granted.frames_per_s
                most_bytes = 2 * size_bytes + _JPEG_HEADER_BYTES
                frame, taken_s = run.frame(most_bytes, granted.is_whole, timeout_s)
                if count % every:
                    continue
                if granted.name == "YUYV":
                    yield Picture(
                        granted.width, granted.height, frame[:size_bytes], "yuyv", taken_s
                    )
                else:
                    yield Picture(granted.width, granted.height, frame, "jpeg", taken_s)

    @contextmanager
    def _run(self, device: Path, stop: threading.Event, *options: str) -> Iterator[V4l2Ctl]:
        self._require_last_run_over(device)  # or each retry would leave one more behind
        self._last_run = V4l2Ctl(self._settings.program, device, options, stop)
        try:
            yield self._last_run
        finally:
            self._last_run.close()
            self._require_last_run_over(device)

    def _require_last_run_over(self, device: Path) -> None:
        if self._last_run and self._last_run.is_running():
            cure = "Unplug it and plug it in again, or restart the board."
            raise OSError(f"The camera {device} is stuck: v4l2-ctl cannot be ended. {cure}")
