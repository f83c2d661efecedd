"""A site's folder: its configuration, its network, its accounts and its signing key."""

import os
import tempfile
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from nacl.signing import SigningKey

from common import files
from common.broker import Broker
from common.errors import InputError
from common.schema import plain
from common.timing import Timing
from common.topics import Topics
from coordinator.requests.api import OPERATOR
from coordinator.site.accounts import Accounts
from coordinator.site.config import SiteConfig

if TYPE_CHECKING:  # an owner's commands should not wait for what only the operator's use
    from coordinator.core.settings import Settings
    from coordinator.network.model import Network

CONFIG_FILE = "site.toml"
NETWORK_FILE = "network.toml"
LINKS_FILE = "links.csv"
ACCOUNTS_FILE = "accounts.json"
KEY_FILE = "signing.key"
STORE_FILE = "store.sqlite"
ARCHIVE_FILE = "results.sqlite"
LOCK_FILE = "store.lock"
RUN_FILE = "has-run"
ASIDE_FOLDER = "set-aside"


@dataclass(frozen=True)
class Site:
    """An opened folder: the site's own, or the smaller one that an owner is given."""

    folder: Path
    config: SiteConfig

    @classmethod
    def open(cls, folder: Path) -> "Site":
        if not (folder / CONFIG_FILE).exists():
            cure = "Name a site's folder with --site or VSN_SITE, or make one with `vsn init`."
            raise InputError(f"there is no {CONFIG_FILE} here", cure, file=folder)
        return cls(folder, files.load(SiteConfig, folder / CONFIG_FILE))

    @property
    def broker(self) -> Broker:
        return Broker.from_url(self.config.broker, self.config.ca)

    @property
    def topics(self) -> Topics:
        return Topics(self.config.name)

    @property
    def has_own_broker(self) -> bool:
        """Whether `vsn` keeps the broker's accounts."""
        return bool(self.accounts().names("coordinator"))

    def require_own(self) -> None:
        if self.config.emulated:
            cure = "It is rewritten from the scenario at each `vsn-emu up`; change that instead."
            raise InputError("this is a testbed's folder", cure, file=self.folder)
        if self.config.owner != OPERATOR:
            cure = "Use the folder that `vsn init` made."
            raise InputError("this is an owner's folder", cure, file=self.folder)

    def coordinator_login(self) -> Broker:
        own = [each for each in self.accounts().accounts if each.kind == "coordinator"]
        return own[0].login(self.broker) if own else self.broker

    def accounts(self) -> Accounts:
        return files.load(Accounts, self.folder / ACCOUNTS_FILE)

    def network(self) -> "Network":
        from coordinator.network.files import load_network  # noqa: PLC0415

        return load_network(self.folder / NETWORK_FILE)

    def settings(self) -> "Settings":
        from coordinator.core.settings import Settings  # noqa: PLC0415

        accounts = self.accounts()
        keys = frozenset(account.key for account in accounts.accounts if account.key)
        # A broker of the operator's own may know owners that were never enrolled here.
        owners = frozenset(accounts.names("owner")) if self.has_own_broker else None
        mesh, rules = self.config.mesh, self.config.planner
        if rules.policy_code is None:
            rules = rules.with_policy(rules.policy, self.folder)
        return Settings(
            self.network(),
            self.signing_key(),
            rules,
            Timing(window_s=mesh.window_s, window_period_s=mesh.window_period_s),
            owner_keys=keys,
            owners=owners,
            radio_logins=accounts.radio_logins,
            link_generation=accounts.link_generation or 0,
        )

    def signing_key(self) -> SigningKey:
        path = self.folder / KEY_FILE
        try:
            return SigningKey(bytes.fromhex(files.read_text(path)))
        except ValueError:
            cure = "Restore it from a backup: it holds 64 hex digits."
            raise InputError("this is not a signing key", cure, file=path) from None


def default_folder() -> Path:
    return Path(os.environ.get("VSN_SITE") or "site")


def has_run(folder: Path) -> bool:
    """Whether a coordinator has served from here. Any trace will do, since files get lost."""
    traces = (RUN_FILE, STORE_FILE, f"{STORE_FILE}-wal", f"{STORE_FILE}-journal", ARCHIVE_FILE)
    return any((folder / name).exists() for name in traces)


def note_run(folder: Path) -> None:
    if not (folder / RUN_FILE).exists():
        note = f"This site has run, so its coordinator will not start without {STORE_FILE}.\n"
        files.write_atomically(folder / RUN_FILE, note.encode())


def set_aside(folder: Path, paths: Iterable[Path]) -> Path:
    """Move files of a site out of the way, and lose none. Returns where they went."""
    (folder / ASIDE_FOLDER).mkdir(0o700, exist_ok=True)
    date = time.strftime("%Y-%m-%d-%H%M%S-")
    place = Path(tempfile.mkdtemp(prefix=date, dir=folder / ASIDE_FOLDER))
    for path in filter(Path.exists, paths):
        target = place / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    return place


def write_key(folder: Path, key: SigningKey) -> None:
    files.write_atomically(folder / KEY_FILE, f"{bytes(key).hex()}\n".encode(), files.SECRET)


def write_config(folder: Path, config: SiteConfig) -> None:
    import tomlkit  # noqa: PLC0415

    document = plain(config, with_defaults=not config.emulated)
    document = {"format": 1} | {name: value for name, value in document.items() if value}
    files.write_atomically(folder / CONFIG_FILE, tomlkit.dumps(document).encode(), files.SECRET)
