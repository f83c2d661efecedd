"""What a planner is asked, and what it answers."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from coordinator.planning.outlook import Outlook, Prices
from coordinator.planning.plan import Plan
from coordinator.planning.policies import POLICIES
from coordinator.planning.policies.policy import Policy
from coordinator.planning.rules import Rules
from coordinator.planning.topology import Hop, Topology
from coordinator.requests.application import App

Status = Literal["optimal", "feasible", "infeasible", "timeout", "declined"]
Cause = Literal[
    "coverage", "needs", "route", "energy", "airtime", "memory", "mips", "solver", "unprepared",
    "declined",
]  # fmt: skip


@dataclass(frozen=True)
class NodeState:
    """What is known now of a node that is online."""

    energy_j: float
    idle_w: float = 0
    sleep_w: float = 0
    can_sense: bool = True
    abilities: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Problem:
    """Place all of `apps`, whose lifetimes are what they have left, starting from `current`."""

    topology: Topology
    nodes: Mapping[str, NodeState]
    apps: Mapping[str, App]
    current: Plan = field(default_factory=Plan)
    rules: Rules = field(default_factory=Rules)
    failed_links: frozenset[Hop] = frozenset()
    repairing: bool = False
    """Every application was admitted: keep as many as possible, and move as little as possible."""
    unpinned: bool = False
    """Tasks that asked to move only in a repair may move too."""
    outlook: Outlook = field(default_factory=Outlook)
    joule_weights: Mapping[str, float] = field(default_factory=dict)
    """How much the policy minds spending each battery. Those not named weigh 1."""

    @property
    def policy(self) -> Policy:
        return POLICIES[self.rules.policy]

    def only(self, apps: Container[str]) -> "Problem":
        return replace(self, apps={name: app for name, app in self.apps.items() if name in apps})

    @cached_property
    def span_s(self) -> float:
        """Idle and sleep draw are charged until the last application ends."""
        return max((app.lifetime_s for app in self.apps.values()), default=0)

    @cached_property
    def budgets_j(self) -> dict[str, float]:
        """What each battery can spend beyond its reserve and its sleep. Spent ones are left out."""
        budgets = {
            name: state.energy_j - node.reserve_j - state.sleep_w * self.span_s
            for name, state in self.nodes.items()
            if not (node := self.topology.nodes[name]).sink
        }
        return {name: joules for name, joules in budgets.items() if joules >= 0}

    @cached_property
    def usable(self) -> set[str]:
        """The nodes that can take part."""
        alive = self.budgets_j.keys() | (self.topology.sinks & self.nodes.keys())
        return self.topology.reaching_a_sink(alive, self.failed_links)

    def can_use(self, hop: Hop) -> bool:
        exists = hop in self.topology.link_between and hop not in self.failed_links
        return exists and self.usable.issuperset(hop)

    def can_run(self, node: str, app: App) -> bool:
        state = self.nodes[node] if node in self.usable else None
        return bool(state and state.can_sense and state.abilities.issuperset(app.needs or ()))

    def is_pinned(self, app: App) -> bool:
        return app.moves == "in-repair" and not self.unpinned and app.id in self.current.hosts

    def candidates(self, app: App, point: int) -> list[str]:
        """The nodes that could host a task."""
        covering = self.topology.covering(app.points[point])
        able = [node for node in covering if self.can_run(node, app)]
        if self.is_pinned(app) and (home := self.current.hosts[app.id][point]) in able:
            return [home]
        return able

    def awake_j(self, node: str) -> float:
        """What being active costs a node, over being asleep."""
        state = self.nodes[node]
        waking_j = 0 if node in self.current.routes else self.topology.network.costs.activation_j
        return waking_j + (state.idle_w - state.sleep_w) * self.span_s


@dataclass(frozen=True)
class Reason:
    """Why there is no plan: one word for programs, and sentences for people."""

    cause: Cause
    detail: str


@dataclass(frozen=True)
class Decision:
    """A checked plan, or the reason for having none."""

    status: Status
    plan: Plan | None = None
    reason: Reason | None = None
    left_out: Mapping[str, Reason] = field(default_factory=dict)
    """The applications that a repair could not keep."""
    prices: Prices | None = field(default=None, compare=False)
    """For the next problem's outlook."""
