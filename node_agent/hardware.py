"""All that an agent needs of the machine under it, whether a board or the emulator."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from common.hosting.records import Picture as Picture  # noqa: PLC0414 - drivers look for it here
from common.messages import Route, Task
from node_agent.core.events import Event, Measured

Emit = Callable[[Event], None]
"""Hands the agent an event. Safe from any thread."""


class Battery(Protocol):
    """Knows how much energy is left."""

    def read(self) -> Measured: ...

    def set_load(self, tasks_w: float, *, active: bool) -> None: ...

    def swap(self, swap_id: str, energy_j: float) -> None:
        """Count from a new battery, unless this swap has been seen before."""

    def close(self) -> None: ...


class Camera(Protocol):
    """Emits `CameraState` after its first frame, and when it fails."""

    def switch_on(self, emit: Emit) -> None: ...

    def switch_off(self) -> None: ...


class Radio(Protocol):
    """Carries frames of up to 95 bytes. Emits `Heard`, and `Sent` once it knows a frame's fate."""

    def open(self, emit: Emit) -> None: ...

    def aim(self, route: Route | None) -> None:
        """Set the receiver, and the power, for the frames that follow."""

    def send(self, frame: bytes) -> None:
        """Never blocks."""

    def close(self) -> None: ...


class Runner(Protocol):
    """Runs bundles on camera frames. Emits `Produced`, `Advanced` and `Exited`."""

    def start(self, run: int, task: Task, emit: Emit) -> None: ...

    def stop(self, run: int) -> None: ...

    def close(self) -> None:
        """Stop every task, and wait until they are gone."""


class Cache(Protocol):
    """Keeps verified bundles by their hash."""

    def held(self) -> frozenset[str]: ...

    def put(self, digest: str, data: bytes, keep: frozenset[str]) -> None:
        """Raises OSError if there is no room."""


class Sleeper(Protocol):
    """Suspends the board."""

    def suspend(self, seconds: float, emit: Emit) -> None:
        """Emits `Woke`."""


@dataclass(frozen=True)
class Hardware:
    """One node's parts."""

    battery: Battery
    camera: Camera
    radio: Radio
    runner: Runner
    cache: Cache
    sleeper: Sleeper | None = None
    abilities: frozenset[str] = frozenset()
    """What its runner and camera can do, in the words of `common.abilities`."""
    photograph: Callable[[Emit], None] | None = None
    """Never blocks. Emits `Photographed`, with at most `MAX_SNAPSHOT_BYTES`."""
