"""A camera's device file, and its USB power."""

import glob
import logging
import os
import threading
import time
from pathlib import Path

from node_agent.drivers.cameras.program import POLL_S, StoppedError
from node_agent.drivers.meters import sysfs

log = logging.getLogger(__name__)


def find(pattern: str, plug_in_s: float, stop: threading.Event) -> Path:
    """Waits a little, since a camera that a hook has just powered takes seconds to appear."""
    deadline_s = time.monotonic() + plug_in_s
    while not (found := sorted(map(Path, glob.glob(pattern)))):  # noqa: PTH207
        if time.monotonic() >= deadline_s:
            raise OSError(f"There is no camera at {pattern}. Plug one in, or set device.")
        if stop.wait(POLL_S):
            raise StoppedError
    if len(found) > 1:
        choices = ", ".join(map(str, found))
        raise OSError(f"There is more than one camera. Set device to one of: {choices}.")
    if not os.access(found[0], os.R_OK | os.W_OK):
        raise OSError(f"{found[0]} may not be opened. Add the agent's user to the group video.")
    return found[0]


def allow_suspend(device: Path, root: str) -> None:
    """The kernel then powers the camera down, two seconds after it is closed."""
    interface = Path(root, device.resolve().name, "device").resolve()
    control = interface.parent / "power" / "control"
    if (interface.parent / "idVendor").exists() and sysfs.label(control) == "on":
        try:
            control.write_text("auto")
        except OSError:
            cure = 'Add a udev rule with ATTR{power/control}="auto".'
            log.warning("The camera stays powered while idle, as %s is on. %s", control, cure)
