"""A camera without hardware: a bright figure that walks across a shaded room."""

import itertools
import threading
import zlib
from collections.abc import Generator
from dataclasses import dataclass

from node_agent.drivers.cameras.capture import CameraDriver
from node_agent.hardware import Picture

WIDTH, HEIGHT = 160, 120
FRAMES_PER_S = 4
_FIGURE_WIDTH, _FIGURE_HEIGHT = 14, 40
_STRIDE = 3


@dataclass(frozen=True, kw_only=True)
class SyntheticCamera(CameraDriver):
    """Each `scene` has its own room and walk."""

    scene: str = ""

    def build(self) -> "SyntheticCamera":
        return self

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        seed = zlib.crc32(self.scene.encode())
        stripe = 12 + seed % 24
        room = bytes(
            30 + y * 2 // 3 + 32 * (x // stripe % 2 if y < HEIGHT // 2 else (x + y) // stripe % 2)
            for y in range(HEIGHT)
            for x in range(WIDTH)
        )
        top, reach = 30 + seed % 40, WIDTH - _FIGURE_WIDTH
        for step in itertools.count(seed % reach):
            left = abs(step * _STRIDE % (2 * reach) - reach)
            pixels = bytearray(room)
            for y in range(top, top + _FIGURE_HEIGHT):
                pixels[y * WIDTH + left : y * WIDTH + left + _FIGURE_WIDTH] = (
                    b"\xf0" * _FIGURE_WIDTH
                )
            yield Picture(WIDTH, HEIGHT, bytes(pixels))
            if stop.wait(1 / FRAMES_PER_S):
                return
