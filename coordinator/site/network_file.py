"""Edits `network.toml`, and keeps the operator's comments."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import tomlkit
from tomlkit.items import AoT, Table

from common import files
from common.errors import InputError
from common.geo import Origin
from common.schema import Json, parse, plain
from coordinator.network.link_table import links_csv
from coordinator.network.model import Network, Node
from coordinator.site.folder import LINKS_FILE, NETWORK_FILE

_DEGREES = ("lat", "lon", "latitude", "longitude", "long", "lng")


def write_network(folder: Path, network: Network) -> None:
    """Links go to a table of their own, since there may be tens of thousands."""
    document = plain(replace(network, nodes=(), links=()), with_defaults=True)
    del document["nodes"], document["links"]
    if network.links:
        files.write_atomically(folder / LINKS_FILE, links_csv(network.links).encode())
        document["links"] = LINKS_FILE
    if network.nodes:
        document["nodes"] = plain(network.nodes)
    files.write_atomically(folder / NETWORK_FILE, tomlkit.dumps(document).encode())


def set_node(path: Path, node: str, fields: Json | None) -> None:
    """Add a node or change some of its keys. None removes a key, or the whole node."""
    document = tomlkit.parse(files.read_text(path))
    if not document.get(key := _key(document, "nodes")):
        document[key] = tomlkit.aot()
    nodes = document[key]
    if not isinstance(nodes, AoT):
        cure = "Write each node as a [[nodes]] table."
        raise InputError("an inline list cannot be edited", cure, place="nodes", file=path)
    index = next((n for n, table in enumerate(nodes) if table[_key(table, "id")] == node), None)
    if fields is None:
        if index is not None:
            del nodes[index]
        _unlink(document, node)
    elif index is None:
        nodes.append(tomlkit.item({"id": node, **given(fields)}))
    else:
        if "x" in fields:
            _drop_degrees(nodes[index])
        for name, value in fields.items():
            if value is None:
                nodes[index].pop(_key(nodes[index], name), None)
            else:
                nodes[index][_key(nodes[index], name)] = plain(value)
    if not nodes:
        del document[key]
    files.write_atomically(path, tomlkit.dumps(document).encode())


def set_origin(path: Path, origin: Origin, nodes: Sequence[Node]) -> None:
    """Nodes written in degrees are given their metres first, so that the site keeps its shape."""
    document = tomlkit.parse(files.read_text(path))
    for table, node in zip(document.get(_key(document, "nodes"), ()), nodes, strict=True):
        if _drop_degrees(table):
            table.update(x=node.x, y=node.y)
    document.pop(_key(document, "origin"), None)
    degrees = tomlkit.inline_table()
    degrees.update(lat=origin.lat, lon=origin.lon)
    document["origin"] = degrees
    files.write_atomically(path, tomlkit.dumps(document).encode())


def link_table(folder: Path) -> Path | None:
    """The file of measured links, if the network file names one."""
    document = parse(Json, files.read_document(folder / NETWORK_FILE))
    named = (value for key, value in document.items() if key.strip().lower() == "links")
    return next((folder / value for value in named if isinstance(value, str)), None)


def given(fields: Json) -> Json:
    return {name: plain(value) for name, value in fields.items() if value is not None}


def _drop_degrees(table: Table) -> bool:
    """Whether it had any."""
    keys = [key for key in table if key.strip().lower() in _DEGREES]
    for key in keys:
        del table[key]
    return bool(keys)


def _unlink(document: tomlkit.TOMLDocument, node: str) -> None:
    links = document.get(_key(document, "links"))
    if isinstance(links, list):
        for index, link in reversed(list(enumerate(links))):
            if node in (link[_key(link, "src")], link[_key(link, "dst")]):
                del links[index]


def _key(table: Table | tomlkit.TOMLDocument, key: str) -> str:
    """The key as it was written, in whatever letter case."""
    return next((str(written) for written in table if written.strip().lower() == key), key)
