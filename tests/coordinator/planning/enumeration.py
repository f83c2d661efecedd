"""The model solved by trying everything. It shares no arithmetic with the planner."""

import itertools
import math
from collections import Counter


class Enumeration:
    def __init__(self, problem):
        self.problem = problem
        self.network = problem.topology.network
        self.nodes = {node.id: node for node in self.network.nodes}
        self.batteries = [name for name, node in self.nodes.items() if not node.sink]
        radio = self.network.radio
        budget = 10 ** ((radio.max_power_dbm - radio.sensitivity_dbm) / 10) * radio.gain
        self.links = [
            (i, h)
            for i in self.batteries
            for h in self.nodes
            if i != h and self.apart(i, h) ** radio.path_loss_exponent < budget
        ]
        self.tasks = [(app, k) for app in problem.apps.values() for k in range(len(app.points))]
        self.rivals = {a: [b for b in self.links if self.clash(a, b)] for a in self.links}

    def apart(self, i, h):
        return math.dist(self.nodes[i].position, self.nodes[h].position)

    def clash(self, one, other):
        radio = self.network.radio
        ratio = 10 ** ((radio.sensitivity_dbm - radio.interference_dbm) / 10)

        def jams(link, victim):
            reach = self.apart(*link) * ratio ** (1 / radio.path_loss_exponent)
            return self.apart(link[0], victim[1]) < reach

        return bool(set(one) & set(other)) or jams(one, other) or jams(other, one)

    def best(self):
        """The best objective, or None if no plan exists."""
        hostings = itertools.product(*(self.covering(app.points[k]) for app, k in self.tasks))
        hops = [[h for i, h in self.links if i == name] or [None] for name in self.batteries]
        trees = [dict(zip(self.batteries, each, strict=True)) for each in itertools.product(*hops)]
        values = (
            self.value(hosts, tree) for hosts in hostings if self.fits(hosts) for tree in trees
        )
        return max((value for value in values if value is not None), default=None)

    def value_of(self, plan):
        hosts = [plan.hosts[app.id][k] for app, k in self.tasks]
        return self.value(hosts, plan.routes) if self.fits(hosts) else None

    def covering(self, point):
        nodes = self.nodes.values()
        return [n.id for n in nodes if math.dist((n.x, n.y), point) <= n.sensing_range_m]

    def fits(self, hosts):
        for name, node in self.nodes.items():
            apps = [app for (app, _), host in zip(self.tasks, hosts, strict=True) if host == name]
            if (
                any(count > app.max_points_per_node for app, count in Counter(apps).items())
                or sum(app.memory_kb for app in apps) > node.memory_kb
                or sum(app.mips for app in apps) > node.mips
            ):
                return False
        return True

    def value(self, hosts, tree):
        radio, costs, before = self.network.radio, self.network.costs, self.problem.current
        spent, flow = Counter(), Counter()
        for (app, k), host in zip(self.tasks, hosts, strict=True):
            stays = app.id in before.hosts and before.hosts[app.id][k] == host
            spent[host] += app.power_w * app.lifetime_s + (0 if stays else costs.move_j)
            here, bits, visited = host, app.rate_bps * app.lifetime_s, set()
            while not self.nodes[here].sink:
                hop = tree.get(here)
                if hop is None or here in visited:
                    return None
                visited.add(here)
                loss = self.apart(here, hop) ** radio.path_loss_exponent
                spent[here] += bits * (radio.tx_j_per_bit + radio.amplifier_j_per_bit * loss)
                spent[hop] += bits * radio.rx_j_per_bit
                flow[here, hop] += app.rate_bps
                here = hop
        return self.objective(spent, {i for i, _ in flow}) if self.air_is_enough(flow) else None

    def air_is_enough(self, flow):
        share = {
            hop: bps / min(self.nodes[n].bandwidth_bps for n in hop) for hop, bps in flow.items()
        }
        most = 1 - self.problem.rules.airtime_margin + 1e-9
        around = self.links if self.problem.rules.airtime == "all-links" else flow
        return all(sum(share.get(b, 0) for b in self.rivals[a]) <= most for a in around)

    def objective(self, spent, active):
        horizon_s = max(app.lifetime_s for app, _ in self.tasks)
        left = []
        for name in self.batteries:
            node = self.nodes[name]
            woken = name in active and name not in self.problem.current.routes
            resting_j = horizon_s * (node.idle_w if name in active else node.sleep_w)
            owed_j = spent[name] + woken * self.network.costs.activation_j + resting_j
            if (residual_j := node.energy_j - node.reserve_j - owed_j) >= 0:
                left.append(residual_j)
            elif name in active:
                return None
        lowest, mean = min(left, default=0), sum(left) / max(len(left), 1)
        values = {"total": sum(left), "max-min": lowest, "mixed": lowest + mean}
        return values.get(self.problem.rules.policy, 0)
