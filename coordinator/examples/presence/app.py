"""Presence: how many people are within `radius_m` of the point, whenever that changes.

It finds the pixels that differ from the background, and explains them with one person after
another. The camera's view says what a person would cover from each place on the ground.
"""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from common.hosting.api import Frame, Task

Array = np.ndarray[Any, Any]

HEIGHT_M, HALF_WIDTH_M = 1.75, 0.22
THRESHOLD = 25  # levels of red, green or blue, well above a webcam's noise
LEAST_FILLED = 0.5  # of a body's outline
MEMORY_FRAMES = 120  # what stays longer than this becomes background
WARM_UP_FRAMES = 4
PLACES_TRIED = 4000


def run(frames: Iterable["Frame"], task: "Task") -> Iterator[dict[str, int]]:
    places, background, reported = Places(task), Background(), None
    for index, frame in enumerate(frames):
        picture = np.frombuffer(frame.pixels, np.uint8).reshape(frame.height, frame.width, -1)
        changed = background.compare(picture[places.crop])
        if index >= WARM_UP_FRAMES and (people := places.count(changed)) != reported:
            reported = people
            yield {"people": people}


class Background:
    """Each pixel votes: a colour stays until it has been away for as long as it was seen."""

    def __init__(self) -> None:
        self.colours: Array = np.zeros(0)
        self.votes: Array = np.zeros(0)

    def compare(self, picture: Array) -> Array:
        """1 where the picture differs, and 0 elsewhere."""
        now = picture.transpose(2, 0, 1).astype(np.float32, order="C")
        if not self.colours.size:
            self.colours, self.votes = now, np.zeros_like(now[0])
        # A cloud, or the camera's exposure, changes all pixels alike.
        ratios = (now[:, ::5, ::5] + 1) / (self.colours[:, ::5, ::5] + 1)
        self.colours *= np.median(ratios, axis=(1, 2), keepdims=True)
        difference = now - self.colours
        changed: Array = (abs(difference).max(axis=0) > THRESHOLD).astype(np.float32)
        self.votes += 1 - 2 * changed
        self.colours += difference * ((self.votes < 0) + (1 - changed) / 10)
        self.votes = self.votes.clip(0, MEMORY_FRAMES)
        return changed


class Places:
    """Where people may stand, and the pixels that each would cover.

    They reach beyond the radius, since someone who stands outside it may hide the ground inside.
    """

    def __init__(self, task: "Task") -> None:
        x, y, radius_m = *task.point[:2], task.settings["radius_m"]
        if not radius_m > 0:
            raise ValueError("radius_m must be above 0")
        ground = [each for each in ground_around(task, radius_m) if probes(task, *each)]
        self.near = np.array([math.dist(each, (x, y)) <= radius_m for each in ground])
        if not self.near.any():
            raise ValueError(f"this camera cannot make out the ground within {radius_m} m")
        # For each place: the steps in pixels for a metre east, north and up, and its own pixel.
        axes = np.array([probes(task, *each) for each in ground], np.float32)
        axes[:, :3] = (axes[:, :3] - axes[:, 3:]) / np.array([[0.1], [0.1], [HEIGHT_M]])
        body = coil(48, HALF_WIDTH_M, 0, HEIGHT_M)
        body[:, :2] *= np.interp(body[:, 2:3] / HEIGHT_M, [0, 0.5, 0.8, 0.9], [0.7, 1, 1, 0.4])
        coils = np.vstack([body, coil(24, 0.5, -0.15, HEIGHT_M)])
        pixels = (coils @ axes).clip(0, [task.width - 1, task.height - 1]).astype(np.int32)
        (left, top), (right, bottom) = pixels.min(axis=(0, 1)), pixels.max(axis=(0, 1)) + 1
        self.crop = np.s_[top:bottom, left:right]
        flat = (pixels[..., 1] - top) * (right - left) + pixels[..., 0] - left
        self.body, self.around = np.split(flat, [len(body)], axis=1)
        roomy = coil(48, 1.3 * HALF_WIDTH_M, -0.05, 1.08 * HEIGHT_M) @ axes - (left, top)
        self.boxes = np.hstack([roomy.min(axis=1), roomy.max(axis=1) + 1]).clip(0).astype(int)

    def count(self, changed: Array) -> int:
        """Take the place with the fullest body and the emptiest surroundings, and so on."""
        people, unexplained = 0, changed.ravel()
        likely = np.flatnonzero(unexplained[self.body[:, ::4]].mean(axis=1) > LEAST_FILLED / 2)
        while True:
            filled = unexplained[self.body[likely]].mean(axis=1)
            likely, filled = likely[filled > LEAST_FILLED], filled[filled > LEAST_FILLED]
            if not likely.size:
                return people
            best = likely[np.argmax(filled - unexplained[self.around[likely]].mean(axis=1) / 2)]
            people += int(self.near[best])
            left, top, right, bottom = self.boxes[best]
            changed[top:bottom, left:right] = 0
            likely = likely[likely != best]


def ground_around(task: "Task", radius_m: float) -> list[tuple[float, float]]:
    """The ground under a grid of pixels over the circle, with a person's size to spare."""
    x, y = task.point[:2]
    rim = [probes(task, x + east, y + north) for east, north, _, _ in coil(24, radius_m, 0, 0)]
    seen = np.array([each for each in (*rim, probes(task, x, y)) if each]).reshape(-1, 4, 2)
    if not seen.size:
        return []
    feet, size = seen[:, 3], np.array([task.width, task.height])
    spare = abs(seen[:, 2] - feet).max(axis=0) + 6 * abs(seen[:, :2] - seen[:, 3:]).max()
    low = np.maximum(feet.min(axis=0) - spare, -size / 4)
    high = np.minimum(feet.max(axis=0) + spare, size * 1.25)
    step = max(0.5, math.sqrt(abs(np.prod(high - low)) / PLACES_TRIED))
    us, vs = (np.arange(a, b, step).tolist() for a, b in zip(low, high, strict=True))
    return [place for u in us for v in vs if (place := task.to_ground(u, v))]


def probes(task: "Task", x: float, y: float) -> list[Any]:
    """The pixels 10 cm east and north of someone's feet, of the head and of the feet."""
    places = (x + 0.1, y, 0), (x, y + 0.1, 0), (x, y, HEIGHT_M), (x, y, 0)
    found = [task.to_picture(*place) for place in places]
    return [] if None in found else found


def coil(count: int, radius_m: float, low_m: float, high_m: float) -> Array:
    """Rows of x, y, z and 1, spread evenly over an upright tube."""
    turns = np.arange(count) * math.pi * (3 - math.sqrt(5))
    heights = low_m + (high_m - low_m) * (np.arange(count) + 0.5) / count
    rows = [radius_m * np.cos(turns), radius_m * np.sin(turns), heights, np.ones(count)]
    return np.array(rows, np.float32).T
