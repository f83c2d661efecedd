"""Draws the ground and its figures as one camera sees them."""

import math
from collections.abc import Iterable

import numpy as np
from PIL import Image, ImageDraw

from common.view import View, to_picture
from emulation.world.figures import Colour, Figure

_SKY, _SKIN = (185, 205, 230), (205, 160, 130)
_GRASS, _PAVING = (95, 135, 75), (150, 145, 138)
_SLAB_M = 2
_NOISE_LEVELS = 3
_SPARE_NOISE = 4096
_NEAREST_M = 0.3
_SIDES = 8
_ROUND = [(math.cos(math.tau * i / _SIDES), math.sin(math.tau * i / _SIDES)) for i in range(_SIDES)]


class Canvas:
    """One camera's picture. The ground is drawn once, so a frame costs little."""

    def __init__(self, view: View, width: int, height: int) -> None:
        self._view = view
        self._projection = np.reshape(view, (3, 4)) * [[width], [height], [1]]
        self._camera = np.linalg.lstsq(self._projection[:, :3], -self._projection[:, 3], None)[0]
        self._ground = Image.fromarray(self._draw_ground(width, height))
        self._rng = np.random.default_rng(0)
        size = width * height * 3 + _SPARE_NOISE
        self._noise = self._rng.integers(0, 2 * _NOISE_LEVELS + 1, size, dtype=np.uint8)

    def draw(self, figures: Iterable[Figure]) -> Image.Image:
        picture = self._ground.copy()
        pen = ImageDraw.Draw(picture)
        shown = (figure for figure in figures if self._may_show(figure))
        for figure in sorted(shown, key=lambda each: -math.dist(each[:2], self._camera[:2])):
            self._draw_part(pen, figure, (0, 0.5), 0.7, figure.trousers)
            self._draw_part(pen, figure, (0.5, 0.84), 1, figure.coat)
            self._draw_part(pen, figure, (0.87, 1), 0.42, _SKIN)
        pixels, start = np.asarray(picture), self._rng.integers(_SPARE_NOISE)
        noise = self._noise[start : start + pixels.size].reshape(pixels.shape)
        return Image.fromarray(pixels + noise)  # no colour here is bright enough to overflow

    def _may_show(self, figure: Figure) -> bool:
        seen = to_picture(self._view, figure.x, figure.y, figure.height_m / 2)
        return seen is not None and max(abs(seen[0] - 0.5), abs(seen[1] - 0.5)) < 1

    def _draw_part(
        self,
        pen: ImageDraw.ImageDraw,
        figure: Figure,
        span: tuple[float, float],
        girth: float,
        colour: Colour,
    ) -> None:
        """An upright cylinder. `span` is in shares of the figure's height."""
        radius_m = girth * figure.width_m / 2
        corners = [
            (figure.x + radius_m * east, figure.y + radius_m * north, share * figure.height_m, 1)
            for share in span
            for east, north in _ROUND
        ]
        seen = corners @ self._projection.T
        if seen[:, 2].min() > _NEAREST_M:
            # Pillow fills each pixel that an edge touches, counting from its top left corner.
            outline = _hull([(u / depth, v / depth) for u, v, depth in seen.tolist()])
            pen.polygon(outline, fill=colour)

    def _draw_ground(self, width: int, height: int) -> np.typing.NDArray[np.uint8]:
        """Lawns and slabs, which lie in the same places for every camera."""
        v, u = np.mgrid[:height, :width] + 0.5
        back = np.linalg.inv(self._projection[:, [0, 1, 3]])
        east, north, nearness = np.tensordot(back, [u, v, np.ones_like(u)], 1)
        x, y = np.array([east, north]) / np.maximum(nearness, 1e-9)
        lawn = np.sin(x / 7) + np.sin(y / 9 + np.sin(x / 13)) > 1 / 2
        shade = 9 * np.sin(12.9 * (x // _SLAB_M) + 4.1 * (y // _SLAB_M) ** 2)
        ground = np.where(lawn[..., np.newaxis], _GRASS, _PAVING) + shade[..., np.newaxis]
        return np.where(nearness[..., np.newaxis] > 0, ground, _SKY).astype(np.uint8)


def _hull(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Andrew's monotone chain."""

    def half(ordered: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
        chain: list[tuple[float, float]] = []
        for u, v in ordered:
            while len(chain) > 1:
                (a, b), (c, d) = chain[-2:]
                if (c - a) * (v - b) > (d - b) * (u - a):
                    break
                chain.pop()
            chain.append((u, v))
        return chain[:-1]

    return half(sorted(points)) + half(sorted(points, reverse=True))
