"""Runs a program that drives a device, and so may hang in the kernel."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence

_KILL_S = 2
_SAID_BYTES = 1024


def run(command: Sequence[str], limit_s: float) -> None:
    """Raises OSError with the program's last words. One that cannot be killed is left behind."""
    quiet = subprocess.DEVNULL
    # A file in memory, since a pipe would stall a talkative program, or break under its daemon.
    with open(os.memfd_create("stderr"), "w+b") as errors:  # noqa: PTH123
        try:
            process = subprocess.Popen(
                command, stdin=quiet, stdout=quiet, stderr=errors, start_new_session=True
            )
        except OSError as error:
            raise OSError(f"{command[0]} cannot be run ({error.strerror})") from error
        try:
            status = process.wait(limit_s)
        except subprocess.TimeoutExpired:
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGKILL)
                process.wait(_KILL_S)
            raise OSError(f"{command[0]} did not finish in {limit_s:g} s") from None
        if status:
            errors.seek(max(0, errors.tell() - _SAID_BYTES))
            said = errors.read(_SAID_BYTES).decode(errors="replace").strip().rpartition("\n")[2]
            words = f": {said.rstrip('.')}" if said else ""
            raise OSError(f"{command[0]} ended with status {status}{words}")
