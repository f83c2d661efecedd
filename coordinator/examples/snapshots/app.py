"""Snapshots: a colour JPEG of the point, when something moves within `radius_m` of it."""

import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from common.hosting.api import Frame, Task

THRESHOLD = 25  # levels of red, green or blue, well above a webcam's noise
LEAST_CHANGED_M2 = 0.15
KNEE_M, HEAD_M = 0.3, 2
SAMPLES = 400
SPEND_BPS = 7000  # leaves room for the radio's headers within rate_bps


def run(frames: Iterable["Frame"], task: "Task") -> Iterator[dict[str, object]]:
    radius_m = task.settings["radius_m"]
    spots = [(int(u), int(v)) for u, v in disc(task, radius_m, KNEE_M)]
    if not spots or radius_m <= 0:
        raise ValueError(f"this camera sees no ground within {radius_m} m of the point")
    us, vs = zip(*disc(task, radius_m + 1, 0), *disc(task, radius_m + 1, HEAD_M), strict=True)
    box = min(us), min(vs), max(us) + 1, max(vs) + 1
    starts = [3 * (v * task.width + u) for u, v in spots]
    before: list[bytes] = []
    next_s = 0.0
    for frame in frames:
        now = [frame.pixels[start : start + 3] for start in starts]
        share, before = changed_share(before or now, now), now
        if share * math.pi * radius_m**2 >= LEAST_CHANGED_M2 and frame.time_s >= next_s:
            picture = frame.jpeg(box)
            next_s = frame.time_s + 8 * len(picture) / SPEND_BPS
            yield {"changed": round(share, 3), "picture": picture}


def disc(task: "Task", radius_m: float, z: float) -> Iterator[tuple[float, float]]:
    """Pixels spread evenly over a level disc around the point, like a sunflower's seeds."""
    x, y = task.point[:2]
    for index in range(SAMPLES):
        reach_m, turn = radius_m * math.sqrt(index / SAMPLES), index * math.pi * (3 - math.sqrt(5))
        seen = task.to_picture(x + reach_m * math.cos(turn), y + reach_m * math.sin(turn), z)
        if seen and 0 <= seen[0] < task.width and 0 <= seen[1] < task.height:
            yield seen


def changed_share(before: list[bytes], now: list[bytes]) -> float:
    """A cloud, or the camera's exposure, changes all pixels alike and does not count."""
    pairs = list(zip(before, now, strict=True))
    gain = sorted((sum(new) + 1) / (sum(old) + 1) for old, new in pairs)[len(pairs) // 2]
    return sum(
        any(abs(b - gain * a) > THRESHOLD for a, b in zip(old, new, strict=True))
        for old, new in pairs
    ) / len(pairs)
