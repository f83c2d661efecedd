"""Hardware for wall time: real bundles in real processes, on frames of the emulated world."""

import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from common.abilities import VIEW
from common.hosting.sandbox import Launcher
from common.messages import Task
from coordinator.network.model import Node
from emulation.world import poses
from emulation.world.cameras import SceneCamera, Scenery
from emulation.world.hardware import VirtualRunner, meshed_hardware
from emulation.world.world import Body, World
from node_agent.core.events import Event, Produced
from node_agent.hardware import Emit, Hardware
from node_agent.tasks.abilities import find_abilities
from node_agent.tasks.cache import DiskCache
from node_agent.tasks.runner import ProcessRunner


class LiveHardware:
    """A node's modelled hardware, with the parts that run tasks made real."""

    def __init__(
        self, folder: Path, trusted_keys: tuple[str, ...], launcher: Launcher, scenery: Scenery
    ) -> None:
        self._launcher = launcher
        self._folder = folder
        self._trusted_keys = trusted_keys
        self._scenery = scenery
        self._abilities = find_abilities(launcher) | {VIEW}
        self.produced = self.produced_bytes = 0
        self._lock = threading.Lock()

    def __call__(self, world: World, body: Body) -> Hardware:
        folder = self._folder / str(list(world.bodies).index(body.node.id))
        cache, camera = DiskCache(folder, self._trusted_keys), SceneCamera(self._scenery, body)
        real = _PosedRunner(body.node, camera, cache, self._launcher, self._count)
        return replace(
            meshed_hardware(world, body),
            runner=VirtualRunner(world, body, real),
            cache=cache,
            abilities=self._abilities,
            photograph=camera.photograph,
        )

    def _count(self, size: int) -> None:
        with self._lock:
            self.produced += 1
            self.produced_bytes += size


class _PosedRunner(ProcessRunner):
    """Gives each task its camera's true view, and counts what it produces."""

    def __init__(
        self,
        node: Node,
        camera: SceneCamera,
        cache: DiskCache,
        launcher: Launcher,
        count: Callable[[int], None],
    ) -> None:
        super().__init__(camera, cache.path, launcher)
        self._node = node
        self._count = count

    def start(self, run: int, task: Task, emit: Emit) -> None:
        def counting(event: Event) -> None:
            if isinstance(event, Produced):
                self._count(len(event.data) + len(event.picture))
            emit(event)

        super().start(run, replace(task, view=poses.view_for(self._node, task.position)), counting)
