"""A camera that plays a video or a folder of pictures, at the pace of its recording."""

import logging
import sys
import threading
import time
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from common.hosting import records
from common.schema import between
from node_agent.drivers.cameras.capture import CameraDriver
from node_agent.drivers.cameras.program import Program, StoppedError
from node_agent.hardware import Picture

log = logging.getLogger(__name__)

_DECODE_S = 60


@dataclass(frozen=True, kw_only=True)
class RecordingSettings:
    """`width` is that of the frames of a task that asks for no size."""

    path: str
    recorded_frames_per_s: Annotated[float, between(0.1, 1000)] | None = None
    frames_per_s: Annotated[float, between(0.1, 60)] = 5
    width: Annotated[int, between(16, 1920)] = 160
    repeat: bool = True

    def build(self) -> "RecordingCamera":
        return RecordingCamera(self)


class RecordingCamera(CameraDriver):
    """It starts from the beginning whenever it is switched on."""

    def __init__(self, settings: RecordingSettings) -> None:
        self._settings = settings
        self._over = False

    @property
    def patience_s(self) -> float:
        return 2 * _DECODE_S

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        try:
            if not self._over:
                yield from self._play(stop)
        except StoppedError:
            return
        self._over = True
        raise OSError(f"The recording {self._settings.path} has ended. Set repeat to play it on.")

    def _play(self, stop: threading.Event) -> Generator[Picture, None, None]:
        wanted, started_s = self._settings, None
        command = [sys.executable, "-m", f"{__package__}.player", str(Path(wanted.path).absolute())]
        command += map(str, (wanted.recorded_frames_per_s or 0, wanted.frames_per_s, wanted.repeat))
        with closing(Program(command, stop, Path(__file__).parents[3])) as player:
            while picture := _next_picture(player):
                if started_s is None:
                    started_s = time.monotonic()
                    log.info("Playing %s from its start.", wanted.path)
                taken_s = started_s + (picture.taken_s or 0)
                if stop.wait(taken_s - time.monotonic()):
                    raise StoppedError
                usual_size = records.scaled_to(picture[:2], wanted.width)
                yield picture._replace(taken_s=taken_s, usual_size=usual_size)


def _next_picture(player: Program) -> Picture | None:
    deadline_s = time.monotonic() + _DECODE_S
    _, size = records.RECORD.unpack(player.take(records.RECORD.size, deadline_s))
    return records.picture_in(player.take(size, deadline_s)) if size else None
