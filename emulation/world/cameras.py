"""What the cameras of a live site see: one crowd, drawn for each task from its camera's pose."""

import math
import threading
import time
from collections.abc import Callable
from functools import lru_cache

from common.hosting.records import Picture, Size
from common.hosting.stills import still
from common.messages import MAX_SNAPSHOT_BYTES, Task
from common.schema import Json
from common.view import View
from emulation.world import poses
from emulation.world.drawing import Canvas
from emulation.world.figures import Crowd, Figure
from emulation.world.world import BROKEN_CAMERA, Body
from node_agent.core.events import Photographed
from node_agent.hardware import Emit

_USUAL_SIZE = (160, 120)
_SNAPSHOT_SIZE = (640, 480)
_DRAWN_BEYOND_M = 30
TRUTH_REACH_M = 10

_canvas = lru_cache(maxsize=64)(Canvas)


class Scenery:
    """Tasks take frames in wall time at any speed of the scenario, so figures walk in wall time.

    `on_truth` is told, on the task's thread, who was near its point in each frame that it took.
    """

    def __init__(
        self, now: Callable[[], float], on_truth: Callable[[Json], object] = lambda _: None
    ) -> None:
        self._now = now
        self._on_truth = on_truth
        self._crowd = Crowd()
        self._began_s = time.monotonic()

    def picture(self, body: Body, view: View, size: Size, task: Task | None = None) -> Picture:
        node, taken_s, walked_s = body.node, self._now(), time.monotonic() - self._began_s
        figures = self._crowd.near(node.x, node.y, node.sensing_range_m + _DRAWN_BEYOND_M, walked_s)
        if task and task.position:
            names = {"t": taken_s, "app": task.app, "point": task.point, "host": node.id}
            self._on_truth(names | {"figures": _places_near(task.position[:2], figures)})
        return Picture(*size, _canvas(view, *size).draw(figures).tobytes(), "rgb", taken_s)


class SceneCamera:
    """One node's source of frames and snapshots."""

    def __init__(self, scenery: Scenery, body: Body) -> None:
        self._scenery = scenery
        self._body = body

    def next_picture(self, task: Task, after: Picture | None, timeout_s: float) -> Picture | None:  # noqa: ARG002
        if not (self._body.camera_on and self._body.camera_works):
            time.sleep(timeout_s)
            return None
        width, height = task.picture_size or _USUAL_SIZE
        return self._scenery.picture(self._body, task.view, (width, height), task)

    def photograph(self, emit: Emit) -> None:
        """A camera that turns shows what its first task sees."""
        body = self._body
        point = next((task.position for task in body.tasks.values()), ())
        view = poses.view_for(body.node, point if body.node.heading_deg is None else ())

        def take() -> None:
            picture = self._scenery.picture(body, view, _SNAPSHOT_SIZE)
            emit(Photographed(still(picture, MAX_SNAPSHOT_BYTES)))

        if body.camera_works:
            threading.Thread(target=take, name="snapshot", daemon=True).start()
        else:
            emit(Photographed(fault=BROKEN_CAMERA))


def _places_near(point: tuple[float, ...], figures: list[Figure]) -> list[list[float]]:
    near = (each for each in figures if math.dist(each[:2], point) <= TRUTH_REACH_M)
    return [[round(each.x, 2), round(each.y, 2)] for each in near]
