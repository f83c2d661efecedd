"""Creates a site, and enrols and removes its nodes and owners."""

import contextlib
import shutil
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote

import tomlkit
from nacl.signing import SigningKey

from common import bundles, files
from common.broker import Broker
from common.errors import InputError, suggest
from common.schema import Json, parse, plain
from common.strict_json import encode_json
from coordinator.network.model import Network, Node
from coordinator.requests.api import OPERATOR
from coordinator.site import folder as sites
from coordinator.site import mosquitto, network_file
from coordinator.site.accounts import Account, Accounts, Kind
from coordinator.site.config import SiteConfig
from coordinator.site.folder import Site
from coordinator.site.locking import locked


def create_site(folder: Path, config: SiteConfig, network: Network, key: SigningKey) -> Site:
    """An mqtts:// address with no login asks for a broker of the site's own."""
    broker, accounts = Broker.from_url(config.broker), Accounts()
    folder.mkdir(parents=True, exist_ok=True)
    if broker.tls and not broker.username and not config.emulated:
        operator = Account.new("owner", OPERATOR)
        accounts = Accounts(accounts=(Account.new("coordinator", config.name), operator))
        ca = mosquitto.set_up(folder / mosquitto.FOLDER, broker)
        config = replace(config, broker=operator.login(broker).url(), ca=ca)
    network_file.write_network(folder, network)
    site = Site(folder, config)
    _save_accounts(site, accounts)
    # Last, so that a half-made folder is not a site.
    sites.write_credentials(folder, config, key)
    return site


def add_node(site: Site, name: str, given: Json, *, sleeps: bool | None) -> Path:
    """Enrol a node, or change one and keep its password. Returns the file for its board."""
    with _editing(site):
        known = next((node for node in site.network().nodes if node.id == name), None)
        if known is None and "x" not in given:
            raise InputError(f"{name} is new, and has no position", "Give one with --at X,Y.")
        path = _node_file(site, name)
        profile = site.config.new_nodes
        if known is None or sleeps is not None:
            sleep_w = profile.sleep_w(known, given, sleeps=bool(sleeps))
            given = given | {"sleep_w": given.get("sleep_w", sleep_w)}
        elif path.exists():
            sleeps = "sleep" in parse(Json, files.read_document(path))
        fields = given if known else profile.fields(given)
        if known and known.view and any(fields.get(k, v) != v for k, v in _pose(known).items()):
            fields = {"view": None} | fields
        node = parse(Node, network_file.given((plain(known) if known else {"id": name}) | fields))
        _require_own_address(site, node)
        account = site.accounts().find("node", name) or Account.new("node", name)
        text = _node_toml(site, node, account, sleeps=bool(sleeps))
        path.parent.mkdir(0o700, exist_ok=True)
        network_file.set_node(site.folder / sites.NETWORK_FILE, name, fields)
        _save_accounts(site, site.accounts().including(account))
        files.write_atomically(path, text.encode(), files.SECRET)
    return path


def change_node(site: Site, name: str, fields: Json) -> Node:
    """Set any of a node's keys; None removes one. Moving or turning it drops its view."""
    _require_known("node", name, [node.id for node in site.network().nodes])
    add_node(site, name, fields, sleeps=None)
    return next(node for node in site.network().nodes if node.id == name)


def _pose(node: Node) -> Json:
    return {key: getattr(node, key) for key in ("x", "y", "z", "heading_deg", "fov_deg")}


def remove_node(site: Site, name: str) -> None:
    with _editing(site):
        known = {*site.accounts().names("node"), *(node.id for node in site.network().nodes)}
        _require_known("node", name, sorted(known))
        _save_accounts(site, site.accounts().without("node", name))
        network_file.set_node(site.folder / sites.NETWORK_FILE, name, None)
        _node_file(site, name).unlink(missing_ok=True)


def add_owner(site: Site, name: str) -> Path:
    """Returns the folder that the owner gives to `vsn --site`."""
    with _editing(site):
        if name == OPERATOR or site.accounts().find("owner", name):
            raise InputError(f"there is an owner called {name!r}", "Choose another name.")
        key = SigningKey.generate()
        account = Account.new("owner", name, bundles.public_key(key))
        settings = {
            "name": site.config.name,
            "broker": _login(site, account).url(),
            "ca": site.config.ca,
            "owner": name,
        }
        config, folder = parse(SiteConfig, settings), _owner_folder(site, name)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        sites.write_credentials(folder, config, key)
        _save_accounts(site, site.accounts().including(account))
    return folder


def remove_owner(site: Site, name: str) -> None:
    with _editing(site):
        _require_known("owner", name, [n for n in site.accounts().names("owner") if n != OPERATOR])
        _save_accounts(site, site.accounts().without("owner", name))
        shutil.rmtree(_owner_folder(site, name), ignore_errors=True)


def add_viewer(site: Site, name: str) -> Path:
    """Returns a file with the login, for a monitoring tool."""
    with _editing(site):
        if not site.has_own_broker:
            raise InputError("this site's broker is your own", "Make the account there.")
        new = parse(Account, plain(Account.new("viewer", name)))
        account, path = site.accounts().find("viewer", name) or new, _viewer_file(site, name)
        login = {
            "broker": str(site.broker),
            "username": account.username,
            "password": account.password,
        }
        login["ca_file"] = str((site.folder / mosquitto.FOLDER / "ca.crt").absolute())
        path.parent.mkdir(0o700, exist_ok=True)
        _save_accounts(site, site.accounts().including(account))
        files.write_atomically(path, tomlkit.dumps(login).encode(), files.SECRET)
    return path


def remove_viewer(site: Site, name: str) -> None:
    with _editing(site):
        _require_known("viewer", name, site.accounts().names("viewer"))
        _save_accounts(site, site.accounts().without("viewer", name))
        _viewer_file(site, name).unlink(missing_ok=True)


@contextlib.contextmanager
def _editing(site: Site) -> Iterator[None]:
    """One command at a time, or two could each drop the other's account."""
    site.require_own()
    with locked(site.folder):
        yield


def _require_known(kind: Kind, name: str, known: list[str]) -> None:
    if name not in known:
        cure = suggest(name, known) if known else f"None has been added with `vsn {kind} add`."
        raise InputError(f"there is no {kind} {name!r}", cure)


def _require_own_address(site: Site, node: Node) -> None:
    for other in site.network().nodes:
        if node.address and other.id != node.id and other.address.lower() == node.address.lower():
            problem = f"{other.id} has the address {other.address}"
            raise InputError(problem, "Give each radio its own.", place="--address")


def _save_accounts(site: Site, accounts: Accounts) -> None:
    document = encode_json(plain(accounts, with_defaults=True))
    files.write_atomically(site.folder / sites.ACCOUNTS_FILE, document, files.SECRET)
    if accounts.names("coordinator"):
        sinks = [node.id for node in site.network().nodes if node.sink]
        mosquitto.write_access(site.folder / mosquitto.FOLDER, accounts, site.topics, sinks)


def _login(site: Site, account: Account) -> Broker:
    return account.login(site.broker) if site.has_own_broker else site.broker


def _node_toml(site: Site, node: Node, account: Account, *, sleeps: bool) -> str:
    document: Json = {
        "format": 1,
        "node": node.id,
        "site": site.config.name,
        "broker": _login(site, account).url(),
        "ca": site.config.ca,
        "trusted_keys": [bundles.public_key(site.signing_key())],
        "battery": {"capacity_j": node.energy_j, "idle_w": node.idle_w, "sleep_w": node.sleep_w},
    }
    heading = "# Goes to /etc/vsn/node.toml on the board. It holds a password.\n"
    return heading + tomlkit.dumps(document | ({"sleep": {"enabled": True}} if sleeps else {}))


def _node_file(site: Site, name: str) -> Path:
    return site.folder / "nodes" / f"{_file_name(name)}.toml"


def _viewer_file(site: Site, name: str) -> Path:
    return site.folder / "viewers" / f"{_file_name(name)}.toml"


def _owner_folder(site: Site, name: str) -> Path:
    return site.folder / "owners" / _file_name(name)


def _file_name(name: str) -> str:
    quoted = quote(name, safe="")
    return "%2E" + quoted[1:] if quoted.startswith(".") else quoted
