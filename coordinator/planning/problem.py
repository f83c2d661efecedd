"""What a planner is asked, and what it answers."""

import math
from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from common.abilities import RESTS
from coordinator.network.sun import Values
from coordinator.planning import shifts
from coordinator.planning.outlook import Outlook, Prices
from coordinator.planning.plan import Plan
from coordinator.planning.policies.policy import Policy
from coordinator.planning.rules import Rules
from coordinator.planning.schedule import Schedule
from coordinator.planning.sunlight.balance import FARTHEST_S, Balance, Shortfall, Timeline
from coordinator.planning.sunlight.harvest import Harvest
from coordinator.planning.topology import Hop, Topology
from coordinator.requests.application import App

Status = Literal["optimal", "feasible", "infeasible", "timeout", "declined"]
Cause = Literal[
    "coverage", "needs", "route", "energy", "airtime", "memory", "mips", "solver", "unprepared",
    "declined", "policy",
]  # fmt: skip
_AMPLE = 10


@dataclass(frozen=True)
class NodeState:
    """What is known now of a node that is online."""

    energy_j: float
    idle_w: float = 0
    sleep_w: float = 0
    can_sense: bool = True
    abilities: frozenset[str] = frozenset()
    harvest: Harvest | None = None
    """What its panel may give. Only then does the hourly rule apply."""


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
    date_s: float = 0
    """Now, in seconds since 1970. Only panels and daily hours need it."""
    sun_s: float = math.inf
    """How far ahead batteries with panels must hold. Only for work admitted already is it less."""

    @property
    def policy(self) -> Policy:
        return self.rules.chosen_policy

    def only(self, apps: Container[str]) -> "Problem":
        return replace(self, apps={name: app for name, app in self.apps.items() if name in apps})

    @cached_property
    def span_s(self) -> float:
        """Idle and sleep draw are charged until the last application ends."""
        return max((app.lifetime_s for app in self.apps.values()), default=0)

    @cached_property
    def budgets_j(self) -> dict[str, float]:
        """What each battery can spend beyond its reserve and its sleep. Spent ones are left out.

        With a panel this is an estimate: what it could spend on a typical mix of the applications.
        """
        ceiling_j = _AMPLE * self.most_spending_j if self.sunlit else 0
        return self.plain_budgets_j | {
            name: self.awake_j(name)
            + balance.most(self.awake_by_j(name), self.schedule.typical_share, ceiling_j)
            for name, balance in self.sunlit.items()
        }

    @cached_property
    def plain_budgets_j(self) -> dict[str, float]:
        """Without a panel a battery only falls, so the total at the end says it all."""
        budgets = {
            name: state.energy_j - node.reserve_j - state.sleep_w * self.span_s
            for name, state in self.nodes.items()
            if not (node := self.topology.nodes[name]).sink and state.harvest is None
        }
        return {name: joules for name, joules in budgets.items() if joules >= 0}

    @cached_property
    def usable(self) -> set[str]:
        """The nodes that can take part."""
        alive = {*self.plain_budgets_j, *self.sunlit, *(self.topology.sinks & self.nodes.keys())}
        return self.topology.reaching_a_sink(alive, self.failed_links)

    def can_use(self, hop: Hop) -> bool:
        exists = hop in self.topology.link_between and hop not in self.failed_links
        return exists and self.usable.issuperset(hop)

    def can_run(self, node: str, app: App) -> bool:
        return node in self._sensing and self.nodes[node].abilities.issuperset(app.needs or ())

    @cached_property
    def _sensing(self) -> set[str]:
        return {node for node in self.usable if self.nodes[node].can_sense}

    def is_pinned(self, app: App) -> bool:
        return app.moves == "in-repair" and not self.unpinned and app.id in self.current.hosts

    def candidates(self, app: App, point: int) -> list[str]:
        """The nodes that could host a task."""
        covering = self.topology.covering(app.points[point])
        able = [node for node in covering if node in self._sensing]
        if app.needs:
            able = [node for node in able if self.can_run(node, app)]
        if self.is_pinned(app) and (home := self.current.hosts[app.id][point]) in able:
            return [home]
        return able

    def awake_j(self, node: str) -> float:
        """What being active costs a node, over being asleep."""
        state, awake_s, wakings = self.nodes[node], self.span_s, node not in self.current.routes
        if (rows := self._awake_shifts(node)) is None:
            waking_j = self.topology.network.costs.activation_j if wakings else 0
        else:
            awake_s = float(np.diff(rows).sum())
            waking_j = self.topology.network.costs.activation_j * (wakings + len(rows))
        return waking_j + (state.idle_w - state.sleep_w) * awake_s

    @cached_property
    def has_panels(self) -> bool:
        return any(state.harvest for state in self.nodes.values())

    @cached_property
    def schedule(self) -> Schedule:
        timeline = Timeline(self.date_s, self.date_s + min(self.span_s, self.sun_s, FARTHEST_S))
        return Schedule(self.apps, self.topology.network.origin, timeline)

    @cached_property
    def balances(self) -> dict[str, Balance]:
        """The batteries that have panels."""
        return {
            name: Balance(
                self.schedule.timeline,
                state.harvest,
                spare_j=state.energy_j - (node := self.topology.nodes[name]).reserve_j,
                room_j=node.full_j - node.reserve_j,
            )
            for name, state in self.nodes.items()
            if state.harvest
        }

    @cached_property
    def unfit(self) -> dict[str, Shortfall]:
        """Those of them that could not even stay awake."""
        found = ((n, each.shortfall(self.awake_by_j(n))) for n, each in self.balances.items())
        return {name: shortfall for name, shortfall in found if shortfall}

    @cached_property
    def sunlit(self) -> dict[str, Balance]:
        """The others."""
        return {name: each for name, each in self.balances.items() if name not in self.unfit}

    def awake_by_j(self, node: str) -> Values:
        """What an active node with no load has spent by each date of the timeline."""
        state, timeline = self.nodes[node], self.schedule.timeline
        waking_j = self.topology.network.costs.activation_j
        spent_j = state.sleep_w * timeline.elapsed_s + waking_j * (node not in self.current.routes)
        awake_s = timeline.elapsed_s
        if (rows := self._awake_shifts(node)) is not None:
            awake_s = shifts.worked_by_s(rows, timeline.dates_s)
            spent_j += waking_j * np.searchsorted(rows[:, 0], timeline.dates_s, side="right")
        return spent_j + (state.idle_w - state.sleep_w) * awake_s

    @cached_property
    def most_spending_j(self) -> float:
        """What one node would spend that hosted and relayed every task."""
        per_bit_j = 2 * self.topology.dearest_j_per_bit
        move_j = self.topology.network.costs.move_j
        return sum(
            len(app.points) * ((app.power_w + per_bit_j * app.rate_bps) * app.lifetime_s + move_j)
            for app in self.apps.values()
        )

    def _awake_shifts(self, node: str) -> Values | None:
        return self.schedule.all_shifts if RESTS in self.nodes[node].abilities else None


@dataclass(frozen=True)
class Reason:
    """Why there is no plan: one word for programs, and sentences for people."""

    cause: Cause
    detail: str
    node: str | None = None
    short_t: float | None = None
    """The date from which that node's battery, which has a panel, would be below its reserve."""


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
    sun_s: float = math.inf
    """How far ahead the plan holds on batteries with panels. Only a repair settles for less."""
