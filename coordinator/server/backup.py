"""Copies a site, running or not, into one zip file."""

import os
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from common import files
from common.errors import InputError
from common.schema import Format1, Name, plain
from common.strict_json import encode_json
from common.warning import warn
from coordinator.server.archive.database import copy_archive
from coordinator.server.store import copy_store
from coordinator.server.store_logs import files_of
from coordinator.site import folder as sites
from coordinator.site import mosquitto, network_file
from coordinator.site.enrolment import editing
from coordinator.site.folder import Site

MANIFEST = "vsn-backup.json"
MOST_FILES = 100_000

_DATABASES: dict[str, Callable[[Path, Path], None]] = {
    sites.STORE_FILE: copy_store,
    sites.ARCHIVE_FILE: copy_archive,
}
# What belongs to the processes that run here, and not to the site.
_LOCAL = (sites.LOCK_FILE, f"{mosquitto.FOLDER}/mosquitto.db", "retained-topics.json")
_MARK = b"A backup of a VSN site. It holds every key."


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """What a backup says of itself."""

    format: Format1 = 1
    site: Name
    made_s: float


def back_up(site: Site, target: Path) -> int:
    """Returns the number of files. An earlier backup at `target` stands until this one is whole."""
    if target.exists() and not is_backup(target):
        raise InputError("this exists, and is not a backup", "Choose another name.", file=target)
    site.require_own()
    site.settings()
    _warn_of_links_outside(site)
    folder, name = site.folder, site.config.name
    of_databases = {each for database in _DATABASES for each in files_of(folder / database)}
    # Beside the target, since the temporary folder may be too small for the archive.
    with tempfile.TemporaryDirectory(prefix=".vsn-", dir=target.parent) as scratch:
        draft = Path(scratch, "draft")
        draft.touch(files.SECRET)
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as backup:
            backup.comment = _MARK
            manifest = Manifest(site=name, made_s=time.time())
            backup.writestr(MANIFEST, encode_json(plain(manifest, with_defaults=True)))
            with editing(site):
                for path in sorted(set(contents(folder)) - of_databases):
                    backup.write(path, path.relative_to(folder))
            for database, copy in _DATABASES.items():
                needed = database == sites.STORE_FILE and sites.has_run(folder)
                if needed or (folder / database).exists():
                    copy(folder / database, part := Path(scratch, database))
                    part.chmod(files.SECRET)
                    backup.write(part, database, compresslevel=1)
                    part.unlink()
            count = len(backup.namelist()) - 1
        if count > MOST_FILES:
            problem = f"it has more than {MOST_FILES:,} files"
            raise InputError(problem, "Move out what is not the site's.", file=folder)
        flush(draft)
        draft.replace(target)
    flush(target.parent)
    return count


def contents(folder: Path) -> Iterator[Path]:
    """A site's files: not hidden ones, backups, or what was set aside."""
    for parent, folders, names in os.walk(folder, onerror=_raise, followlinks=True):
        skipped = (sites.ASIDE_FOLDER, "lost+found") if parent == str(folder) else ()
        folders[:] = [name for name in folders if name not in skipped and name[0] != "."]
        for path in (Path(parent, name) for name in names if name[0] != "."):
            if path.is_file() and str(path.relative_to(folder)) not in _LOCAL:
                yield from () if is_backup(path) else (path,)


def is_backup(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - len(_MARK)))
        return file.read(len(_MARK)) == _MARK


def flush(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def _warn_of_links_outside(site: Site) -> None:
    table = network_file.link_table(site.folder)
    if table and not Path(os.path.abspath(table)).is_relative_to(os.path.abspath(site.folder)):  # noqa: PTH100
        warn("these links lie outside the site's folder, and are not in the backup.", file=table)


def _raise(error: OSError) -> None:
    raise error
