"""Plays a scenario's arrivals as an owner would, injects its faults, and keeps the score."""

import base64
import itertools
import json
from collections import Counter, deque
from collections.abc import Callable, Sequence
from functools import partial

from common.schema import Json, plain
from common.topics import ANY
from common.transport import Endpoint, Handlers, Packet
from coordinator.requests import api
from emulation.runs.task_hours import TaskHours
from emulation.runs.virtual_site import VirtualSite
from emulation.scenarios.faults import Fault
from emulation.scenarios.scenario import Scenario

OWNER = "scenario"
_LONGEST_JOIN_S = 60
"""A node may have no way to a sink by radio."""

Listener = Callable[[Json], object]


class Playback:
    """Starts once the nodes are online. `listener` gets each event of the run log.

    Arrivals are submitted one at a time, and again whenever a connection may have lost one.
    """

    def __init__(
        self, scenario: Scenario, bundles: Sequence[bytes], site: VirtualSite, listener: Listener
    ) -> None:
        self._scenario = scenario
        self._bundles = [base64.b64encode(bundle).decode() for bundle in bundles]
        self._site = site
        self._loop, self._topics = site.stage.loop, site.stage.topics
        self._listener = listener
        self._transport = site.outages.subject(
            site.stage.connect.owner(self._topics.client_id(OWNER))
        )
        self._awaited = {node.id for node in scenario.nodes}
        self._due: deque[api.Submit] = deque()
        self._unsettled = {app.id for app in scenario.apps}
        self._counts: Counter[str] = Counter()
        self._policy_errors: Json = {}
        self._hours = TaskHours(site)
        self._by_radio = any(body.radio_only for body in site.world.bodies.values())
        self._joined_s = 0.0
        self.started = False
        self.on_start: Callable[[], object] = lambda: None
        site.on_event = self._on_event

    @property
    def done(self) -> bool:
        """Every application of the scenario has been rejected or has ended."""
        return self.started and not self._unsettled

    def open(self) -> None:
        # A coordinator calls the roll each time that it can hear again.
        handlers: Handlers = {
            self._topics.roll_call(): lambda _: self._submit_first(),
            self._topics.reply(OWNER, ANY): self._on_reply,
        }
        self._transport.open(Endpoint(handlers, self._submit_first))
        if self._by_radio:
            self._loop.call_at(_LONGEST_JOIN_S, self._start)

    def close(self) -> None:
        self._transport.close()

    def summary(self) -> Json:
        counts, world = self._counts, self._site.world
        joining = {"joined_s": self._joined_s, "never_joined": sorted(self._awaited) or None}
        return {
            "offered": counts["admit"] + counts["reject"],
            "admitted": counts["admit"],
            "rejected": counts["reject"],
            "completed": counts["state:ended"],
            "interrupted": counts["state:interrupted"],
            "cancelled": counts["cancel"],
            "suspensions": counts["suspend"],
            "cut_by_flat_battery": len(world.cut_short),
            "moves": counts["moves"],
            "activations": counts["activations"],
            **world.medium.summary(),
            **(joining if self._by_radio else {}),
            "rejections": self._tally("reason"),
            "statuses": self._tally("status"),
            "energy_left_j": sum(world.energies_j().values()),
            **self._hours.summary(),
            **self._policy_errors,
        }

    def _tally(self, key: str) -> dict[str, int]:
        pairs = ((name.partition(":"), count) for name, count in self._counts.most_common())
        return {value: count for (kind, _, value), count in pairs if kind == key}

    def _on_event(self, record: Json) -> None:
        event = record["event"]
        if event == "node-online" and record["node"] in self._awaited:
            self._awaited.remove(record["node"])
            self._joined_s = self._loop.now()
        if event == "node-online" and not self.started:
            if not self._awaited:
                self._start()
            return
        if sky := self._site.stage.sky:  # a log keeps the scenario's time
            record = record | {"t": round(record["t"] - sky.start_s, 6)}
        self._hours.note(record)
        self._counts[event] += 1
        self._counts.update({key: len(record.get(key, ())) for key in ("moves", "activations")})
        if event in ("admit", "reject", "finish"):
            self._counts.update(
                f"{k}:{record[k]}" for k in ("reason", "status", "state") if k in record
            )
        if event == "policy-error":
            self._policy_errors["policy_errors"] = self._counts[event]
            self._policy_errors.setdefault("first_policy_error", record["detail"])
        if event in ("reject", "finish", "cancel"):
            self._unsettled.discard(record["app"])
        self._listener(record)

    def _on_reply(self, packet: Packet) -> None:
        if not self._due or packet.topic != self._topics.reply(OWNER, self._due[0].id):
            return
        request = self._due.popleft()
        if error := json.loads(packet.payload).get("error"):  # someone else has taken its id
            self._unsettled.discard(request.id)
            self._listener(
                {"t": self._loop.now(), "event": "refused", "app": request.id, "error": error}
            )
        self._submit_first()

    def _start(self) -> None:
        if self.started:
            return
        self.started = True
        for fault in self._scenario.faults:
            self._loop.call_at(fault.t_s, partial(self._inject, fault))
        for arrival, bundle in zip(self._scenario.apps, itertools.cycle(self._bundles)):
            request = api.Submit(id=arrival.id, app=arrival.app, bundle=bundle)
            self._loop.call_at(arrival.arrival_s, partial(self._arrive, request))
        self.on_start()

    def _inject(self, fault: Fault) -> None:
        fields = {key: value for key, value in plain(fault).items() if key != "t_s"}
        self._listener({"format": 1, "t": self._loop.now(), "event": "fault", **fields})
        self._site.inject(fault)

    def _arrive(self, request: api.Submit) -> None:
        self._due.append(request)
        if len(self._due) == 1:
            self._submit_first()

    def _submit_first(self) -> None:
        if self._due:
            payload = api.encode_request(self._due[0])
            self._transport.publish(Packet(self._topics.requests(OWNER), payload))
