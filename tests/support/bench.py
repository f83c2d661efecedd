"""The real coordinator and real agents, joined in memory, with an owner to talk to them."""

import base64
import itertools
import json
import random
from dataclasses import replace

from common.topics import ANY, Topics
from common.transport import Endpoint, Packet
from coordinator.core.settings import Settings
from coordinator.requests import api
from coordinator.server.store import Store
from emulation.runs.batch import InstantPlanner
from emulation.runs.bus import Bus
from emulation.runs.virtual_site import Connections, Stage, VirtualSite
from emulation.scenarios.faults import Fault
from emulation.world.clocks import VirtualLoop
from emulation.world.hardware import modelled_hardware
from tests.support.builders import KEY, example


class FilteredBus(Bus):
    def __init__(self, loop):
        super().__init__(loop)
        self.drops = lambda _packet: False
        self.carried = []

    def forget_retained(self):
        self._retained.clear()

    def route(self, packet):
        if not self.drops(packet):
            self.carried.append(packet)
            super().route(packet)


class SlowPlanner(InstantPlanner):
    delay_s = 0

    def solve(self, problem, done):
        at_s = self._loop.now() + self.delay_s
        super().solve(problem, lambda solved: self._loop.call_at(at_s, lambda: done(solved)))


class Bench:
    def __init__(
        self, network, hardware_for=modelled_hardware, sleep_s=None, bus=FilteredBus, **settings
    ):
        self.loop = VirtualLoop()
        self.bus = bus(self.loop)
        self.topics = Topics("bench")
        self.planner = SlowPlanner(self.loop)
        self.date_offset_s = 0
        self.events, self.replies = [], {}
        self._ids = itertools.count()
        self.store = Store()
        parts = (Connections.through(self.bus), self.planner, hardware_for, self.store)
        stage = Stage(
            self.loop,
            self.topics,
            *parts,
            sleep_s=sleep_s,
            date=lambda: self.loop.now() + self.date_offset_s,
        )
        stage = replace(stage, entropy=random.Random(0).randbytes, **self.staging())
        settings = Settings(network, KEY, **{"real_tasks": False} | settings)
        self.site = VirtualSite(settings, stage)
        self.bodies = self.site.world.bodies
        self.site.on_event = self.events.append
        self.bus.transport().open(Endpoint({self.topics.reply(ANY, ANY): self._on_reply}))
        self.site.start()
        self.wait(0)

    def staging(self):
        return {}

    def can_be_told(self, _node):
        return True

    def wait(self, seconds):
        self.loop.run_until(self.loop.now() + seconds)

    def send(self, request, owner="ada"):
        """The reply, if it comes in the same instant."""
        self.replies.pop(request.id, None)
        self.bus.route(Packet(self.topics.requests(owner), api.encode_request(request)))
        self.wait(0)
        return self.replies.get(request.id)

    def submit(self, app, bundle=None, owner="ada", request_id=None, settings=None):
        text = base64.b64encode(bundle or example()).decode()
        return self.send(
            api.Submit(id=request_id or app.id, app=app, bundle=text, settings=settings), owner
        )

    def cancel(self, app, owner="ada"):
        return self.send(api.Cancel(id=f"r{next(self._ids)}", app=app), owner)

    def drain(self, node, drained=True):
        return self.send(
            api.Drain(id=f"r{next(self._ids)}", node=node, drained=drained), "operator"
        )

    def fault(self, kind, **fields):
        self.site.inject(Fault(t_s=0, kind=kind, **fields))
        self.wait(0)

    def status(self, owner="operator"):
        return self.send(api.GetStatus(id=f"r{next(self._ids)}"), owner)

    def node(self, name):
        return next(view for view in self.status()["nodes"] if view["id"] == name)

    def app(self, name):
        return next(view for view in self.status()["apps"] if view["id"] == name)

    def running(self):
        """The applications on each node, as the hardware sees them."""
        bodies = self.bodies.items()
        return {n: sorted(t.app for t in body.tasks.values()) for n, body in bodies if body.tasks}

    def happened(self, event):
        return [record for record in self.events if record["event"] == event]

    def _on_reply(self, packet):
        reply = json.loads(packet.payload)
        self.replies[reply["id"]] = reply
