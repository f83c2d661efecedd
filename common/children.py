"""Waits on child processes, each with a limit.

A process that is stuck in a device's driver outlives SIGKILL, and both `subprocess.run` and
`with Popen()` then wait for it for ever.
"""

import contextlib
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence

END_WAIT_S = 2.0


def kill(child: "subprocess.Popen[bytes]") -> None:
    """Kill a child that leads a session of its own, and all that it has started."""
    if child.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)


def end(child: "subprocess.Popen[bytes]") -> bool:
    """Kill it and close its pipes. False if it is still there."""
    kill(child)
    for pipe in filter(None, (child.stdin, child.stdout, child.stderr)):
        with contextlib.suppress(OSError):
            pipe.close()
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(END_WAIT_S)
    return child.returncode is not None


def run(
    command: Sequence[str],
    timeout_s: float,
    *,
    capture: bool = False,
    env: Mapping[str, str] | None = None,
) -> "subprocess.CompletedProcess[bytes]":
    """Like `subprocess.run`, but `TimeoutExpired` comes even if the child cannot be killed."""
    pipe = subprocess.PIPE if capture else None
    child = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=env, start_new_session=True
    )
    try:
        output, errors = child.communicate(timeout=timeout_s)
    finally:
        end(child)
    return subprocess.CompletedProcess(command, child.returncode, output, errors)
