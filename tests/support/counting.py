"""A bench whose tasks take frames, count them in their state, and send the count."""

import json
from collections import Counter
from dataclasses import replace

from common.abilities import TASK_API
from common.topics import ANY
from common.transport import Endpoint, Packet
from emulation.world.hardware import VirtualRunner, modelled_hardware
from node_agent.core.events import Advanced, Measured, Photographed, Produced
from tests.support.bench import Bench

PNG = b"\x89PNG\r\n\x1a\n and so on"


class CountingRunner:
    def __init__(self, bench, loop, node):
        self.bench, self.loop, self.node = bench, loop, node
        self.running = set()

    def start(self, run, task, emit):
        count = json.loads(task.state or "{}").get("n", 0)
        self.running.add(run)
        self.bench.started_s[task.app, task.point] = self.loop.now()

        def frame():
            nonlocal count
            if run not in self.running:
                return
            if self.node not in self.bench.stuck:
                count += 1
                value = {"n": count, "at": self.loop.now(), **json.loads(task.settings or "{}")}
                data = json.dumps(value | {"pad": "x" * self.bench.padding}).encode()
                state = json.dumps({"n": count})
                emit(Produced(run, data, True, self.bench.picture, self.loop.now(), state))
                emit(Advanced(run))
                self.bench.produced[task.app] += 1
            self.loop.call_at(self.loop.now() + self.bench.frame_s, frame)

        self.loop.call_at(self.loop.now() + self.bench.frame_s, frame)

    def stop(self, run):
        self.running.discard(run)

    def close(self):
        self.running.clear()


class NewCard:
    """A gauge that has lost its file: it says full until it is told otherwise."""

    def __init__(self, body, cards):
        self.body, self.cards = body, cards

    def read(self):
        if self.body.node.id in self.cards:
            return Measured(self.body.node.energy_j, fresh_count=True)
        return self.body.battery.read()

    def swap(self, swap_id, energy_j):
        self.cards.discard(self.body.node.id)
        self.body.battery.swap(swap_id, energy_j)

    def __getattr__(self, name):
        return getattr(self.body.battery, name)


class CountingBench(Bench):
    def __init__(self, network, abilities=None, frame_s=1, **settings):
        self.abilities, self.frame_s = abilities or {}, frame_s
        self.stuck, self.new_cards = set(), set()
        self.padding, self.picture, self.pulsing = 0, b"", True
        self.produced, self.started_s = Counter(), {}
        self.results, self.notices, self._arrived = [], [], []
        super().__init__(network, self._hardware, real_tasks=True, **settings)
        handlers = {
            self.topics.results(ANY, ANY, ANY): self._on_result,
            self.topics.notices(ANY): lambda packet: self.notices.append(
                json.loads(packet.payload)
            ),
        }
        self.bus.transport().open(Endpoint(handlers))
        self._pulse()

    def counts(self):
        return [result["value"]["n"] for result in self.results if "value" in result]

    def told(self, event):
        return [notice for notice in self.notices if notice["event"] == event]

    def _hardware(self, world, body):
        name = body.node.id
        return replace(
            modelled_hardware(world, body),
            battery=NewCard(body, self.new_cards),
            runner=VirtualRunner(world, body, CountingRunner(self, world.loop, name)),
            abilities=frozenset(self.abilities.get(name, [TASK_API])),
            photograph=lambda emit: name in self.stuck or emit(Photographed(PNG)),
        )

    def _on_result(self, packet):
        self.results.append(result := json.loads(packet.payload))
        self._arrived.append({k: result.get(k) for k in ("app", "point", "host", "run", "seq")})

    def _pulse(self):
        """As the archive does."""
        if self.pulsing:
            payload = json.dumps({"format": 1, "tasks": self._arrived}).encode()
            self.bus.route(Packet(self.topics.arrivals(), payload))
        self._arrived = []
        self.loop.call_at(self.loop.now() + 2, self._pulse)
