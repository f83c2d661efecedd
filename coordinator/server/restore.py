"""Brings a site back from a backup, at any path. Whatever was there is set aside."""

import contextlib
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from common import files
from common.errors import InputError, in_file
from common.schema import parse
from common.strict_json import parse_json
from coordinator.server.backup import MANIFEST, MOST_FILES, Manifest, contents, flush
from coordinator.server.store import read_memory
from coordinator.server.store_lock import sole_use
from coordinator.site import access, mosquitto
from coordinator.site import folder as sites
from coordinator.site.accounts import Accounts
from coordinator.site.folder import Site
from coordinator.site.handouts import Handouts
from coordinator.site.locking import locked

_MOST_MANIFEST_BYTES = 65_536
_SITE_FILES = (sites.CONFIG_FILE, sites.KEY_FILE, sites.ACCOUNTS_FILE, sites.NETWORK_FILE)
_ANOTHER = "Use a file that `vsn backup` wrote."


@dataclass(frozen=True)
class Restored:
    """What the operator should be told."""

    made_s: float
    aside: Path | None
    revived: list[str]
    """Logins that had been revoked since the backup."""
    dropped: list[str]
    """Logins that had been made since."""
    has_older_link_key: bool


def restore(backup: Path, folder: Path) -> Restored:
    with _opened(backup) as packed, in_file(backup):
        manifest = _manifest(packed)
        _require_site_or_empty(folder)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with (
            sole_use(folder / sites.STORE_FILE),
            locked(folder),
            tempfile.TemporaryDirectory(prefix=".vsn-", dir=folder) as scratch,
        ):
            new = _unpack(packed, Path(scratch))
            _require_same_site(folder, new)
            was, now = _accounts_in(folder), new.accounts()
            aside = _exchange(folder, new.folder)
            _settle(Site.open(folder))
    before, after = was.accounts, now.accounts
    older_key = (now.link_generation or 0) < (was.link_generation or 0)
    revived = [each.username for each in set(after) - set(before)] if before else []
    dropped = [each.username for each in set(before) - set(after)]
    return Restored(manifest.made_s, aside, sorted(revived), sorted(dropped), older_key)


def _opened(backup: Path) -> zipfile.ZipFile:
    if not backup.is_file():
        raise InputError("there is no such file", _ANOTHER, file=backup)
    try:
        return zipfile.ZipFile(backup)
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise InputError("this is not a backup, or is cut short", _ANOTHER, file=backup) from None


def _manifest(packed: zipfile.ZipFile) -> Manifest:
    if not {MANIFEST, *_SITE_FILES} <= set(packed.namelist()):
        raise InputError("this is not a backup of a site", _ANOTHER)
    with _intact(), packed.open(MANIFEST) as file:
        return parse(Manifest, parse_json(file.read(_MOST_MANIFEST_BYTES)), ignore_unknown=True)


def _require_site_or_empty(folder: Path) -> None:
    traces = (*_SITE_FILES, sites.LOCK_FILE)
    is_site = any((folder / name).exists() for name in traces) or sites.has_run(folder)
    if folder.exists() and not is_site and any(contents(folder)):
        cure = "Name the site's folder, or a new one, with --site."
        raise InputError("this folder is not empty, and not a site's", cure, file=folder)


def _require_same_site(folder: Path, new: Site) -> None:
    try:
        key = Site(folder, new.config).signing_key()
    except InputError:
        return
    if key != new.signing_key():
        cure = "Name that site's folder, or a new one, with --site."
        raise InputError("this folder is not that of the backup's site", cure, file=folder)


def _unpack(packed: zipfile.ZipFile, scratch: Path) -> Site:
    """All of it is checked before anything in the site's folder is touched."""
    members = [m for m in packed.infolist() if m.filename != MANIFEST and not m.is_dir()]
    if len(members) > MOST_FILES:
        raise InputError(f"it has more than {MOST_FILES:,} files", _ANOTHER)
    size, free = sum(each.file_size for each in members), shutil.disk_usage(scratch).free
    if size > free:
        raise InputError(f"it unpacks to {size:,} bytes, and {free:,} are free", "Make room.")
    for member in members:
        name = PurePosixPath(member.filename)
        if name.is_absolute() or ".." in name.parts:
            raise InputError(f"{member.filename!r} lies outside the site", _ANOTHER)
        for parent in reversed(name.parents):
            (scratch / parent).mkdir(0o700, exist_ok=True)
        path = scratch / name
        path.touch(files.SECRET | (member.external_attr >> 16 & 0o044))
        with _intact(), packed.open(member) as source, path.open("wb") as target:
            shutil.copyfileobj(source, target)
        flush(path)
    site = Site.open(scratch)
    site.require_own()
    site.accounts()
    if sites.has_run(scratch):
        read_memory(scratch / sites.STORE_FILE)
    return site


@contextlib.contextmanager
def _intact() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"the backup is damaged ({error})", "Use another copy.") from None


def _accounts_in(folder: Path) -> Accounts:
    try:
        return files.load(Accounts, folder / sites.ACCOUNTS_FILE)
    except InputError:
        return Accounts()


def _exchange(folder: Path, scratch: Path) -> Path | None:
    """site.toml leaves first and comes last, so a folder caught half way is not a site.

    Folders stay, since the broker's unit has one of them mounted.
    """
    old = sorted(contents(folder), key=lambda path: path != folder / sites.CONFIG_FILE)
    aside = sites.set_aside(folder, old) if old else None
    for path in sorted(contents(scratch), key=lambda path: path == scratch / sites.CONFIG_FILE):
        name = path.relative_to(scratch)
        for parent in reversed(name.parents):
            (folder / parent).mkdir(0o700, exist_ok=True)
        path.rename(folder / name)
    os.sync()
    return aside


def _settle(site: Site) -> None:
    """Put right what names the site's old path, or its old user."""
    owner = site.folder.stat()
    if site.has_own_broker:
        mosquitto.relocate(site.folder / mosquitto.FOLDER, site.folder.owner())
    access.write_lists(site)
    for account in site.accounts().accounts:
        if account.kind == "viewer":
            Handouts(site).write(account)
    if os.geteuid() == 0:
        for path in site.folder.rglob("*"):
            os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
