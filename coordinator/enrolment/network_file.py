"""Edits `network.toml`, and keeps the operator's comments."""

from pathlib import Path

import tomlkit
from tomlkit.items import AoT, Table

from common import files
from common.errors import InputError
from common.schema import Json, plain
from coordinator.network import Network


def network_toml(network: Network) -> str:
    document = plain(network, with_defaults=True)
    del document["nodes"]
    return tomlkit.dumps(document | ({"nodes": plain(network.nodes)} if network.nodes else {}))


def set_node(path: Path, node: str, fields: Json | None) -> None:
    """Add a node or change some of its keys. None removes it."""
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
    elif index is None:
        nodes.append(tomlkit.item({"id": node, **fields}))
    else:
        nodes[index].update({_key(nodes[index], name): value for name, value in fields.items()})
    if not nodes:
        del document[key]
    files.write_atomically(path, tomlkit.dumps(document).encode())


def _key(table: Table | tomlkit.TOMLDocument, key: str) -> str:
    """The key as it was written, in whatever letter case."""
    return next((str(written) for written in table if written.strip().lower() == key), key)
