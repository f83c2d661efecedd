"""One seeded life of a small site: the real cores, under faults and a hostile network."""

import base64
import random
from dataclasses import replace
from functools import partial

from common.timing import Timing
from common.transport import Packet
from coordinator.network.model import Network
from coordinator.planning.rules import Rules
from coordinator.requests import api
from emulation.scenarios.faults import Fault
from tests.simulation.invariants import Inspector
from tests.support.bench import FilteredBus
from tests.support.builders import app, example, node
from tests.support.counting import CountingBench

STORM_S, CALM_S = 300, 400
TIMING = replace(Timing(), longest_probation_s=120, longest_retry_s=30)
PLACES = {"sink": (0, 0), "a": (28, 10), "b": (28, -10), "c": (52, 8), "d": (52, -8)}


class KilledError(Exception):
    pass


class HostileBus(FilteredBus):
    """Loses, repeats and delays messages, which reorders them and leaves stale ones retained."""

    rng = None
    loss = repeats = longest_delay_s = 0

    def route(self, packet):
        if self.rng is None:
            super().route(packet)
            return
        for _ in range(1 + (self.rng.random() < self.repeats)):
            if self.rng.random() >= self.loss:
                delay_s = self.longest_delay_s * self.rng.random() ** 4
                self.loop.call_at(self.loop.now() + delay_s, partial(super().route, packet))


class Life:
    strikes = (
        "node",
        "node",
        "link",
        "camera",
        "battery",
        "broker",
        "kill",
        "kill",
        "card",
        "removal",
        "backup",
    )

    def __init__(self, seed, narrate=lambda _: None):
        self.rng = rng = random.Random(seed)
        self.narrate = narrate
        idle_w = rng.choice([0, 1.25])
        nodes = tuple(
            node(
                name,
                *place,
                sensing_range_m=1 if name == "sink" else 26,
                mips=rng.choice([140, 720]),
                bandwidth_bps=rng.choice([80_000, 250_000]),
                idle_w=idle_w,
                sleep_w=idle_w / 5,
            )
            for name, place in PLACES.items()
        )
        rules = Rules(policy="foresight" if seed % 3 == 2 else "mixed")
        self.network, self.removed = Network(nodes=nodes), set()
        self.bench = bench = self._bench(frame_s=7, bus=HostileBus, timing=TIMING, rules=rules)
        self.inspector = Inspector(bench)
        self.requests = []
        bench.site.on_event = narrate
        bench.planner.delay_s = rng.choice([0, 0.5, 4])
        bus = bench.bus
        bus.rng, bus.loss, bus.repeats = rng, rng.choice([0, 0.05, 0.25]), rng.choice([0, 0.2])
        bus.longest_delay_s = rng.choice([0.01, 2, 15])

    def play(self):
        """Raises AssertionError at the first broken promise."""
        rng, bench = self.rng, self.bench
        for index in range(rng.randint(2, 4)):
            self._at(rng.uniform(0, STORM_S / 2), partial(self._arrive, f"app{index}"))
        for _ in range(rng.randint(1, 6)):
            self._at(rng.uniform(0, STORM_S - 60), self._strike)
        self._run_until(STORM_S)
        bench.bus.rng, bench.planner.delay_s = None, 0
        self._run_until(STORM_S + CALM_S)
        self.inspector.check_calm(self.requests)
        self._run_until(STORM_S + CALM_S + 1)
        return self.inspector.seen

    def _bench(self, **settings):
        return CountingBench(self.network, **settings)

    def _at(self, when, callback):
        self.bench.loop.call_at(when, callback)

    def _after(self, longest_s, callback):
        self._at(self.bench.loop.now() + self.rng.uniform(0, longest_s), callback)

    def _run_until(self, end_s):
        loop = self.bench.loop
        while loop.now() < end_s:
            try:
                loop.run_until(min(end_s, loop.now() + 2))
            except KilledError:
                self.narrate({"t": loop.now(), "event": "killed"})
                self.inspector.seen["coordinator kills"] += 1
                self.bench.site.coordinator.close()
                self._after(20, self.bench.site.restart_coordinator)
            self.inspector.check_always()

    def _arrive(self, name):
        rng = self.rng
        points = [(rng.uniform(30, 65), rng.uniform(-12, 12)) for _ in range(rng.randint(1, 2))]
        spec = app(name, *points, lifetime_s=rng.choice([rng.uniform(20, 200), 2000, 2000]))
        self._insist(api.Submit(id=name, app=spec, bundle=base64.b64encode(example()).decode()))
        if rng.random() < 0.15:
            self._after(140, partial(self._insist, api.Cancel(id=f"stop {name}", app=name)))

    def _insist(self, request):
        """As `vsn` does: ask again until answered."""
        bench = self.bench
        if request not in self.requests:
            self.requests.append(request)
        if request.id not in bench.replies:
            bench.bus.route(Packet(bench.topics.requests("ada"), api.encode_request(request)))
            self._at(bench.loop.now() + 5, partial(self._insist, request))

    def _strike(self):  # noqa: C901, PLR0912 - one case a fault
        rng = self.rng
        name, peer = rng.sample(list(PLACES), 2)
        match rng.choice(self.strikes):
            case "node":
                self._inject("node-down", node=name)
                if rng.random() < 0.7:
                    self._after(rng.choice([1, 60]), partial(self._inject, "node-up", node=name))
            case "link":
                self._inject("link-down", node=name, peer=peer)
                if rng.random() < 0.5:
                    self._after(60, partial(self._inject, "link-up", node=name, peer=peer))
            case "camera":
                self._inject("camera-fail", node=name)
            case "battery":
                self._inject("battery-drop", node=name, energy_j=rng.choice([0, 300, 3000]))
            case "broker":
                self._inject("broker-down", duration_s=rng.uniform(0, 60))
                if rng.random() < 0.5:
                    self.bench.bus.forget_retained()
            case "kill":
                self._light_fuse(rng.randint(0, 12))
            case "card" if name != "sink":
                self._inject("node-down", node=name)
                self._after(30, partial(self._boot_with_new_card, name))
            case "removal" if name != "sink":
                self._enrol(self.removed | {name})
                if rng.random() < 0.3:
                    self._after(50, lambda: self._enrol(self.removed - {name}))
            case "backup":
                self._after(55, partial(self._restore, self.bench.store.load()))

    def _boot_with_new_card(self, name):
        if not self.bench.bodies[name].powered:
            self.bench.new_cards.add(name)
        self._inject("node-up", node=name)

    def _enrol(self, removed):
        """As when the network file is edited by hand: a removed node can still be heard."""
        self.narrate({"t": self.bench.loop.now(), "event": "removed", "nodes": sorted(removed)})
        self.removed = removed
        nodes = tuple(each for each in self.network.nodes if each.id not in removed)
        self.bench.site.restart_coordinator(network=Network(nodes=nodes))

    def _restore(self, backup):
        """Owners whose requests the backup lacks make them again."""
        self.narrate({"t": self.bench.loop.now(), "event": "restored"})
        self.inspector.restore(backup)
        self.bench.replies.clear()
        self.bench.site.restart_coordinator()
        self._at(self.inspector.doubted_until_s + 2, lambda: [*map(self._insist, self.requests)])

    def _inject(self, kind, **fields):
        self.narrate({"t": self.bench.loop.now(), "event": kind, **fields})
        self.bench.site.inject(Fault(t_s=0, kind=kind, **fields))

    def _light_fuse(self, actions_left):
        """Kill the coordinator between two of its actions, such as a save and its answer."""
        service = self.bench.site.coordinator
        perform = service._perform  # noqa: SLF001

        def perform_or_die(action):
            nonlocal actions_left
            actions_left -= 1
            if actions_left < 0 and self.bench.loop.now() < STORM_S:
                raise KilledError
            perform(action)

        service._perform = perform_or_die  # noqa: SLF001
