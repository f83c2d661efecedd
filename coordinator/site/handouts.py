"""The files that leave the server: each board's, each owner's and each viewer's."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import tomlkit

from common import bundles, files
from common.broker import Broker
from common.errors import InputError
from common.schema import Json, parse
from coordinator.network.model import Node
from coordinator.requests.api import OPERATOR
from coordinator.site import folder as sites
from coordinator.site import mosquitto
from coordinator.site.accounts import Account, Kind
from coordinator.site.folder import Site
from coordinator.site.mesh_tables import MeshTables


def file_name(name: str) -> str:
    quoted = quote(name, safe="")
    return "%2E" + quoted[1:] if quoted.startswith(".") else quoted


def path_of(site: Site, kind: Kind, name: str) -> Path:
    if kind == "owner":
        return site.folder / "owners" / file_name(name) / sites.CONFIG_FILE
    return site.folder / f"{kind}s" / f"{file_name(name)}.toml"


def sleeps(site: Site, node: Node) -> bool:
    """Only the board's file says so. If that is gone, the node's draws tell."""
    path = path_of(site, "node", node.id)
    return "sleep" in _content(path) if path.exists() else node.sleep_w < node.idle_w


class Handouts:
    """Writes them as the site's files now stand. None ever holds the operator's password."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._broker = site.broker
        self._trusted_key = bundles.public_key(site.signing_key())
        self._mesh = MeshTables(site)

    def write_node(self, node: Node, account: Account, *, sleeps: bool) -> Path:
        # Agents refuse keys that they do not know, so what only `check` needs is in comments.
        secret = "keys" if account.radio_number else "a password"
        heading = f"# Goes to /etc/vsn/node.toml on the board. It holds {secret}.\n"
        if node.address and node.address.isprintable():
            heading += f"# address: {node.address}\n"
        heading += f"# bandwidth_bps: {node.bandwidth_bps:.0f}\n"
        heading += f"# panel_w: {node.panel_w:f}\n" if node.has_panel else ""
        document: Json = self._for_node(node, account) | (
            {"sleep": {"enabled": True}} if sleeps else {}
        )
        if account.radio_number:
            document["mesh"]["neighbours"] = self._mesh.neighbours(node)
        return self._write(account, heading + tomlkit.dumps(document))

    def write(self, account: Account) -> Path:
        """An owner's or a viewer's."""
        document = {key: value for key, value in self._for_person(account).items() if value}
        return self._write(account, tomlkit.dumps(document))

    def outdated(self) -> list[Path]:
        """Those that are here, and say other than the site's files do."""
        return [
            path
            for account, node in self._holders()
            if (path := path_of(self._site, account.kind, account.name)).exists()
            if not self._is_current(account, node)
        ]

    def refresh(self) -> list[Path]:
        """Write those that are outdated or gone."""
        return [
            self.write_node(node, account, sleeps=sleeps(self._site, node))
            if node
            else self.write(account)
            for account, node in self._holders()
            if not self._is_current(account, node)
        ]

    def introduce_neighbours(self) -> None:
        """So that the order of enrolment does not matter. Installed files need not be replaced."""
        for account, node in self._holders():
            if node and account.radio_number and self._is_current(account, node):
                listed = _content(path_of(self._site, "node", node.id))["mesh"].get("neighbours")
                if listed != self._mesh.neighbours(node):
                    self.write_node(node, account, sleeps=sleeps(self._site, node))

    def gives_away_operator(self, path: Path) -> bool:
        """As a file did that an earlier release wrote for a broker of the operator's own."""
        login = self._broker.url().rpartition("@")[0]
        return bool(login) and str(_content(path).get("broker")).startswith(f"{login}@")

    def _holders(self) -> Iterator[tuple[Account, Node | None]]:
        nodes = {node.id: node for node in self._site.network().nodes}
        for account in self._site.accounts().accounts:
            if account.kind == "node" and account.name in nodes:
                yield account, nodes[account.name]
            elif account.kind == "viewer" or (account.kind == "owner" and account.name != OPERATOR):
                yield account, None

    def _is_current(self, account: Account, node: Node | None) -> bool:
        wanted = self._for_node(node, account) if node else self._for_person(account)
        found = _content(path_of(self._site, account.kind, account.name))
        if isinstance(mesh := found.get("mesh"), dict):
            mesh.pop("neighbours", None)
        return all(found.get(key, "") == value for key, value in wanted.items())

    def _login(self, account: Account) -> Broker:
        anonymous = not self._broker.username and not account.user
        return self._broker if anonymous else account.login(self._broker)

    def _for_node(self, node: Node, account: Account) -> Json:
        battery = {"capacity_j": node.full_j, "idle_w": node.idle_w, "sleep_w": node.sleep_w}
        way: Json = {"broker": self._login(account).url(), "ca": self._site.config.ca}
        if login := account.radio_login:
            way = {"mesh": self._mesh.essentials(login)}
        return {
            "format": 1,
            "node": node.id,
            "site": self._site.config.name,
            "trusted_keys": [self._trusted_key],
            **way,
            "battery": battery,
        }

    def _for_person(self, account: Account) -> Json:
        site = self._site
        if account.kind == "viewer":
            return {
                "broker": str(self._broker),
                "username": account.username,
                "password": account.password,
                "ca_file": str((site.folder / mosquitto.FOLDER / "ca.crt").resolve()),
            }
        return {
            "format": 1,
            "name": site.config.name,
            "broker": self._login(account).url(),
            "ca": site.config.ca,
            "owner": account.name,
        }

    def _write(self, account: Account, text: str) -> Path:
        path = path_of(self._site, account.kind, account.name)
        for folder in (self._site.folder / f"{account.kind}s", path.parent):
            folder.mkdir(0o700, exist_ok=True)
        files.write_atomically(path, text.encode(), files.SECRET)
        return path


def _content(path: Path) -> Json:
    try:
        return parse(Json, files.read_document(path))
    except InputError:
        return {}
