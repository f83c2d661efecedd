"""Commands that switch a camera's power, such as a GPIO load switch or `uhubctl`."""

import logging
import subprocess
import threading
from collections.abc import Generator, Sequence
from dataclasses import dataclass

from common import children
from node_agent.drivers.cameras.capture import CameraDriver
from node_agent.hardware import Picture

log = logging.getLogger(__name__)

HOOK_TIMEOUT_S = 20


@dataclass(frozen=True)
class HookedCamera(CameraDriver):
    """Runs one command before a capture and another after it, however it ends."""

    driver: CameraDriver
    on_command: Sequence[str]
    off_command: Sequence[str]

    @property
    def patience_s(self) -> float:
        return self.driver.patience_s + 2 * (HOOK_TIMEOUT_S + children.END_WAIT_S)

    def ask_for(self, size: tuple[int, ...]) -> None:
        self.driver.ask_for(size)

    def pictures(self, stop: threading.Event) -> Generator[Picture, None, None]:
        try:
            _run("on_command", self.on_command)
            yield from self.driver.pictures(stop)
        finally:
            try:
                _run("off_command", self.off_command)
            except OSError as error:
                log.warning("The camera may still be powered: %s", error)


def _run(name: str, command: Sequence[str]) -> None:
    if not command:
        return
    try:
        children.run(command, HOOK_TIMEOUT_S).check_returncode()
    except (OSError, subprocess.SubprocessError) as error:
        cure = "Try it as the agent's user, and correct it in [camera_power]."
        raise OSError(f"{name} failed: {str(error).rstrip('.')}. {cure}") from error
