"""Confines a task with bubblewrap and resource limits.

A task sees the system's programs, its own bundle and the libraries that it needs, all read-only.
It has no network, no other process in view, and cannot start a thread or a child, so its limits
are its all.
"""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from common import children
from common.hosting.libraries import LIBRARIES, locate

INTERPRETER_KB = 48 * 1024  # address space for Python itself, on top of the declared memory
_NOBODY = 65_534
_OPEN_FILES = 32
_TRIAL_S = 60
_SYSTEM_FOLDERS = ("/usr", "/bin", "/lib", "/lib64")
_PROGRAMS = {"bwrap": "bubblewrap", "prlimit": "util-linux", "setpriv": "util-linux"}
_OPT_OUT = "To run applications unconfined, set enabled = false under [sandbox]."
_HOSTING = Path(__file__).resolve().parent
_HOST_FILES = {
    "/vsn/common/view.py": _HOSTING.with_name("view.py"),
    "/vsn/common/__init__.py": _HOSTING.with_name("__init__.py"),
    "/vsn/common/hosting": _HOSTING,
}
# Debian's numpy finds BLAS by links through the first of these.
_LINKER_FILES = ("/etc/alternatives", "/etc/ld.so.cache")


def address_space_kb(needs: Iterable[str], memory_kb: float) -> int:
    libraries_kb = sum(LIBRARIES[need].address_space_kb for need in LIBRARIES.keys() & needs)
    return int(INTERPRETER_KB + libraries_kb + memory_kb)


class Launcher:
    """Gives the commands that start the task host. This one does not confine it."""

    def command(
        self,
        job: Sequence[str],
        needs: Sequence[str],
        memory_kb: float = 0,  # noqa: ARG002 - only a sandbox can hold it to that
        bundle: Path | None = None,
    ) -> list[str]:
        last = [str(bundle.absolute())] if bundle else []
        host = str(_HOSTING / "__main__.py")
        return [sys.executable, "-I", "-S", host, json.dumps(locate(needs)), *job, *last]

    def trial(self, needs: Sequence[str]) -> str:
        """Why a task with these needs would not start, or nothing if it would."""
        job = ["import", *(LIBRARIES[need].trial for need in needs)]
        try:
            done = children.run(self.command(job, needs), _TRIAL_S, capture=True, env={})
        except (OSError, subprocess.TimeoutExpired) as error:
            return type(error).__name__
        said = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:160]
        return (said or f"status {done.returncode}") if done.returncode else ""


unconfined = Launcher()


class Sandbox(Launcher):
    """`private` are folders to hide even if they lie within the system's."""

    def __init__(self, private: Iterable[Path] = ()) -> None:
        self._python = os.path.realpath(sys.executable)
        self._programs = {name: shutil.which(name) for name in _PROGRAMS}
        self._shown = list(dict.fromkeys([*_SYSTEM_FOLDERS, os.path.realpath(sys.base_prefix)]))
        self._mounts = [word for folder in self._shown for word in _show(folder)]
        package = _HOSTING.parent
        for folder in (
            path.resolve() for path in (*private, package, package.with_name("node_agent"))
        ):
            if folder.is_dir() and self._is_shown(folder):
                self._mounts += ["--tmpfs", str(folder), "--remount-ro", str(folder)]

    def fault(self) -> str:
        """Why tasks cannot be confined here, with the cure, or nothing if they can."""
        for name, path in self._programs.items():
            if path is None:
                return f"{name} is missing. Install the package {_PROGRAMS[name]}. {_OPT_OUT}"
        if said := self.trial(()):
            return f"The sandbox fails ({said}). Allow unprivileged user namespaces. {_OPT_OUT}"
        return ""

    def command(
        self,
        job: Sequence[str],
        needs: Sequence[str],
        memory_kb: float = 0,
        bundle: Path | None = None,
    ) -> list[str]:
        bwrap, prlimit, setpriv = (str(self._programs[name]) for name in _PROGRAMS)
        if os.geteuid() == 0:
            # In a user namespace root would still be root, whatever it was called there.
            spaces = [f"--unshare-{each}" for each in ("ipc", "pid", "net", "uts", "cgroup-try")]
            demote = [setpriv, f"--reuid={_NOBODY}", f"--regid={_NOBODY}", "--clear-groups"]
        else:
            spaces, demote = ["--unshare-all", "--unshare-user", "--disable-userns"], []
        folders = locate(needs)
        last = {"/vsn/app.vsn": bundle.absolute()} if bundle else {}
        binds = self._libraries(folders)
        for inside, real in (_HOST_FILES | last).items():
            binds += ["--ro-bind", str(real), inside]
        address_space = address_space_kb(needs, memory_kb) * 1024
        # No --new-session: the task has left the terminal already, and must stay in the process
        # group that the agent kills.
        return [
            *(bwrap, *spaces, "--die-with-parent", "--clearenv", *self._mounts),
            *("--dir", "/vsn", "--dir", "/vsn/common", *binds),
            *("--dir", "/dev", "--dev-bind", os.devnull, os.devnull),
            *("--remount-ro", "/", "--chdir", "/", "--", *demote),
            *(prlimit, f"--as={address_space}", f"--nofile={_OPEN_FILES}"),
            *("--nproc=0", "--fsize=0", "--core=0", "--msgqueue=0", "--"),
            *(self._python, "-I", "-S", "/vsn/common/hosting/__main__.py"),
            *(json.dumps(folders), *job, *last),
        ]

    def _libraries(self, folders: dict[str, str]) -> list[str]:
        """Debian's are in view already. A wheel keeps its compiled parts in NAME.libs."""
        paths = [*_LINKER_FILES] if folders else []
        for need, library in LIBRARIES.items():
            if (folder := folders.get(library.module)) and not self._is_shown(Path(folder)):
                # Older wheels of Pillow spell that name with a capital.
                names = library.module, f"{need}.libs", f"{need.capitalize()}.libs"
                paths += [f"{folder}/{name}" for name in names]
        return [word for path in paths for word in _show(path)]

    def _is_shown(self, folder: Path) -> bool:
        return any(Path(each) in folder.parents for each in self._shown)


def _show(folder: str) -> list[str]:
    path = Path(folder)
    if path.is_symlink():
        return ["--symlink", str(path.readlink()), folder]
    # Parents that bubblewrap made by itself would be closed to the task's user.
    parents = [word for parent in reversed(path.parents[:-1]) for word in ("--dir", str(parent))]
    return [*parents, "--ro-bind-try", folder, folder]
