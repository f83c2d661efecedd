"""A site's folder: its configuration, its network and its signing key."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import tomli_w
from nacl.signing import SigningKey

from common import bundles, files
from common.bundles import PublicKey
from common.errors import InputError, in_file
from common.mqtt import Broker
from common.schema import Format1, Name, parse, plain
from common.topics import Topics
from coordinator.network import Network
from coordinator.planning.problem import Rules

CONFIG_FILE = "site.toml"
NETWORK_FILE = "network.toml"
KEY_FILE = "signing.key"
_SECRET = 0o600


@dataclass(frozen=True, kw_only=True)
class SiteConfig:
    """The content of `site.toml`."""

    format: Format1 = 1
    name: Name
    broker: str
    owner: Name = "operator"
    emulated: bool = False
    trusted_keys: tuple[PublicKey, ...] = ()
    planner: Rules = field(default=Rules())

    def __post_init__(self) -> None:
        Broker.from_url(self.broker)


@dataclass(frozen=True)
class Site:
    """An opened site folder."""

    folder: Path
    config: SiteConfig

    @classmethod
    def open(cls, folder: Path) -> "Site":
        if not (folder / CONFIG_FILE).exists():
            cure = "Name a site's folder with --site or VSN_SITE, or make one with `vsn init`."
            raise InputError(f"there is no {CONFIG_FILE} here", cure, file=folder)
        return cls(folder, files.load(SiteConfig, folder / CONFIG_FILE))

    @classmethod
    def write(cls, folder: Path, config: SiteConfig, network: Network, key: SigningKey) -> "Site":
        folder.mkdir(parents=True, exist_ok=True)
        files.write_atomically(folder / KEY_FILE, f"{bytes(key).hex()}\n".encode(), _SECRET)
        files.write_atomically(folder / NETWORK_FILE, _network_toml(network).encode())
        # Last, so that a half-made folder is not a site. The broker's URL may hold a password.
        text = tomli_w.dumps(plain(config, with_defaults=True))
        files.write_atomically(folder / CONFIG_FILE, text.encode(), _SECRET)
        return cls(folder, config)

    @property
    def broker(self) -> Broker:
        return Broker.from_url(self.config.broker)

    @property
    def topics(self) -> Topics:
        return Topics(self.config.name)

    def network(self) -> Network:
        return load_network(self.folder / NETWORK_FILE)

    def signing_key(self) -> SigningKey:
        path = self.folder / KEY_FILE
        try:
            return SigningKey(bytes.fromhex(files.read_text(path)))
        except ValueError:
            cure = "Restore it from a backup: it holds 64 hex digits."
            raise InputError("this is not a signing key", cure, file=path) from None


def default_folder() -> Path:
    return Path(os.environ.get("VSN_SITE") or "site")


def load_network(path: Path) -> Network:
    """A network file, or the network of a scenario."""
    document = files.read_document(path)
    if isinstance(document, dict):
        document = {key: document[key] for key in document if key.lower() not in ("apps", "faults")}
    with in_file(path):
        network = parse(Network, document)
        network.require_sink()
    return network


def trust(key: SigningKey) -> tuple[str, ...]:
    return (bundles.public_key(key),)


def _network_toml(network: Network) -> str:
    """One [[nodes]] table a node, so that more can be appended."""
    head = plain(network, with_defaults=True)
    del head["nodes"]
    nodes = (f"\n[[nodes]]\n{tomli_w.dumps(plain(node))}" for node in network.nodes)
    return tomli_w.dumps(head) + "".join(nodes)
