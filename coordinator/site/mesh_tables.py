"""The `[mesh]` table of a radio-only node's file, which it has in place of a broker's login."""

import math
from collections import defaultdict
from dataclasses import asdict
from functools import cached_property

from common.mesh.keys import RadioLogin, link_key_of
from common.schema import Json
from coordinator.network.model import Node
from coordinator.site.folder import Site

_MOST_NEIGHBOURS = 32


class MeshTables:
    """As the site's files stand when they are first needed."""

    def __init__(self, site: Site) -> None:
        self._site = site

    def essentials(self, login: RadioLogin) -> Json:
        """A board whose file differs in these needs a new one."""
        keys = {"number": login.number, "key": login.key.hex(), "link_key": self._link_key.hex()}
        return keys | asdict(self._site.config.mesh)

    def neighbours(self, node: Node) -> list[Json]:
        """The nearest of those in range. One that is enrolled later makes itself known."""
        nearest = sorted(
            (each for each in self._in_range[node.id].values() if each.address),
            key=lambda each: (math.dist((each.x, each.y), (node.x, node.y)), each.id),
        )
        return [{"node": each.id, "address": each.address} for each in nearest[:_MOST_NEIGHBOURS]]

    @cached_property
    def _link_key(self) -> bytes:
        generation = self._site.accounts().link_generation or 0
        return link_key_of(bytes(self._site.signing_key()), generation)

    @cached_property
    def _in_range(self) -> dict[str, dict[str, Node]]:
        from coordinator.planning.topology import topology_of  # noqa: PLC0415 - slow to load

        topology, found = topology_of(self._site.network()), defaultdict[str, dict[str, Node]](dict)
        for one, other in topology.link_between:
            found[one][other], found[other][one] = topology.nodes[other], topology.nodes[one]
        return found
