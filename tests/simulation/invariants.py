"""The promises, checked from outside: against the store, the hardware and the owner's replies."""

import copy
import math
from collections import Counter
from dataclasses import replace

from coordinator.core.records import Changes
from coordinator.planning.plan import Plan
from coordinator.planning.planner import decide
from coordinator.planning.topology import Topology
from coordinator.requests import api
from tests.coordinator.planning.enumeration import Enumeration


class Inspector:
    def __init__(self, bench):
        self.bench = bench
        self.saved = {}
        self.plan = Plan()
        self.seen = Counter()
        self.ends_s, self.doubted_until_s = {}, 0
        self._save = save = bench.store.save

        def inspected(changes):
            save(changes)
            assert bench.store.last_record() == changes.site, "what was saved cannot be read back"
            self._check_saved(changes)

        bench.store.save = inspected

    @property
    def site(self):
        return self.bench.site.coordinator.core.site

    def restore(self, backup):
        apps = {each.id: each for each in backup.apps}
        self._save(Changes(backup.site, dict.fromkeys(self.saved) | apps, backup.bundles))
        self.saved, self.plan = copy.deepcopy(apps), Plan(backup.site.hosts, backup.site.routes)
        self.doubted_until_s = self.bench.loop.now() + 20  # earlier replies may be on their way
        self.seen["restores"] += 1

    def _check_saved(self, changes):
        for name, now in changes.apps.items():
            before = self.saved.get(name)
            if before and before.state != "queued":
                assert (now.state != "queued", now.ends_s) == (True, before.ends_s), (
                    f"{name} was admitted twice"
                )
            self.seen[now.state] += not before or before.state != now.state
            self.saved[name] = copy.copy(now)
            if now.ends_s < math.inf:
                self.ends_s[name] = max(now.ends_s, self.ends_s.get(name, 0))
        plan = Plan(changes.site.hosts, changes.site.routes)
        running = {name for name, each in self.saved.items() if each.state == "running"}
        assert set(plan.hosts) == running, "the saved plan and applications disagree"
        if plan != self.plan.only(plan.hosts):
            self._check_valid(plan)
        self.seen["moves"] += len(plan.moves_since(self.plan))
        self.plan = plan

    def _check_valid(self, plan):
        """By the enumeration's arithmetic, on what the coordinator knew."""
        problem = self.site.problem(self.site.catalogue.having("running"), self.bench.loop.now())
        network, known = problem.topology.network, problem.nodes
        nodes = tuple(
            replace(each, energy_j=s.energy_j + 1e-3, idle_w=s.idle_w, sleep_w=s.sleep_w)
            if (s := known.get(each.id))
            else each
            for each in network.nodes
        )
        oracle = Enumeration(replace(problem, topology=Topology(replace(network, nodes=nodes))))
        assert oracle.value_of(plan) is not None, f"{plan} breaks the model"
        assert set(plan.routes.items()) <= set(oracle.links) - problem.failed_links
        for name, point, host in plan.placements():
            assert host in oracle.covering(problem.apps[name].points[point])
            assert known.keys() >= set(plan.path(host)), f"{plan} uses a lost node"
            assert known[host].can_sense

    def check_always(self):
        now = self.bench.loop.now()
        for body in self.bench.bodies.values():
            for task in body.tasks.values():
                assert task.app in self.ends_s, f"{task.app} runs, and was never saved"
                assert now <= self.ends_s[task.app] + 1e-6, f"{task.app} outlives its end"
        for name in self.bench.new_cards & self.site.members.keys():
            member = self.site.members[name]
            assert not (member.report and member.report.fresh_count) or member.swap, (
                f"{name} is believed though its card is new"
            )
        if now < self.doubted_until_s:
            self.bench.replies.clear()
        for name, reply in self.bench.replies.items():
            if reply.get("app", {}).get("state") == "running":
                state = self.saved[name].state if name in self.saved else "forgotten"
                assert state not in ("forgotten", "queued", "rejected"), f"{name} is {state}"

    def check_calm(self, requests):
        bench, site = self.bench, self.site
        assert bench.replies.keys() >= {request.id for request in requests}, "a request hangs"
        views = {view["id"]: view for view in bench.status()["apps"]}
        for request in requests:
            if isinstance(request, api.Submit):
                self._check_fate(views[request.id])
        cut_off = [name for name in bench.bodies if not bench.can_be_told(name)]
        for name, body in bench.bodies.items():
            if name in cut_off:
                assert not (name in site.members and site.members[name].online)
                continue
            wanted = {(app, point) for app, point, host in site.plan.placements() if host == name}
            running = {(task.app, task.point) for task in body.tasks.values()}
            assert running == wanted, f"{name} runs {running}, not {wanted}"
            assert body.next_hop == site.plan.routes.get(name), f"{name} has not converged"
            assert body.camera_on == bool(wanted) or not body.camera_works
            assert name not in site.members or site.members[name].online == body.powered
        arrived = {
            (r["app"], r["point"]) for r in bench.results if r.get("t", 0) > bench.loop.now() - 60
        }
        for app, point, _ in site.plan.placements():
            new = bench.started_s[app, point] > bench.loop.now() - 30
            assert new or (app, point) in arrived, f"{app} runs, and nothing arrives"
        assert cut_off or bench.site.world.medium.all_data_arrives, (
            "the plan relies on something broken"
        )

    def _check_fate(self, view):
        site = self.site
        assert view["state"] != "queued"
        if view["state"] in ("suspended", "interrupted", "rejected"):
            assert view["detail"]
        # Failed links are tried again now and then, so only without them is a suspension settled.
        if view["state"] == "suspended" and not site.links.failures and view["reason"] != "energy":
            wanted = [*site.catalogue.having("running"), site.catalogue.live[view["id"]]]
            fits = decide(site.problem(wanted, self.bench.loop.now())).plan
            assert not fits, f"{view['id']} stays suspended though it fits"
