"""Virtual hardware: what an agent switches, as changes to its body in the world."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from common import abilities
from common.messages import Route, Task
from emulation.world.world import BROKEN_CAMERA, Body, World
from node_agent.core.events import CameraState, Woke
from node_agent.hardware import Emit, Hardware, Runner

_ABILITIES = frozenset({abilities.TASK_API, abilities.NUMPY, abilities.PILLOW, abilities.VIEW})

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
        self._world.medium.send(self._body, frame)

    def close(self) -> None:
        self._body.receiver = None
        self.aim(None)


class VirtualMeshRadio(VirtualRadio):
    """A `MeshRadio` as well."""

    def send_to(self, address: str | None, frame: bytes) -> None:
        self._world.control.note(self._body.node.id, address, frame)
        self._world.medium.send_to(self._body, address, frame)

    def greet(self, addresses: Sequence[str]) -> None:
        """It can broadcast."""


class VirtualSleeper:
    """Its radio goes on acknowledging frames, as an XBee does."""

    def __init__(self, world: World, body: Body) -> None:
        self._world = world
        self._body = body
        world.set_suspended(body, suspended=False)

    def suspend(self, seconds: float, emit: Emit) -> None:
        world, body, ear = self._world, self._body, self._body.receiver

        def wake() -> None:
            if body.receiver is ear:  # or it has been switched off meanwhile
                world.set_suspended(body, suspended=False)
                emit(Woke())

        world.set_suspended(body, suspended=True)
        world.loop.call_at(world.loop.now() + seconds, wake)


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
    """Works unless the world has broken it."""

    def __init__(self, body: Body) -> None:
        self._body = body

    def switch_on(self, emit: Emit) -> None:
        self._body.camera_on = True
        emit(CameraState("" if self._body.camera_works else BROKEN_CAMERA))

    def switch_off(self) -> None:
        self._body.camera_on = False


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
    return Hardware(
        battery=body.battery,
        camera=VirtualCamera(body),
        radio=VirtualRadio(world, body),
        runner=VirtualRunner(world, body),
        cache=MemoryCache(),
        abilities=_ABILITIES,
    )


def meshed_hardware(world: World, body: Body) -> Hardware:
    """The same, with a radio that carries the mesh."""
    sleeper = VirtualSleeper(world, body) if body.sleeps else None
    radio = VirtualMeshRadio(world, body)
    return replace(modelled_hardware(world, body), radio=radio, sleeper=sleeper)
