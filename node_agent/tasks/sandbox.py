"""Confines a task with bubblewrap and resource limits.

A task sees the system's programs, its own bundle and nothing else, all read-only. It has no
network, no other process in view, and cannot start a thread or a child, so its limits are its all.
"""

import os
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from common.messages import Task
from node_agent.tasks import host

INTERPRETER_KB = 48 * 1024  # address space for Python itself, on top of the declared memory
_NOBODY = 65_534
_OPEN_FILES = 32
_TRIAL_S = 60
_SYSTEM_FOLDERS = ("/usr", "/bin", "/lib", "/lib64")
_PROGRAMS = {"bwrap": "bubblewrap", "prlimit": "util-linux", "setpriv": "util-linux"}
_OPT_OUT = "To run applications unconfined, set enabled = false under [sandbox]."


class Sandbox:
    """A `Launcher`. `private` are folders to hide even if they lie within the system's."""

    def __init__(self, private: Iterable[Path] = ()) -> None:
        self._python = os.path.realpath(sys.executable)
        self._programs = {name: shutil.which(name) for name in _PROGRAMS}
        shown = [*_SYSTEM_FOLDERS, os.path.realpath(sys.base_prefix)]
        self._mounts = [word for folder in dict.fromkeys(shown) for word in _show(folder)]
        package = Path(host.__file__).parents[1]
        for folder in (path.resolve() for path in (*private, package, package.with_name("common"))):
            if folder.is_dir() and any(Path(each) in folder.parents for each in shown):
                self._mounts += ["--tmpfs", str(folder), "--remount-ro", str(folder)]

    def __call__(self, task: Task, bundle: Path) -> list[str]:
        files = {"/vsn/host.py": host.__file__, "/vsn/app.vsn": str(bundle.absolute())}
        return self._command(files, task.memory_kb, list(files))

    def fault(self) -> str:
        """Why tasks cannot be confined here, with the cure, or nothing if they can."""
        for name, path in self._programs.items():
            if path is None:
                return f"{name} is missing. Install the package {_PROGRAMS[name]}. {_OPT_OUT}"
        try:
            trial = self._command({}, 0, ["-c", "import json"])
            done = subprocess.run(trial, capture_output=True, env={}, timeout=_TRIAL_S, check=False)
        except (OSError, subprocess.TimeoutExpired) as error:
            return f"The sandbox does not start ({type(error).__name__}). {_OPT_OUT}"
        if done.returncode == 0:
            return ""
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:160]
        return f"The sandbox fails ({said}). Allow unprivileged user namespaces. {_OPT_OUT}"

    def _command(self, files: dict[str, str], memory_kb: float, arguments: list[str]) -> list[str]:
        bwrap, prlimit, setpriv = (str(self._programs[name]) for name in _PROGRAMS)
        if os.geteuid() == 0:
            # In a user namespace root would still be root, whatever it was called there.
            spaces = [f"--unshare-{each}" for each in ("ipc", "pid", "net", "uts", "cgroup-try")]
            demote = [setpriv, f"--reuid={_NOBODY}", f"--regid={_NOBODY}", "--clear-groups"]
        else:
            spaces, demote = ["--unshare-all", "--unshare-user", "--disable-userns"], []
        binds = [word for inside, real in files.items() for word in ("--ro-bind", real, inside)]
        address_space = int(INTERPRETER_KB + memory_kb) * 1024
        # No --new-session: the task has left the terminal already, and must stay in the process
        # group that the agent kills.
        return [
            *(bwrap, *spaces, "--die-with-parent", "--clearenv", *self._mounts),
            *("--dir", "/vsn", *binds, "--dir", "/dev", "--dev-bind", os.devnull, os.devnull),
            *("--remount-ro", "/", "--chdir", "/", "--", *demote),
            *(prlimit, f"--as={address_space}", f"--nofile={_OPEN_FILES}"),
            *("--nproc=0", "--fsize=0", "--core=0", "--msgqueue=0", "--"),
            *(self._python, "-I", "-S", *arguments),
        ]


def _show(folder: str) -> list[str]:
    path = Path(folder)
    if path.is_symlink():
        return ["--symlink", str(path.readlink()), folder]
    # Parents that bubblewrap made by itself would be closed to the task's user.
    parents = [word for parent in reversed(path.parents[:-1]) for word in ("--dir", str(parent))]
    return [*parents, "--ro-bind-try", folder, folder]
