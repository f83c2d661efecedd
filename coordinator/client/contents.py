"""Which files of an application's folder go into its bundle, and which do not."""

import os
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path, PurePosixPath, PureWindowsPath

from common import limits
from common.errors import InputError, suggest

MOST_FILES = 500
_CLUTTER = ("__pycache__", "*.pyc", "*.vsn", ".*")


def modules_in(folder: Path, imported: Collection[str]) -> list[str]:
    """Its own .py files, and those of each folder that is a package or is imported as one."""
    found = [path.name for path in _entries(folder) if path.suffix == ".py" and not path.is_dir()]
    for path in _entries(folder):
        if path.is_dir() and (path.name in imported or (path / "__init__.py").exists()):
            found += [name for name in _files_under(path, folder) if name.endswith(".py")]
    return _bounded(found)


def data_in(folder: Path, patterns: Iterable[str]) -> list[str]:
    """The files that the manifest's `files` stand for."""
    found: list[str] = []
    for index, written in enumerate(patterns):
        pattern, place = PureWindowsPath(written), f"files[{index}]"
        if pattern.anchor or ".." in pattern.parts or not pattern.parts:
            problem = f"{written!r} is not inside the application's folder"
            raise InputError(problem, "Copy it there, and give its name from there.", place=place)
        paths = _matches(folder, pattern.as_posix())
        if not (names := [name for path in paths for name in _files_under(path, folder)]):
            cure = suggest(written, [path.name for path in _entries(folder)])
            raise InputError(f"there is no file {written!r}", cure, place=place)
        found += names
    return _bounded(found)


def left_out(folder: Path, packed: Collection[str], inside: str = "") -> Iterator[str]:
    """A folder of which nothing is packed counts as one."""
    for path in _entries(folder):
        name = inside + path.name
        if not path.is_dir():
            if name not in packed:
                yield name
        elif any(each.startswith(name + "/") for each in packed):
            yield from left_out(path, packed, name + "/")
        else:
            yield name + "/"


def _matches(folder: Path, pattern: str) -> list[Path]:
    try:
        if (folder / pattern).exists():
            return [folder / pattern]
        return [path for path in folder.glob(pattern) if not _is_clutter(path.name)]
    except (ValueError, OSError):
        return []


def _entries(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not _is_clutter(path.name))


def _files_under(path: Path, folder: Path) -> Iterator[str]:
    if not path.is_dir():
        yield path.relative_to(folder).as_posix()
    for parent, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not _is_clutter(name)]
        for name in names:
            if not _is_clutter(name):
                yield Path(parent, name).relative_to(folder).as_posix()


def _is_clutter(name: str) -> bool:
    return any(PurePosixPath(name).match(pattern) for pattern in _CLUTTER)


def _bounded(names: list[str]) -> list[str]:
    limits.require_at_most(len(set(names)), MOST_FILES, "files", "Leave out what is not needed.")
    return sorted(set(names))
