"""Draws a trial's points and results into the recording's pictures."""

import json
import math
from collections.abc import Mapping, Sequence

from PIL import Image, ImageDraw, ImageFont

from common.hosting.records import Size
from common.view import View, in_picture, to_picture

_LEAST_WIDTH = 640
_LONGEST_LABEL = 70
_FRESH, _STALE = "yellow", "white"
_DOT = 5
_TEXT = 14


class Drawing:
    """Each point shows its latest value, in yellow on the frame that gave it."""

    def __init__(self, points: Sequence[Sequence[float]], view: View, frame_size: Size) -> None:
        self._points = points
        self._view = view
        self._frame_size = frame_size
        self._latest: dict[int, object] = {}
        self._font = ImageFont.load_default(_TEXT)

    def drawn(self, time_s: float, image: Image.Image, values: Mapping[int, object]) -> Image.Image:
        self._latest |= values
        scale = math.ceil(_LEAST_WIDTH / image.width)
        image = image.resize((image.width * scale, image.height * scale), Image.Resampling.NEAREST)
        pen = ImageDraw.Draw(image)
        self._write(pen, (4, 2), f"{time_s:.1f} s", _STALE)
        for index, point in enumerate(self._points):
            ink = _FRESH if index in values else _STALE
            if self._view and point and in_picture(self._view, *point):
                u, v = to_picture(self._view, *point) or (0, 0)
                u, v = u * image.width, v * image.height
                pen.ellipse((u - _DOT, v - _DOT, u + _DOT, v + _DOT), ink, "black")
                self._write(pen, (u + _DOT + 2, v - _TEXT), str(index), ink)
            if index in self._latest:
                text = f"{index}: {json.dumps(self._latest[index])[:_LONGEST_LABEL]}"
                self._write(pen, (4, 2 + (_TEXT + 3) * (index + 1)), text, ink)
            for box in _boxes(values.get(index)):
                scales = (image.width / self._frame_size[0], image.height / self._frame_size[1]) * 2
                left, top, right, bottom = (a * b for a, b in zip(box, scales, strict=True))
                corners = [(left, top), (right, top), (right, bottom), (left, bottom)]
                pen.polygon(corners, outline=_FRESH, width=2)
        return image

    def _write(
        self, pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, ink: str
    ) -> None:
        pen.text(at, text, ink, self._font, stroke_width=2, stroke_fill="black")


def _boxes(value: object) -> list[list[float]]:
    """A result's `box`, or its `boxes`: left, top, right and bottom, in the frame's pixels."""
    if not isinstance(value, dict):
        return []
    several = value.get("boxes")
    return [
        box
        for box in (value.get("box"), *(several if isinstance(several, list) else ()))
        if isinstance(box, list)
        and [isinstance(edge, int | float) and abs(edge) < 2**16 for edge in box] == [True] * 4
    ]
