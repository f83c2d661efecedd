"""A USB camera, or any other that Video4Linux gives YUYV frames from."""

import glob
import itertools
import logging
import os
import re
import threading
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from common.schema import between
from node_agent.drivers.cameras.capture import CameraDriver
from node_agent.drivers.cameras.v4l2_ctl import POLL_S, StoppedError, V4l2Ctl
from node_agent.drivers.meters import sysfs
from node_agent.hardware import Picture

log = logging.getLogger(__name__)

_GRANTED = re.compile(
    r"Width/Height\s*: ([1-9]\d*)/([1-9]\d*)\s+Pixel Format\s*: 'YUYV'.*?Bytes per Line\s*: (\d+)",
    re.DOTALL,
)
_GRANTED_RATE = re.compile(r"Frame rate set to (\d+\.\d+)")


class _Format(NamedTuple):
    width: int
    height: int
    line_bytes: int
    frames_per_s: float


@dataclass(frozen=True, kw_only=True)
class V4l2Settings:
    """`device` is a path, or a pattern that fits just one."""

    device: str = "/dev/v4l/by-id/*-video-index0"
    width: Annotated[int, between(16, 1920)] = 160
    height: Annotated[int, between(16, 1080)] = 120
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

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        try:
            device = self._find(stop)
            if self._settings.autosuspend:
                self._allow_suspend(device)
            yield from self._stream(device, self._negotiate(device, stop), stop)
        except StoppedError:
            return

    def _find(self, stop: threading.Event) -> Path:
        """Waits a little, since a camera that a hook has just powered takes seconds to appear."""
        pattern = self._settings.device
        deadline_s = time.monotonic() + self._settings.plug_in_s
        while not (found := sorted(map(Path, glob.glob(pattern)))):  # noqa: PTH207
            if time.monotonic() >= deadline_s:
                raise OSError(f"There is no camera at {pattern}. Plug one in, or set device.")
            if stop.wait(POLL_S):
                raise StoppedError
        if len(found) > 1:
            choices = ", ".join(map(str, found))
            raise OSError(f"There is more than one camera. Set device to one of: {choices}.")
        if not os.access(found[0], os.R_OK | os.W_OK):
            raise OSError(f"{found[0]} may not be opened. Add the agent's user to the group video.")
        return found[0]

    def _allow_suspend(self, device: Path) -> None:
        """The kernel then powers the camera down, two seconds after it is closed."""
        interface = Path(self._settings.root, device.resolve().name, "device").resolve()
        control = interface.parent / "power" / "control"
        if (interface.parent / "idVendor").exists() and sysfs.label(control) == "on":
            try:
                control.write_text("auto")
            except OSError:
                cure = 'Add a udev rule with ATTR{power/control}="auto".'
                log.warning("The camera stays powered while idle, as %s is on. %s", control, cure)

    def _negotiate(self, device: Path, stop: threading.Event) -> _Format:
        """A run of its own, since v4l2-ctl would print the frame rate among the frames."""
        wanted = self._settings
        with self._run(
            device,
            stop,
            f"--set-fmt-video=width={wanted.width},height={wanted.height},pixelformat=YUYV",
            f"--set-parm={wanted.frames_per_s:g}",
            "--get-fmt-video",
        ) as run:
            # The exit status is no guide: it fails for a camera whose rate is merely fixed.
            said = run.text(wanted.timeout_s)
            granted = _GRANTED.search(said)
            if not granted and ("Pixel Format" in said or "pixelformat" in run.complaint):
                cure = "Use one that lists it in v4l2-ctl --list-formats, and its video-index0."
                raise OSError(f"The camera {device} does not offer YUYV. {cure}")
            if not granted or "busy" in said:
                raise run.failure("cannot be set up", said)
        width, height, line_bytes = map(int, granted.groups())
        rate = _GRANTED_RATE.search(said)
        frames_per_s = (float(rate[1]) if rate else 0) or wanted.frames_per_s
        return _Format(width, height, max(line_bytes, 2 * width), frames_per_s)

    def _stream(
        self, device: Path, granted: _Format, stop: threading.Event
    ) -> Generator[Picture, None, None]:
        wanted = self._settings
        # Thin out what a camera gives beyond the request, so that tasks cost what they should.
        every = max(1, round(granted.frames_per_s / wanted.frames_per_s))
        step = max(1, min(granted.width // wanted.width, granted.height // wanted.height))
        options = ("--stream-mmap=3", f"--stream-skip={wanted.skip_frames}", "--stream-to-hdr=-")
        with self._run(device, stop, *options) as run:
            for count in itertools.count():
                # v4l2-ctl does not flush, so a frame's end comes only with the next frame.
                frames_due = 2 + (0 if count else wanted.skip_frames)
                timeout_s = wanted.timeout_s + frames_due / granted.frames_per_s
                frame = run.frame(granted.line_bytes * granted.height, timeout_s)
                if count % every == 0:
                    yield _luma(frame, granted, step)

    def _run(self, device: Path, stop: threading.Event, *options: str) -> "closing[V4l2Ctl]":
        return closing(V4l2Ctl(self._settings.program, device, options, stop))


def _luma(frame: bytes, granted: _Format, step: int) -> Picture:
    starts = range(0, granted.height * granted.line_bytes, step * granted.line_bytes)
    rows = [frame[start : start + 2 * granted.width : 2 * step] for start in starts]
    return Picture(len(rows[0]), len(rows), b"".join(rows))
