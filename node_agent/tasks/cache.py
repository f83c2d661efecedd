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
        """Unused bundles make room, whether it is the limit that is reached or the disk's end."""
        spare = [each for each in self._sizes if each not in keep and each != digest]
        kept_bytes = sum(size for each, size in self._sizes.items() if each in keep - {digest})
        if kept_bytes + len(data) > self._limit_bytes:
            raise OSError(errno.ENOSPC, "the bundle cache is full of bundles in use")
        while sum((self._sizes | {digest: len(data)}).values()) > self._limit_bytes:
            self._evict(spare.pop(0))
        while True:
            try:
                files.write_atomically(self.path(digest), data)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EDQUOT) or not spare:
                    raise
                self._evict(spare.pop(0))
            else:
                self._sizes[digest] = len(data)
                return

    def _evict(self, digest: str) -> None:
        self.path(digest).unlink(missing_ok=True)
        del self._sizes[digest]


def _is_sound(path: Path, trusted_keys: Collection[str]) -> bool:
    try:
        data = files.read_bytes(path)
        bundles.verify(data, trusted_keys)
    except InputError:
        return False
    return bundles.digest_of(data) == path.stem
