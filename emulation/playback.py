"""Plays a scenario's arrivals as an owner would, and keeps the score from the site's events."""

import base64
import itertools
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from common.schema import Json
from common.strict_json import parse_json
from common.transport import Packet
from coordinator import api
from emulation.scenario import Scenario
from emulation.virtual_site import Stage
from emulation.world import World

OWNER = "scenario"

Listener = Callable[[Json], object]


class Playback:
    """Starts once every node is online. `listener` gets each event of the run log."""

    def __init__(
        self, scenario: Scenario, bundles: Sequence[bytes], stage: Stage, listener: Listener
    ) -> None:
        self._scenario = scenario
        self._bundles = [base64.b64encode(bundle).decode() for bundle in bundles]
        self._stage = stage
        self._listener = listener
        self._transport = stage.connect(stage.topics.client_id(OWNER))
        self._awaited = {node.id for node in scenario.nodes}
        self._unsettled = {app.id for app in scenario.apps}
        self._counts: Counter[str] = Counter()
        self._finished: list[str] = []
        self._connected = False
        self.started = False
        self.on_start: Callable[[], object] = lambda: None

    @property
    def done(self) -> bool:
        """Every application of the scenario has been rejected or has ended."""
        return self.started and not self._unsettled

    def open(self, then: Callable[[], object]) -> None:
        """Call `then` once events can no longer be missed."""

        def connected() -> None:
            if not self._connected:
                self._connected = True
                then()

        self._transport.open({self._stage.topics.events(): self._on_event}, connected)

    def close(self) -> None:
        self._transport.close()

    def summary(self, world: World) -> Json:
        counts = self._counts
        interrupted = sum(app in world.cut_short for app in self._finished)
        return {
            "offered": counts["admit"] + counts["reject"],
            "admitted": counts["admit"],
            "rejected": counts["reject"],
            "completed": len(self._finished) - interrupted,
            "interrupted": interrupted,
            "cancelled": counts["cancel"],
            "moves": counts["moves"],
            "activations": counts["activations"],
            "delivery_ratio": world.delivery_ratio,
            "rejections": self._tally("reason"),
            "statuses": self._tally("status"),
            "energy_left_j": sum(world.energies_j().values()),
        }

    def _tally(self, key: str) -> dict[str, int]:
        pairs = ((name.partition(":"), count) for name, count in self._counts.most_common())
        return {value: count for (kind, _, value), count in pairs if kind == key}

    def _on_event(self, packet: Packet) -> None:
        record = parse_json(packet.payload)
        if not isinstance(record, dict):
            return
        event = record["event"]
        if event == "node-online" and not self.started:
            self._awaited.discard(record["node"])
            if not self._awaited:
                self._start()
            return
        self._counts[event] += 1
        self._counts.update({key: len(record.get(key, ())) for key in ("moves", "activations")})
        self._counts.update(f"{key}:{record[key]}" for key in ("reason", "status") if key in record)
        if event == "finish":
            self._finished.append(record["app"])
        if event in ("reject", "finish", "cancel"):
            self._unsettled.discard(record["app"])
        self._listener(record)

    def _start(self) -> None:
        self.started = True
        for arrival, bundle in zip(self._scenario.apps, itertools.cycle(self._bundles)):
            request = api.Submit(id=arrival.id, app=arrival.app, bundle=bundle)
            self._stage.loop.call_at(arrival.arrival_s, partial(self._submit, request))
        self.on_start()

    def _submit(self, request: api.Submit) -> None:
        packet = Packet(self._stage.topics.requests(OWNER), api.encode_request(request))
        self._transport.publish(packet)
