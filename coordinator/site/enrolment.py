"""Creates a site, and enrols and removes its nodes and owners."""

import contextlib
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from nacl.signing import SigningKey

from common import bundles, limits
from common.broker import Broker
from common.errors import InputError, suggest
from common.geo import Origin
from common.schema import Json, parse, plain
from coordinator.network.model import Network, Node
from coordinator.requests.api import OPERATOR
from coordinator.site import folder as sites
from coordinator.site import handouts, inventory, mosquitto, network_file
from coordinator.site.access import save_accounts
from coordinator.site.accounts import Account, Accounts, Kind
from coordinator.site.config import SiteConfig
from coordinator.site.folder import Site
from coordinator.site.handouts import Handouts
from coordinator.site.locking import locked

_POSE = ("x", "y", "z", "heading_deg", "fov_deg")


class Login(NamedTuple):
    """One that the operator has made on a broker of their own."""

    username: str
    password: str


def create_site(
    folder: Path,
    config: SiteConfig,
    network: Network,
    key: SigningKey,
    boards: Mapping[str, Json] | None = None,
) -> Site:
    """An mqtts:// address with no login and no authority asks for a broker of the site's own.

    The nodes that `boards` names are enrolled, each with any `sleep`, `radio_only` and `host`.
    """
    boards = boards or {}
    broker, accounts = Broker.from_url(config.broker), list[Account]()
    folder.mkdir(parents=True, exist_ok=True)
    if broker.tls and not broker.username and not config.ca and not config.emulated:
        operator = Account.new("owner", OPERATOR)
        accounts = [Account.new("coordinator", config.name), operator]
        ca = mosquitto.set_up(folder / mosquitto.FOLDER, broker)
        config = replace(config, broker=operator.login(broker).url(), ca=ca)
    network_file.write_network(folder, network)
    sites.write_key(folder, key)
    site = Site(folder, config)
    enrolled, logins = Accounts(accounts=tuple(accounts)), {}
    for node in (each for each in network.nodes if each.id in boards):
        logins[node] = enrolled.new_node(
            node.id, radio_only=bool(boards[node.id].get("radio_only"))
        )
        enrolled = replace(enrolled, accounts=(*enrolled.accounts, logins[node]))
    save_accounts(site, enrolled)
    written = Handouts(site)
    for node, account in logins.items():
        written.write_node(node, account, sleeps=bool(boards[node.id].get("sleep")))
    inventory.update(folder, {name: board.get("host", "") for name, board in boards.items()})
    # Last, so that a half-made folder is not a site.
    sites.write_config(folder, config)
    return site


def add_node(  # noqa: PLR0913
    site: Site,
    name: str,
    given: Json,
    *,
    sleeps: bool | None,
    login: Login | None = None,
    radio_only: bool | None = None,
) -> Path:
    """Enrol a node, or change one and keep its secret. Returns the file for its board."""
    with editing(site):
        nodes, accounts = site.network().nodes, site.accounts()
        known = next((node for node in nodes if node.id == name), None)
        if known is None and "x" not in given:
            raise InputError(f"{name} is new, and has no position", "Give one with --at X,Y.")
        profile, account = site.config.new_nodes, accounts.find("node", name)
        if known is None or sleeps is not None:
            sleep_w = profile.sleep_w(known, given, sleeps=bool(sleeps))
            given = given | {"sleep_w": given.get("sleep_w", sleep_w)}
        elif account:
            sleeps = handouts.sleeps(site, known)
        fields = given if known else profile.fields(given)
        if known and known.view and _is_moved(known, fields):
            fields = {"view": None} | fields
        node = parse(Node, network_file.given((plain(known) if known else {"id": name}) | fields))
        was_radio_only = bool(account and account.radio_number)
        radio_only = was_radio_only if radio_only is None else radio_only
        require_sound(node, nodes, sleeps=bool(sleeps), radio_only=radio_only)
        limits.require_at_most(len(nodes) + (not known), limits.NODES, "nodes", "Remove some.")
        if account is None or radio_only != was_radio_only:
            account = accounts.new_node(name, radio_only=radio_only)
        account = _with_login(site, account, login)
        network_file.set_node(site.folder / sites.NETWORK_FILE, name, fields)
        save_accounts(site, accounts.including(account))
        inventory.update(site.folder, dict.fromkeys([*accounts.names("node"), name], ""))
        written = Handouts(site)
        path = written.write_node(node, account, sleeps=bool(sleeps))
        written.introduce_neighbours()
        return path


def change_node(site: Site, name: str, fields: Json) -> Node:
    """Set any of a node's keys; None removes one. Moving or turning it drops its view."""
    _require_known("node", name, [node.id for node in site.network().nodes])
    add_node(site, name, fields, sleeps=None)
    return next(node for node in site.network().nodes if node.id == name)


def require_sound(node: Node, others: Iterable[Node], *, sleeps: bool, radio_only: bool) -> None:
    if node.sink and radio_only:
        raise InputError(
            f"{node.id} is a sink, which needs the broker", "Do not make it radio-only."
        )
    if node.sink and sleeps:
        raise InputError(f"{node.id} is a sink, which must stay awake", "Do not let it sleep.")
    address = node.address.lower()
    for other in others if address else ():
        if other.address.lower() == address and other.id != node.id:
            problem = f"{other.id} has the address {other.address}"
            raise InputError(problem, f"Give {node.id} a radio address of its own.")


def set_origin(site: Site, origin: Origin) -> Origin | None:
    """Returns the old one."""
    with editing(site):
        network = site.network()
        network_file.set_origin(site.folder / sites.NETWORK_FILE, origin, network.nodes)
    return network.origin


def add_owner(site: Site, name: str, login: Login | None = None) -> Path:
    """Returns the folder that the owner gives to `vsn --site`."""
    with editing(site):
        if name == OPERATOR or site.accounts().find("owner", name):
            raise InputError(f"there is an owner called {name!r}", "Choose another name.")
        key = SigningKey.generate()
        account = _with_login(site, Account.new("owner", name, bundles.public_key(key)), login)
        folder = Handouts(site).write(account).parent
        sites.write_key(folder, key)
        save_accounts(site, site.accounts().including(account))
    return folder


def add_viewer(site: Site, name: str) -> Path:
    """Returns a file with the login, for a monitoring tool."""
    with editing(site):
        if not site.has_own_broker:
            raise InputError("this site's broker is your own", "Make the account there.")
        account = site.accounts().find("viewer", name) or Account.new("viewer", name)
        save_accounts(site, site.accounts().including(_with_login(site, account, None)))
        return Handouts(site).write(account)


def require_enrolled(site: Site, kind: Kind, name: str) -> None:
    site.require_own()
    known = set(site.accounts().names(kind))
    if kind == "node":
        known |= {node.id for node in site.network().nodes}
    _require_known(kind, name, sorted(known - {OPERATOR} if kind == "owner" else known))


def revoke(site: Site, kind: Kind, name: str) -> None:
    """Delete a node, owner or viewer from the site's files. Its work must have been stopped."""
    with editing(site):
        require_enrolled(site, kind, name)
        if kind == "node":
            network_file.set_node(site.folder / sites.NETWORK_FILE, name, None)
            inventory.update(site.folder, {}, removed=[name])
        save_accounts(site, site.accounts().without(kind, name))
        path = handouts.path_of(site, kind, name)
        path.unlink(missing_ok=True)
        if kind == "owner":
            shutil.rmtree(path.parent, ignore_errors=True)
        if kind == "node":
            Handouts(site).introduce_neighbours()


@contextlib.contextmanager
def editing(site: Site) -> Iterator[None]:
    """One command at a time, or two could each drop the other's account."""
    site.require_own()
    with locked(site.folder):
        yield


def _is_moved(node: Node, fields: Json) -> bool:
    return any(fields[key] != getattr(node, key) for key in _POSE if key in fields)


def _with_login(site: Site, account: Account, login: Login | None) -> Account:
    """The account, checked."""
    if login:
        if account.radio_number:
            raise InputError("a radio-only node has no login", "Leave out --login.")
        if site.has_own_broker:
            raise InputError("`vsn` makes the logins of this site's broker", "Leave out --login.")
        others = {a.username for a in site.accounts().without(account.kind, account.name).accounts}
        broker = site.broker
        if login.username in {broker.username, *others} or login.password == broker.password:
            problem = "this login is another's, or has the operator's password"
            raise InputError(problem, "Make one for each node and owner.", place="--login")
        account = replace(account, user=login.username, password=login.password)
    return parse(Account, plain(account))


def _require_known(kind: Kind, name: str, known: list[str]) -> None:
    if name not in known:
        cure = suggest(name, known) if known else f"None has been added with `vsn {kind} add`."
        raise InputError(f"there is no {kind} {name!r}", cure)
