"""Adds to each node's desired state its part in the mesh, and the keys of its results."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from common.abilities import MESH
from common.mesh.keys import Dice, link_key_of
from common.messages import Assignment, MeshSetup, Stream, Task, Window
from coordinator.core.mesh.budget import ControlBudget
from coordinator.core.nodes.member import Member
from coordinator.core.settings import Settings
from coordinator.planning.plan import Plan
from coordinator.planning.topology import Hop, Topology

_STREAMS = 2**16


class MeshRoles:
    """A task's results are sealed if every node on their way can carry them."""

    def __init__(self, settings: Settings, members: Mapping[str, Member], dice: Dice) -> None:
        self._members = members
        self._dice = dice
        self._timing = settings.timing
        self._seals = settings.real_tasks
        sinks = {node.id for node in settings.network.nodes if node.sink}
        self.logins = {n: each for n, each in settings.radio_logins.items() if n not in sinks}
        """With those of nodes that have left the network, which must still be told to stop."""
        self.names = {login.number: name for name, login in self.logins.items()}
        self.link_key = link_key_of(bytes(settings.key), settings.link_generation)
        self.budget = ControlBudget.of(settings.network, self.logins)
        self._issued: dict[object, Stream] = {}
        self._last_stream = int(dice.between(0, _STREAMS))
        self._has_sleepers = self._holds_awake = False

    def hold_awake(self, *, held: bool) -> bool:
        """Whether that is a change. Without it, each waiting arrival would take a window."""
        held &= self._has_sleepers
        changed, self._holds_awake = held != self._holds_awake, held
        return changed

    def closed_links(self, topology: Topology) -> set[Hop]:
        """A released agent carries no control, so a radio-only node must not depend on one."""
        if not self.logins:
            return set()
        deaf = (name for name, member in self._members.items() if MESH not in member.abilities)
        links = (link for name in deaf for link in topology.links_into[name])
        return {(link.sender, link.receiver) for link in links if link.sender in self.logins}

    def seal(self, roles: dict[str, Assignment], plan: Plan) -> dict[str, Assignment]:
        """A key that has once been withdrawn is never issued again."""
        self._has_sleepers = bool(self.logins) and any(m.sleeps for m in self._members.values())
        if not self._seals:
            return roles
        known, self._issued = self._issued, {}
        streams: dict[str, list[Stream]] = defaultdict(list)
        unsealed, sealed = defaultdict(list), {}
        for host in dict.fromkeys(placement.host for placement in plan.placements()):
            path = plan.path(host)
            if path == [host]:
                continue
            if not all(MESH in self._members[node].abilities for node in path):
                unsealed[path[-1]].append(host)
                continue
            own = [(task, self._stream(task, path, known)) for task in roles[host].tasks]
            streams[path[-1]] += [stream for _, stream in own]
            tasks = tuple(replace(task, stream=each.stream, key=each.key) for task, each in own)
            sealed[host] = replace(roles[host], tasks=tasks)
        for name, role in roles.items():
            if role.sink:
                hosts = tuple(unsealed[name])
                sealed[name] = replace(role, streams=tuple(streams[name]), unsealed_hosts=hosts)
        return roles | sealed

    def dress(self, node: str, role: Assignment, topology: Topology) -> Assignment:
        if not (self._seals or self.logins) or MESH not in self._members[node].abilities:
            return role
        timing, window = self._timing, None
        if self._has_sleepers:
            window = Window(start_s=0, period_s=timing.window_period_s, open_s=timing.window_s)
        if node in self.logins:
            heartbeat_s = self.budget.heartbeat_s(timing, busy=bool(role.route or role.standby))
            setup = MeshSetup(
                heartbeat_s=heartbeat_s, control_bps=self.budget.bulk_bps, window=window
            )
        else:
            behind = (
                link.sender for link in topology.links_into[node] if link.sender in self.logins
            )
            addresses = tuple(filter(None, (topology.nodes[name].address for name in behind)))
            setup = MeshSetup(
                link_key=self.link_key,
                gateway=bool(self.logins),
                neighbours=addresses,
                window=window,
            )
        return replace(role, mesh=setup, standby=role.standby or self._holds_awake)

    def _stream(self, task: Task, path: list[str], known: Mapping[object, Stream]) -> Stream:
        ends = [(name, self._members[name].reboots) for name in (path[0], path[-1])]
        use = task.app, task.admission, task.point, *ends
        self._issued[use] = known.get(use) or Stream(
            stream=self._free_number(known),
            key=self._dice.secret(),
            owner=task.owner,
            app=task.app,
            point=task.point,
            host=path[0],
            position=task.position,
        )
        return self._issued[use]

    def _free_number(self, known: Mapping[object, Stream]) -> int:
        taken = {stream.stream for stream in known.values()}
        self._last_stream = (self._last_stream + 1) % _STREAMS
        while self._last_stream in taken:
            self._last_stream = (self._last_stream + 1) % _STREAMS
        return self._last_stream
