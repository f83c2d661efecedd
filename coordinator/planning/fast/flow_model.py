"""The paper's model, smaller: with one next hop a node, two flows stand for all applications.

One is bits a second, which takes airtime. The other is bits still to be sent, which takes energy.

The model can cover a region alone. Data that leaves it is then free, and so is a task that could be
hosted outside it. That only removes rules: if a region has no plan, the site has none.
"""

import math

import numpy as np

from coordinator.planning import streams
from coordinator.planning.fast.air_rows import Mask
from coordinator.planning.fast.encoding import Encoding
from coordinator.planning.fast.tables import NONE, Choice, Table, task_of_each_candidate
from coordinator.planning.matrix import Indices, Matrix, Values

# The model may be this much looser than the recheck, and never tighter.
_SLACK = 1e-6
_SLACK_J = 1e-3


class FlowModel:
    """Every battery must keep `floor_j`. Unless `one_hop`, a node may split its traffic."""

    def __init__(self, encoding: Encoding, region: Mask, floor_j: float, *, one_hop: bool) -> None:
        self._encoding = encoding
        self._instance = instance = encoding.instance
        self._terms = instance.terms[0]
        self._relays = region & instance.nodes["battery"]
        self._spare_j = instance.nodes["budget_j"] - floor_j + _SLACK_J
        self._floor_j = floor_j
        self._step_bps = streams.common_rate_bps(instance.tasks["rate_bps"].tolist())
        self._rate_unit, self._bit_unit = (
            instance.tasks["rate_bps"].max(),
            instance.tasks["bits"].max(),
        )
        self._links = np.flatnonzero(
            instance.links["usable"] & self._relays[instance.links["sender"]]
        )
        self._hops = instance.links[self._links]
        self._choose_pairs(region)

        self.matrix = Matrix()
        self._hosting()
        self._flows(one_hop=one_hop)
        self._airtime(one_hop=one_hop)
        self._energy()

    def count_spending(self) -> None:
        for nodes, columns, joules in self._spending:
            self.matrix.cost(columns, joules * self._instance.nodes["joule_cost"][nodes])

    def count_traffic(self) -> None:
        self.matrix.cost(self._rate, 1.0)

    def count_lowest(self) -> None:
        self.matrix.offset -= self._terms["lowest_weight"] * self._floor_j
        self.matrix.cost(self._lowest, -self._terms["lowest_weight"])

    def choice(self, values: Values, elsewhere: Choice) -> Choice:
        hosts, links = elsewhere.hosts.copy(), elsewhere.links.copy()
        rising = np.argsort(values[self._placed], kind="stable")
        hosts[self._task[rising]] = self._host[rising]
        rising = np.argsort(values[self._rate], kind="stable")
        rising = rising[values[self._rate][rising] > _SLACK]
        links[self._relays] = NONE
        links[self._hops["sender"][rising]] = self._links[rising]
        return Choice(hosts, links)

    def _choose_pairs(self, region: Mask) -> None:
        """The tasks that need the region, each with the hosts that could afford it alone."""
        instance = self._instance
        task, host = task_of_each_candidate(instance), instance.candidates
        specs, nodes = instance.tasks[task], instance.nodes[host]
        hosting_j = specs["running_j"] + self._terms["move_j"] * (host != specs["home"])
        fits = hosting_j + nodes["awake_j"] <= self._spare_j[host]
        for budget in ("memory_kb", "mips"):
            fits &= specs[budget] <= nodes[budget] + _SLACK
        self._inside = np.ones(len(instance.tasks), dtype=bool)
        self._inside[task[fits & ~region[host]]] = False
        fits &= self._inside[task]
        self._task, self._host, self._hosting_j = task[fits], host[fits], hosting_j[fits]
        self._specs = specs[fits]

    def _hosting(self) -> None:
        """Equations (1)-(5)."""
        matrix, nodes, specs, host = self.matrix, self._instance.nodes, self._specs, self._host
        self._placed = placed = matrix.columns(np.ones(len(host)), whole=True)
        matrix.rows((self._task, placed, 1), sense="==", right=self._inside)
        groups = specs["first_sibling"] * len(nodes) + host
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        matrix.rows((group, placed, 1), sense="<=", right=specs["most_per_node"][first])
        most_tasks = np.full(len(nodes), math.inf)
        for needs, room in (
            (specs["memory_kb"], nodes["memory_kb"] + _SLACK),
            (specs["mips"], nodes["mips"] + _SLACK),
            (self._hosting_j, self._spare_j - nodes["awake_j"]),
        ):
            most_tasks = np.minimum(most_tasks, _how_many_fit(host, needs, room))
        matrix.rows((host, placed, 1), sense="<=", right=most_tasks)
        for budget in ("memory_kb", "mips"):
            if len(host) and np.ptp(specs[budget]):  # or the count has said it all
                matrix.rows((host, placed, specs[budget]), sense="<=", right=nodes[budget] + _SLACK)

    def _flows(self, *, one_hop: bool) -> None:
        """Equations (6)-(12)."""
        matrix, sender, receiver = self.matrix, self._hops["sender"], self._hops["receiver"]
        tasks, relays, host = self._instance.tasks[self._inside], self._relays, self._host
        most_bps, most_bits = self._most_sent(tasks)
        link_bps = self._whole_streams(self._terms["most_airtime"] / self._hops["airtime_per_bps"])
        most_rate = np.minimum(most_bps[sender], link_bps) / self._rate_unit
        most_volume = most_bits[sender] / self._bit_unit
        self._rate, self._volume = matrix.columns(most_rate), matrix.columns(most_volume)
        self._awake = awake = matrix.columns(relays, whole=True)
        nothing, each = np.zeros(len(relays)), np.arange(len(relays))
        heard, sent = relays[receiver], relays[host]
        for flow, made, most in (
            (self._rate, self._specs["rate_bps"] / self._rate_unit, most_bps / self._rate_unit),
            (self._volume, self._specs["bits"] / self._bit_unit, most_bits / self._bit_unit),
        ):
            arriving = (receiver[heard], flow[heard], -1)
            produced = (host[sent], self._placed[sent], -made[sent])
            matrix.rows((sender, flow, 1), arriving, produced, sense="==", right=nothing)
            matrix.rows((sender, flow, 1), (each, awake, -most), sense="<=", right=nothing)
        if not one_hop:
            return
        self._chosen = chosen = matrix.columns(np.ones(len(sender)), whole=True)
        matrix.rows((sender, chosen, 1), (each, awake, -1), sense="==", right=nothing)
        each, nothing = np.arange(len(sender)), np.zeros(len(sender))
        for flow, most in ((self._rate, most_rate), (self._volume, most_volume)):
            matrix.rows((each, flow, 1), (each, chosen, -most), sense="<=", right=nothing)
        each = np.arange(sent.sum())
        hosts_awake = (each, self._placed[sent], 1), (each, awake[host[sent]], -1)
        matrix.rows(*hosts_awake, sense="<=", right=np.zeros(len(each)))

    def _most_sent(self, tasks: Table) -> tuple[Values, Values]:
        """What each battery could afford to send, were it to carry the shortest-lived streams."""
        nodes = self._instance.nodes
        j_per_bit = np.full(len(nodes), math.inf)
        np.minimum.at(j_per_bit, self._hops["sender"], self._hops["send_j_per_bit"])
        j_per_bit += min(
            self._hops["receive_j_per_bit"].min(initial=math.inf),
            (tasks["running_j"] / tasks["bits"]).min(initial=math.inf),
        )
        briefest_first = tasks[np.argsort(tasks["bits"] / tasks["rate_bps"])]
        bits, bps = (np.cumsum([0, *briefest_first[name]]) for name in ("bits", "rate_bps"))
        spare_j = np.where(self._relays, self._spare_j - nodes["awake_j"], 0).clip(min=0)
        most_bits = np.minimum(bits[-1], spare_j / np.maximum(j_per_bit, 1e-30))
        return self._whole_streams(np.interp(most_bits, bits, bps)), most_bits

    def _whole_streams(self, bps: Values) -> Values:
        return streams.round_down(bps * (1 + _SLACK), self._step_bps)

    def _airtime(self, *, one_hop: bool) -> None:
        """Equation (13)."""
        encoding, per_bps = self._encoding, self._hops["airtime_per_bps"]
        topology, most = encoding.problem.topology, self._terms["most_airtime"]
        if len(per_bps) and not np.ptp(per_bps):
            most = (self._whole_streams(most / per_bps[:1]) * per_bps[0]).item()
        most, share = most * (1 + _SLACK), per_bps * self._rate_unit
        place = np.full(len(self._instance.links), NONE)
        place[self._links] = np.arange(len(self._links))
        air = encoding.linear_rows
        rows, links = air.terms[0], place[air.terms[1]]
        rows, links = rows[links != NONE], links[links != NONE]
        terms = rows, self._rate[links], share[links]
        self.matrix.rows(terms, sense="<=", right=np.full(len(air.members), most))
        if not (one_hop and encoding.used_links_only):
            return
        for own, index in enumerate(self._links.tolist()):
            rivals = np.flatnonzero(topology.conflicts(topology.links[index])[self._links])
            waiver = most * len(np.unique(self._hops["sender"][rivals]))
            heard, used = (0, self._rate[rivals], share[rivals]), (0, self._chosen[[own]], waiver)
            self.matrix.rows(heard, used, sense="<=", right=[most + waiver])

    def _energy(self) -> None:
        """Equations (14)-(16) and (18)."""
        nodes, hops, relays = self._instance.nodes, self._hops, self._relays
        heard, sent, batteries = (
            relays[hops["receiver"]],
            relays[self._host],
            np.flatnonzero(relays),
        )
        receiving_j = hops["receive_j_per_bit"][heard] * self._bit_unit
        self._spending: list[tuple[Indices, Indices, Values]] = [
            (self._host[sent], self._placed[sent], self._hosting_j[sent]),
            (batteries, self._awake[batteries], nodes["awake_j"][batteries]),
            (hops["sender"], self._volume, hops["send_j_per_bit"] * self._bit_unit),
            (hops["receiver"][heard], self._volume[heard], receiving_j),
        ]
        spare_j = self._spare_j[nodes["battery"]]
        self._lowest = self.matrix.columns([spare_j.min() if len(spare_j) else 0])
        lowest = (batteries, self._lowest.repeat(len(batteries)), 1)
        right = np.where(relays, self._spare_j, 0)
        self.matrix.rows(*self._spending, lowest, sense="<=", right=right)


def _how_many_fit(host: Indices, needs: Values, room: Values) -> Indices:
    """For each node, how many of its possible tasks it could hold, taking the smallest first."""
    order = np.lexsort((needs, host))
    host, needs = host[order], needs[order]
    total = np.cumsum(needs)
    within_host = total - (total - needs)[np.searchsorted(host, host)]
    return np.bincount(host[within_host <= room[host] * (1 + _SLACK)], minlength=len(room))
