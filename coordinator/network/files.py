"""Reads a network file, with the table of links that it may name."""

from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from common import files
from common.errors import in_file
from common.schema import parse
from coordinator.network.link_table import read_links
from coordinator.network.model import Network

N = TypeVar("N", bound=Network)

_SCENARIO_KEYS = ("air", "apps", "faults")


def load_network(path: Path) -> Network:
    """A network file, or the network of a scenario."""
    document = files.read_document(path)
    if isinstance(document, dict):
        document = {key: document[key] for key in document if key.lower() not in _SCENARIO_KEYS}
    return parse_network(Network, document, path)


def parse_network(kind: type[N], document: object, path: Path) -> N:
    """The content of the file at `path`, whose `links` may name a table in its folder."""
    keys = document if isinstance(document, dict) else {}
    named = [k for k in keys if k.strip().lower() == "links" and isinstance(keys[k], str)]
    with in_file(path):
        if not named:
            return parse(kind, document)
        network = parse(kind, keys | {named[0]: []})
    table = path.parent / keys[named[0]]
    return replace(network, links=read_links(table, (node.id for node in network.nodes)))
