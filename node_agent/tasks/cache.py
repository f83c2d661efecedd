"""Bundles on disk."""

import errno
from collections.abc import Collection
from pathlib import Path

from common import bundles, files
from common.errors import InputError

DEFAULT_LIMIT_BYTES = 16 * 1024 * 1024


class DiskCache:
    """A folder of bundles, named by hash. When it is full, the oldest unwanted one goes."""

    def __init__(
        self, folder: Path, trusted_keys: Collection[str], limit_bytes: int = DEFAULT_LIMIT_BYTES
    ) -> None:
        self._folder = folder
        self._limit_bytes = limit_bytes
        self._sizes: dict[str, int] = {}
        folder.mkdir(parents=True, exist_ok=True)
        for draft in folder.glob(".*.vsn.part"):
            draft.unlink()
        # A card can rot, and a key can be withdrawn, while the agent is not looking.
        for path in sorted(folder.glob("*.vsn"), key=lambda path: path.stat().st_mtime):
            if _is_sound(path, trusted_keys):
                self._sizes[path.stem] = path.stat().st_size
            else:
                path.unlink()

    def path(self, digest: str) -> Path:
        return self._folder / f"{digest}.vsn"

    def held(self) -> frozenset[str]:
        return frozenset(self._sizes)

    def put(self, digest: str, data: bytes, keep: frozenset[str]) -> None:
        spare = [each for each in self._sizes if each not in keep]
        while sum(self._sizes.values()) + len(data) > self._limit_bytes:
            if not spare:
                raise OSError(errno.ENOSPC, "the bundle cache is full of bundles in use")
            self.path(spare[0]).unlink(missing_ok=True)
            del self._sizes[spare.pop(0)]
        files.write_atomically(self.path(digest), data)
        self._sizes[digest] = len(data)


def _is_sound(path: Path, trusted_keys: Collection[str]) -> bool:
    try:
        data = files.read_bytes(path)
        bundles.verify(data, trusted_keys)
    except InputError:
        return False
    return bundles.digest_of(data) == path.stem
