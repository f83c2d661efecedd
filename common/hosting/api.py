"""What an application's `run(frames, task)` is given."""

import math
from collections.abc import Sequence
from typing import Any
from zipimport import zipimporter

from common import view
from common.hosting.pixels import encode_jpeg
from common.hosting.records import FILES_FOLDER, Size


class Frame:
    """`width` by `height` `pixels`, row by row, each of `channels` bytes: grey, or RGB."""

    __slots__ = ("channels", "height", "pixels", "time_s", "width")

    def __init__(self, size: Size, pixels: bytes, time_s: float) -> None:
        self.width, self.height = size
        self.channels = len(pixels) // (self.width * self.height)
        self.pixels = pixels
        self.time_s = time_s

    def jpeg(self, box: Sequence[float] | None = None, quality: int = 60) -> bytes:
        """The frame, or as much of `box` (left, top, right, bottom) as lies in it."""
        left, top, right, bottom = (0, 0, self.width, self.height) if box is None else box
        left, top = max(0, math.floor(left)), max(0, math.floor(top))
        right, bottom = min(self.width, math.ceil(right)), min(self.height, math.ceil(bottom))
        if left >= right or top >= bottom:
            size = f"{self.width} by {self.height}"
            raise ValueError(f"the box {box} holds no pixel of this frame of {size}")
        size_px = self.width, self.height
        return encode_jpeg(size_px, self.pixels, (left, top, right, bottom), int(quality))


class Task:
    """One point of an application, on the camera that watches it now."""

    def __init__(self, setup: dict[str, Any], manifest: dict[str, Any], bundle: str) -> None:
        self.point: tuple[float, ...] = tuple(setup["point"])
        self.width: int = setup["size"][0]
        self.height: int = setup["size"][1]
        self.settings: dict[str, Any] = manifest.get("settings", {}) | setup["settings"]
        self.state: dict[str, Any] = setup["state"]
        self._view = tuple(setup["view"])
        self._files = manifest.get("files", [])
        self._bundle = bundle

    def to_picture(self, x: float, y: float, z: float = 0) -> tuple[float, float] | None:
        """The pixel, perhaps outside the frame, of a place. None if it is behind the camera."""
        found = view.to_picture(self._known_view(), x, y, z)
        return None if found is None else (found[0] * self.width, found[1] * self.height)

    def to_ground(self, u: float, v: float) -> tuple[float, float] | None:
        """The place on the ground that a pixel shows. None if it is above the horizon."""
        return view.to_ground(self._known_view(), u / self.width, v / self.height)

    def read(self, name: str) -> bytes:
        """A file that the manifest lists in `files`."""
        name = str(name).removeprefix("./")
        if name not in self._files:
            raise LookupError(f"{name!r} is not in the bundle. List it under files in app.toml")
        return zipimporter(self._bundle).get_data(FILES_FOLDER + name)

    def _known_view(self) -> view.View:
        if not self._view:
            raise LookupError('this camera is not calibrated. Add "view" to needs in app.toml')
        return self._view
