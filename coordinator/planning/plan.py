"""A plan: a host for each task and a next hop for each node that sends."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Placement(NamedTuple):
    """A task on its host."""

    app: str
    point: int
    host: str


class Move(NamedTuple):
    """A running task that changes host."""

    app: str
    point: int
    source: str
    target: str


@dataclass(frozen=True)
class Plan:
    """`routes` holds exactly the active battery nodes, because each of those sends."""

    hosts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    routes: Mapping[str, str] = field(default_factory=dict)

    def placements(self) -> Iterator[Placement]:
        for app, hosts in self.hosts.items():
            for point, host in enumerate(hosts):
                yield Placement(app, point, host)

    def path(self, host: str) -> list[str]:
        """The nodes from a host to where its routes end, or to where they would loop."""
        nodes = [host]
        while nodes[-1] in self.routes and self.routes[nodes[-1]] not in nodes:
            nodes.append(self.routes[nodes[-1]])
        return nodes

    def nodes_serving(self, app: str) -> set[str]:
        return {node for host in self.hosts[app] for node in self.path(host)}

    def only(self, apps: Container[str]) -> "Plan":
        """Just these applications, and just the routes that carry their data."""
        hosts = {app: nodes for app, nodes in self.hosts.items() if app in apps}
        used = {node for app in hosts for node in self.nodes_serving(app)}
        return Plan(hosts, {node: hop for node, hop in self.routes.items() if node in used})

    def placed_since(self, before: "Plan") -> list[Placement]:
        """Tasks whose host must receive code: those that moved, and new ones."""
        held = set(before.placements())
        return [placement for placement in self.placements() if placement not in held]

    def moves_since(self, before: "Plan") -> list[Move]:
        return [
            Move(app, point, before.hosts[app][point], host)
            for app, point, host in self.placed_since(before)
            if app in before.hosts
        ]

    def woken_since(self, before: "Plan") -> list[str]:
        return [node for node in self.routes if node not in before.routes]
