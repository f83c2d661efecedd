"""The libraries that a task may ask for, and how it comes to see those and no others."""

import os
import sys
from collections.abc import Iterable, Mapping
from importlib.machinery import ModuleSpec, PathFinder
from typing import NamedTuple


class Library(NamedTuple):
    """`module` is its name in an import, and importing `trial` loads its compiled parts."""

    module: str
    trial: str
    address_space_kb: int


LIBRARIES = {
    "numpy": Library("numpy", "numpy", 128 * 1024),
    "pillow": Library("PIL", "PIL.JpegImagePlugin", 32 * 1024),
}
"""By their words in `needs`. Most of the address space is mapped and never touched."""


def locate(needs: Iterable[str]) -> dict[str, str]:
    """For each of these that this Python has, its module and the folder that holds that."""
    modules = (LIBRARIES[need].module for need in needs if need in LIBRARIES)
    origins = {name: spec.origin for name in modules if (spec := PathFinder.find_spec(name))}
    return {
        name: os.path.realpath(origin).rsplit(os.sep, 2)[0]
        for name, origin in origins.items()
        if origin
    }


class _Finder:
    def __init__(self, folders: Mapping[str, str]) -> None:
        self._folders = folders

    def find_spec(self, name: str, _path: object, _target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [self._folders[name]]) if name in self._folders else None


def admit(folders: Mapping[str, str]) -> None:
    """Let a Python that was started with `-I -S` import what `locate` found."""
    # A task may start no thread, and OpenBLAS gives up if it cannot have one for each core.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    sys.meta_path.append(_Finder(folders))
