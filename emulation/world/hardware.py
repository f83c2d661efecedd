"""Virtual hardware: what an agent switches, as changes to its body in the world."""

import threading
from collections.abc import Callable
from pathlib import Path

from common.messages import Route, Task
from emulation.world.world import BROKEN_CAMERA, Body, World
from node_agent.core.events import CameraState, Event, Produced
from node_agent.drivers.cameras.capture import Capture
from node_agent.drivers.cameras.synthetic import SyntheticCamera
from node_agent.hardware import Camera, Emit, Hardware, Runner
from node_agent.tasks.cache import DiskCache
from node_agent.tasks.runner import Launcher, ProcessRunner

HardwareFactory = Callable[[World, Body], Hardware]
"""Builds a node's hardware for one boot."""


class VirtualRadio:
    """Sends through the world."""

    def __init__(self, world: World, body: Body) -> None:
        self._world = world
        self._body = body

    def open(self, emit: Emit) -> None:
        self._body.receiver = emit

    def aim(self, route: Route | None) -> None:
        body, peer = self._body, route.node if route else None
        body.route, body.link_works = route, body.link_works or peer != body.next_hop
        self._world.changed()

    def send(self, frame: bytes) -> None:
        self._world.transmit(self._body, frame)

    def close(self) -> None:
        self._body.receiver = None
        self.aim(None)


class VirtualRunner:
    """A task costs what it declares. With `real`, its bundle is executed as well."""

    def __init__(self, world: World, body: Body, real: Runner | None = None) -> None:
        self._world = world
        self._body = body
        self._real = real

    def start(self, run: int, task: Task, emit: Emit) -> None:
        self._body.battery.receive_task()
        self._body.tasks[run] = task
        self._world.changed()
        if self._real:
            self._real.start(run, task, emit)

    def stop(self, run: int) -> None:
        self._body.tasks.pop(run, None)
        self._world.changed()
        if self._real:
            self._real.stop(run)

    def close(self) -> None:
        self._body.tasks.clear()
        self._world.changed()
        if self._real:
            self._real.close()


class VirtualCamera:
    """Works unless the world has broken it. With `real`, it gives frames as well."""

    def __init__(self, body: Body, real: Camera | None = None) -> None:
        self._body = body
        self._real = real

    def switch_on(self, emit: Emit) -> None:
        self._body.camera_on = True
        if self._real and self._body.camera_works:
            self._real.switch_on(lambda _: None)
        emit(CameraState("" if self._body.camera_works else BROKEN_CAMERA))

    def switch_off(self) -> None:
        self._body.camera_on = False
        if self._real:
            self._real.switch_off()


class MemoryCache:
    """Remembers which bundles have been fetched."""

    def __init__(self) -> None:
        self._held: frozenset[str] = frozenset()

    def held(self) -> frozenset[str]:
        return self._held

    def put(self, digest: str, data: bytes, keep: frozenset[str]) -> None:  # noqa: ARG002
        self._held |= {digest}


def modelled_hardware(world: World, body: Body) -> Hardware:
    """For virtual time: tasks produce their declared rate without running."""
    radio, runner = VirtualRadio(world, body), VirtualRunner(world, body)
    return Hardware(body.battery, VirtualCamera(body), radio, runner, MemoryCache())


class LiveHardware:
    """For wall time: real bundles in real processes, on synthetic frames."""

    def __init__(self, folder: Path, trusted_keys: tuple[str, ...], launcher: Launcher) -> None:
        self._launcher = launcher
        self._folder = folder
        self._trusted_keys = trusted_keys
        self.produced_bytes = 0
        self._lock = threading.Lock()

    def __call__(self, world: World, body: Body) -> Hardware:
        name = body.node.id
        cache = DiskCache(self._folder / str(list(world.bodies).index(name)), self._trusted_keys)
        capture = Capture(SyntheticCamera(scene=name))
        real = _CountingRunner(capture, cache, self._launcher, self._count)
        radio, runner = VirtualRadio(world, body), VirtualRunner(world, body, real)
        return Hardware(body.battery, VirtualCamera(body, capture), radio, runner, cache)

    def _count(self, size: int) -> None:
        with self._lock:
            self.produced_bytes += size


class _CountingRunner(ProcessRunner):
    def __init__(
        self, capture: Capture, cache: DiskCache, launcher: Launcher, count: Callable[[int], None]
    ) -> None:
        super().__init__(capture, cache.path, launcher)
        self._count = count

    def start(self, run: int, task: Task, emit: Emit) -> None:
        def counting(event: Event) -> None:
            if isinstance(event, Produced):
                self._count(len(event.data))
            emit(event)

        super().start(run, task, counting)
