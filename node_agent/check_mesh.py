"""The mesh's part of `vsn-agent check`: who is in range, and whether the coordinator answers.

It asks as a node does that has no way, so no neighbour takes it for a parent. A greeting that is
not followed by a report changes nothing at the coordinator.
"""

import contextlib
import os
import queue
import time
from dataclasses import dataclass, field
from typing import Any

from common.mesh import frames, greetings
from common.mesh.keys import RadioLogin
from common.mesh.tree import GATEWAY, NO_WAY, Beacon, beacon_in
from common.messages import MeshSetup
from common.result_frames import FrameError
from node_agent.assembly import radio_of
from node_agent.config import AgentConfig, MeshConfig
from node_agent.core.events import Event, Heard

_ASK_S = 1
_STRAGGLERS_S = 2


@dataclass
class _Neighbour:
    beacon: Beacon
    strengths_dbm: list[float] = field(default_factory=list)


class _Survey:
    def __init__(self, link_key: bytes, login: RadioLogin | None) -> None:
        self._link_key, self._login = link_key, login
        self._nonce = os.urandom(greetings.NONCE_BYTES)
        self.neighbours: dict[str, _Neighbour] = {}
        self.strangers: set[str] = set()
        self.answered_through: str | None = None

    @property
    def ways(self) -> list[str]:
        costs = {address: each.beacon.cost for address, each in self.neighbours.items()}
        return sorted((each for each in costs if costs[each] < NO_WAY), key=costs.__getitem__)

    def run(self, radio: Any, listen_s: float) -> None:  # noqa: ANN401 - a Radio and a MeshRadio
        events: queue.Queue[Event] = queue.Queue()
        ask_s, rounds = time.monotonic(), 0
        end_s = ask_s + listen_s
        with contextlib.closing(radio):
            radio.open(events.put)
            while (now := time.monotonic()) < end_s:
                if now >= ask_s:
                    ask_s, rounds = now + _ASK_S, rounds + 1
                    self._ask(radio, rounds)
                with contextlib.suppress(queue.Empty):
                    if isinstance(event := events.get(timeout=ask_s - now), Heard):
                        self._hear(event)
                if self.answered_through if self._login else self.neighbours:
                    end_s = min(end_s, now + _STRAGGLERS_S)

    def lines(self, names: dict[str, str]) -> str:
        told = ""
        for address, each in sorted(self.neighbours.items(), key=lambda n: n[1].beacon.cost):
            name = f"{names[address.lower()]} at " if address.lower() in names else ""
            heard, cost = each.strengths_dbm, each.beacon.cost
            strength = f"{sum(heard) / len(heard):.0f} dBm" if heard else "strength not known"
            way = "has the broker" if cost == 0 else "has a way" if cost < NO_WAY else "has no way"
            told += f"\n{name}{address}: {strength}, {way}"
        return told + "".join(f"\n{each}: has another link key" for each in sorted(self.strangers))

    def _ask(self, radio: Any, rounds: int) -> None:  # noqa: ANN401
        number = self._login.number if self._login else GATEWAY
        question = Beacon(number, GATEWAY, NO_WAY, lasting=False, asks=True, mark=0)
        radio.send_to(None, question.frame().encode(self._link_key))
        if self._login and not self.answered_through and (ways := self.ways):
            hello = greetings.hello(self._login, self._nonce).encode(self._link_key)
            radio.send_to(ways[rounds % len(ways)], hello)

    def _hear(self, heard: Heard) -> None:
        try:
            frame = frames.decode(heard.frame, self._link_key)
        except FrameError:
            self.strangers.update([heard.sender] if frames.is_mesh_frame(heard.frame) else [])
            return
        if beacon := beacon_in(frame):
            neighbour = self.neighbours.setdefault(heard.sender, _Neighbour(beacon))
            neighbour.beacon = beacon
            neighbour.strengths_dbm += [] if heard.rssi_dbm is None else [heard.rssi_dbm]
        elif self._login and greetings.nonce_of_welcome(self._login, self._nonce, frame):
            self.answered_through = heard.sender


def as_radio_only(config: AgentConfig, mesh: MeshConfig, listen_s: float) -> str:
    """Raises OSError unless the coordinator answers."""
    survey = _Survey(mesh.keys.link_key, mesh.keys.login)
    survey.run(radio_of(config), listen_s)
    heard = survey.lines({each.address.lower(): each.node for each in mesh.neighbours})
    if survey.answered_through:
        return f"the coordinator answers through {survey.answered_through}. This node hears:{heard}"
    longer = f"If nodes sleep, add --listen {mesh.window_period_s + mesh.window_s:g}s."
    newest = "that this is the newest node.toml"
    if survey.ways:
        fault = f"The coordinator does not answer. Check that it runs, and {newest}."
    elif survey.neighbours:
        cure = f"Check those nearer a sink, and {newest}."
        fault = f"No neighbour has a way to the broker. {cure} {longer}"
    else:
        fault = (
            f"No neighbour answers. Check the range, the radio's channel, and {newest}. {longer}"
        )
    raise OSError(fault + heard)


def as_gateway(config: AgentConfig, setup: MeshSetup, link_key: bytes, listen_s: float) -> str:
    """It needs no neighbour itself, so hearing none is no fault."""
    survey, radio = _Survey(link_key, None), radio_of(config)
    radio.greet(setup.neighbours)
    survey.run(radio, listen_s)
    heard = survey.lines({})
    return f"this node hears:{heard}" if heard else "no neighbour answers"
