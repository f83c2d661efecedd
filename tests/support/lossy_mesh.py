"""A bench whose nodes, but for its gateways, have nothing but a radio that loses frames."""

import random
from collections import Counter
from dataclasses import replace

from common.loop import Loop
from common.mesh.keys import RadioLogin
from coordinator.planning.topology import topology_of
from emulation.radio.fluid import FluidMedium
from node_agent.core.events import Heard, Sent, SentTo, Woke
from tests.support.counting import CountingBench

FRAME_S = 0.02  # 95 bytes at 40 kb/s


class QuietFluid(FluidMedium):
    """Only real frames tell an agent of its links."""

    def _tell_of_link(self, body, *, works):
        pass


class DriftingLoop(Loop):
    def __init__(self, loop, drift):
        self.loop, self.rate, self.lost_s = loop, 1 + drift, 0

    def now(self):
        return self.loop.now() * self.rate - self.lost_s

    def call_at(self, when, callback):
        self.loop.call_at((when + self.lost_s) / self.rate + 1e-7, callback)

    def post(self, callback):
        self.loop.post(callback)


class LossyRadio:
    """One frame at a time. An acknowledgement is lost as often as a frame."""

    def __init__(self, bench, world, body):
        self.bench, self.world, self.body = bench, world, body
        self.name, self.free_s = body.node.id, 0

    def open(self, emit):
        self.body.receiver = emit

    def close(self):
        self.body.receiver = None
        self.aim(None)

    def aim(self, route):
        self.body.route = route
        self.world.changed()

    def greet(self, _addresses):
        pass

    def send(self, frame):
        peer = self.body.next_hop
        self._queue(frame, [peer], lambda ok: Sent(peer, delivered=int(ok), failed=int(not ok)))

    def send_to(self, address, frame):
        if address is None:
            self._queue(frame, self.bench.neighbours[self.name], None)
        else:
            self._queue(frame, [address], lambda ok: SentTo(address, ok))

    def _queue(self, frame, peers, outcome):
        bench, loop, emit = self.bench, self.world.loop, self.body.receiver
        self.free_s = max(self.free_s, loop.now()) + FRAME_S

        def arrive():
            if self.body.receiver is not emit or self.name in bench.asleep:
                return
            bench.air.append((loop.now(), self.name, peers, frame))
            heard = [self._carry(frame, peer) for peer in peers]
            if outcome:
                emit(outcome(heard[0] and bench.rng.random() >= bench.loss))

        loop.call_at(self.free_s, arrive)

    def _carry(self, frame, peer):
        bench = self.bench
        there = peer in bench.neighbours[self.name] and self.world.joins(self.name, peer)
        if not there or peer in bench.asleep or bench.rng.random() < bench.loss:
            return False
        if emit := self.world.bodies[peer].receiver:
            emit(Heard(frame, self.name))
        return True


class Rtc:
    def __init__(self, bench, body):
        self.bench, self.body, self.name = bench, body, body.node.id
        bench.asleep.discard(self.name)

    def suspend(self, seconds, emit):
        bench, ear = self.bench, self.body.receiver
        bench.asleep.add(self.name)
        bench.slept_s[self.name] += seconds

        def wake():
            if self.body.receiver is ear:
                bench.asleep.discard(self.name)
                bench.clocks[self.name].lost_s += bench.suspend_error_s.pop(self.name, 0)
                emit(Woke())

        bench.loop.call_at(bench.loop.now() + seconds, wake)


class MeshBench(CountingBench):
    def __init__(self, network, seed=0, loss=0, drift=0, wired=(), **settings):
        self.rng, self.loss, self.drift = random.Random(seed), loss, drift
        self.neighbours = {node.id: set() for node in network.nodes}
        for sender, receiver in topology_of(network).link_between:
            self.neighbours[sender].add(receiver)
            self.neighbours[receiver].add(sender)
        self.neighbours = {name: sorted(each) for name, each in self.neighbours.items()}
        self.air, self.asleep, self.slept_s = [], set(), Counter()
        self.clocks, self.suspend_error_s, self.boots = {}, {}, 0
        self.logins = {
            node.id: RadioLogin(number, self.rng.randbytes(32))
            for number, node in enumerate(network.nodes, start=1)
            if not node.sink and node.id not in wired
        }
        super().__init__(network, radio_logins=self.logins, **settings)

    def staging(self):
        return {"medium": QuietFluid, "own_loop": self._clock}

    def until(self, condition, limit_s):
        """How long it took."""
        start_s = self.loop.now()
        while not condition():
            assert self.loop.now() - start_s < limit_s, f"not within {limit_s} s"
            self.wait(0.25)
        return self.loop.now() - start_s

    def can_be_told(self, node):
        world = self.site.world
        reached = [
            name for name, body in self.bodies.items() if body.powered and name not in self.logins
        ]
        for near in reached:
            reached += [
                n for n in self.neighbours[near] if n not in reached and world.joins(near, n)
            ]
        return node in reached or not self.bodies[node].powered

    def all_joined(self):
        members = self.site.coordinator.core.site.members.values()
        return all(each.online and each.converged and each.revision for each in members)

    def inject_frame(self, node, frame, sender):
        if (emit := self.bodies[node].receiver) and node not in self.asleep:
            emit(Heard(frame, sender))

    def _clock(self, node):
        self.boots += 1
        self.clocks[node] = DriftingLoop(self.loop, self.rng.uniform(-self.drift, self.drift))
        return self.clocks[node]

    def _hardware(self, world, body):
        parts = {"radio": LossyRadio(self, world, body), "sleeper": Rtc(self, body)}
        return replace(super()._hardware(world, body), **parts)
