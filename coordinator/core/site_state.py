"""The site as it stands: its nodes, its applications and the plan that is in force."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable

from coordinator.core.catalogue import Application, Catalogue
from coordinator.core.events import Send
from coordinator.core.forecast import Forecast
from coordinator.core.roles import roles
from coordinator.core.roster import Member
from coordinator.network import Network
from coordinator.planning import accounting
from coordinator.planning.plan import Plan
from coordinator.planning.problem import Problem, Rules
from coordinator.planning.topology import topology_of


class SiteState:
    """Keeps the plan, the energy forecasts and the nodes' assignments in step."""

    def __init__(self, network: Network, rules: Rules, now: float, first_revision: int) -> None:
        self.topology = topology_of(network)
        self.rules = rules
        self.members = {
            node.id: Member(node, Forecast(node.energy_j, now, node.sleep_w), first_revision)
            for node in network.nodes
        }
        self.catalogue = Catalogue()
        self.plan = Plan()
        self.proposal: Plan | None = None
        self.totals: Counter[str] = Counter()
        self._roles = roles(self.topology, self.plan, None, {})

    def problem(
        self, applications: Iterable[Application], now: float, without: Container[str] = ()
    ) -> Problem:
        nodes = {
            name: member.state(now)
            for name, member in self.members.items()
            if member.online and name not in without
        }
        apps = {application.id: application.remainder(now) for application in applications}
        return Problem(self.topology, nodes, apps, self.plan, self.rules)

    def propose(self, proposal: Plan | None) -> list[Send]:
        """Have nodes get ready for a plan, or stand down."""
        self.proposal = proposal
        return self._reassign()

    def commit(self, plan: Plan, now: float) -> list[Send]:
        costs = self.topology.network.costs
        for node in plan.woken_since(self.plan):
            self.members[node].forecast.unpaid_j += costs.activation_j
        for placement in plan.placed_since(self.plan):
            self.members[placement.host].forecast.unpaid_j += costs.move_j
        self.proposal = None
        return self._switch_to(plan, now)

    def drop_finished(self, now: float) -> list[Send]:
        """Routes stand, less those that now carry nothing."""
        self.proposal = self.proposal and self.proposal.only(self.catalogue.live)
        return self._switch_to(self.plan.only(self.catalogue.live), now)

    def assign(self, node: str) -> list[Send]:
        assignment = self.members[node].assign(self._roles[node])
        return [Send(node, assignment)] if assignment else []

    def _switch_to(self, plan: Plan, now: float) -> list[Send]:
        self.plan = plan
        working_w: dict[str, float] = defaultdict(float)
        for app in plan.hosts:
            spec = self.catalogue.live[app].spec
            for node, draw_w in accounting.draws_w(self.topology, plan, spec).items():
                working_w[node] += draw_w
        for name, member in self.members.items():
            resting_w = member.node.idle_w if name in plan.routes else member.node.sleep_w
            member.forecast.change_draw(resting_w + working_w[name], now)
        return self._reassign()

    def _reassign(self) -> list[Send]:
        self._roles = roles(self.topology, self.plan, self.proposal, self.catalogue.live)
        # Nodes nearer a sink hear first, so that data finds its relays ready.
        nearest_first = sorted(self.members, key=lambda node: len(self.plan.path(node)))
        return [send for node in nearest_first for send in self.assign(node)]
