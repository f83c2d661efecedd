"""Reads a network file, with the table of links that it may name, or any layout in its place."""

import contextlib
import re
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from common import files, limits
from common.errors import InputError, in_file
from common.schema import parse
from coordinator.network import tables
from coordinator.network.degrees import with_metres
from coordinator.network.layouts import Layout, LayoutOptions, table_layout
from coordinator.network.link_table import read_links
from coordinator.network.model import Network

N = TypeVar("N", bound=Network)

_SCENARIO_KEYS = ("air", "apps", "faults")
_MOST = {
    "nodes": limits.NODES,
    "links": limits.MEASURED_LINKS,
    "apps": limits.APPS,
    "faults": limits.FAULTS,
}
_DOCUMENT_START = re.compile(r"""(?:\s|#.*+)*+(?:[{\[]|(?!sep=)[\w."'-]+[ \t]*=)""")
_GEOJSON = re.compile(r'"type"\s*:\s*"Feature')


def load_network(path: Path) -> Network:
    """A network file, the network of a scenario, or a layout."""
    return load_layout(path, LayoutOptions()).network


def load_layout(path: Path, options: LayoutOptions) -> Layout:
    """As `load_network`, and tells what a layout gave from what it left to the defaults."""
    data = files.read_bytes(path)
    if not _is_document(data, path):
        return table_layout(path, options, data)
    try:
        document = files.parse_document(files.decode_text(data, path), path)
    except InputError:
        if path.suffix.lower() not in (".toml", ".json"):  # a table's title may read a = b
            with contextlib.suppress(InputError):
                return table_layout(path, options, data)
        raise
    if options.crs:
        raise InputError("this is a network file, not a layout", "Leave out --crs.", file=path)
    if isinstance(document, dict):
        document = {key: document[key] for key in document if key.lower() not in _SCENARIO_KEYS}
        if options.origin:
            if any(key.strip().lower() == "origin" for key in document):
                raise InputError("it has an origin of its own", "Leave out --origin.", file=path)
            document["origin"] = {"lat": options.origin.lat, "lon": options.origin.lon}
    return Layout(parse_network(Network, document, path))


def parse_network(kind: type[N], document: object, path: Path) -> N:
    """The content of the file at `path`, whose `links` may name a table in its folder."""
    with in_file(path):
        if not isinstance(document, dict):
            return parse(kind, document)
        for key, value in document.items():
            if isinstance(value, list) and (most := _MOST.get(key.strip().lower())):
                limits.require_at_most(len(value), most, key, "Leave some out.")
        keys = with_metres(document, path)
        named = [k for k in keys if k.strip().lower() == "links" and isinstance(keys[k], str)]
        if not named:
            return parse(kind, keys)
        network = parse(kind, keys | {named[0]: []})
    table = path.parent / keys[named[0]]
    return replace(network, links=read_links(table, (node.id for node in network.nodes)))


def _is_document(data: bytes, path: Path) -> bool:
    if tables.is_packed(data):
        return False
    text = data.decode(files.encoding_of(data), errors="replace").lstrip("\ufeff")
    suffix = path.suffix.lower()
    if suffix == ".toml":
        return True
    if suffix in (".csv", ".tsv") or _GEOJSON.search(text):
        return False
    return suffix == ".json" or bool(_DOCUMENT_START.match(text))
