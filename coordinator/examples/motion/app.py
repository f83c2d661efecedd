"""Motion detection: the box around what changed between one frame and the next."""

from collections.abc import Iterable, Iterator
from typing import Protocol

STEP = 4  # looks at every fourth pixel of every fourth row
THRESHOLD = 24  # grey levels, well above a webcam's noise
LEAST_CHANGED = 0.002  # share of the picture


class Frame(Protocol):
    """A grey picture: one byte a pixel, row by row."""

    width: int
    height: int
    pixels: bytes


def run(frames: Iterable[Frame]) -> Iterator[dict[str, object]]:
    before: list[bytes] = []
    for frame in frames:
        rows = [
            frame.pixels[y * frame.width : (y + 1) * frame.width : STEP]
            for y in range(0, frame.height, STEP)
        ]
        changed = list(changes(before, rows))
        share = len(changed) / (len(rows) * len(rows[0]))
        before = rows
        if share >= LEAST_CHANGED:
            xs, ys = zip(*changed, strict=True)
            yield {"changed": round(share, 3), "box": [min(xs), min(ys), max(xs), max(ys)]}


def changes(before: list[bytes], after: list[bytes]) -> Iterator[tuple[int, int]]:
    for y, (old_row, new_row) in enumerate(zip(before, after, strict=False)):
        for x, (old, new) in enumerate(zip(old_row, new_row, strict=False)):
            if abs(new - old) > THRESHOLD:
                yield x * STEP, y * STEP
