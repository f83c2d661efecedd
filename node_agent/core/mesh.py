"""A node's part in the mesh: it relays, and is either a gateway or a radio-only node.

Control goes up the tree, and results along the planned routes. A relay remembers the neighbour from
which each channel last came, and sends the answers back that way.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from common.mesh import frames
from common.mesh.frames import Frame, Lane
from common.mesh.keys import Dice, RadioLogin
from common.mesh.tree import GATEWAY, Tree, beacon_in
from common.messages import Frames, MeshSetup, Uplink
from common.result_frames import FrameError
from common.timing import Timing
from node_agent.core.events import Action, Event, Greet, Heard, SentTo, Tell, Tick, TransmitTo
from node_agent.core.forwarding import Forwarder
from node_agent.core.uplink import Session

_CHANNELS_REMEMBERED = 2048
_ROUNDS_A_DOUBT = 3


class MeshKeys(NamedTuple):
    """What a radio-only node's file holds."""

    login: RadioLogin
    link_key: bytes


class Outcome(NamedTuple):
    """Of one frame."""

    actions: list[Action]
    events: tuple[Event, ...] = ()
    """For the rest of the core."""


class Mesh:
    """A node with an IP path does nothing here until an assignment gives it the link key."""

    def __init__(
        self,
        keys: MeshKeys | None,
        forwarder: Forwarder,
        dice: Dice,
        timing: Timing,
        counters: Counter[str],
    ) -> None:
        self._forwarder = forwarder
        self._dice = dice
        self._timing = timing
        self._counters = counters
        self._link_key = keys.link_key if keys else None
        self._number = keys.login.number if keys else GATEWAY
        self._session = Session(keys.login, dice, timing) if keys else None
        self.tree = Tree(self._number, dice, timing)
        self._in_tree = keys is not None
        self._behind: dict[tuple[Lane, int], str] = {}
        self._way: tuple[str | None, int] = None, 0
        self._doubted_at = 0
        self.relayed_s = self.heard_s = -math.inf
        """When control last passed, and when a frame last showed that the tree is awake."""

    @property
    def is_radio_only(self) -> bool:
        return self._session is not None

    @property
    def deadline_s(self) -> float:
        if self._link_key is None:
            return math.inf
        talks_s = self._session.deadline_s if self._session and self.tree.parent else math.inf
        beacon_s = self.tree.deadline_s if self._in_tree else math.inf
        return min(talks_s, beacon_s, self._forwarder.inlets.deadline_s)

    def adopt(self, setup: MeshSetup | None) -> list[Action]:
        if self._session is None:
            self._link_key = setup.link_key if setup else None
            self._in_tree = bool(setup and setup.gateway)
        elif setup and setup.control_bps:
            self._session.bucket.set_rate(setup.control_bps)
        return [Greet(setup.neighbours)] if setup and setup.neighbours else []

    def set_role(self, now: float, *, connected: bool, staying: bool) -> None:
        if self._in_tree:
            self.tree.set_role(now, connected=connected and not self._session, staying=staying)

    def take_new_way(self, now: float) -> bool:
        """Whether the way to the coordinator has changed, so that a report is due."""
        way = self.tree.parent, self.tree.beacon.mark
        if self._session is None or way == self._way:
            return False
        self._way = way
        if self.tree.parent:
            self._session.hasten(now)
        return self.tree.parent is not None

    def tell(self, message: Uplink, *, news: bool) -> list[Action]:
        if self._session is None:
            return [Tell(message)]
        self._session.tell(message, news=news)
        return []

    def send_result(self, frame: Frame, now: float) -> list[Action]:
        key = self._link_key
        return self._forwarder.forward_sealed(frame, key, now) if key else []

    def sent_to(self, event: SentTo, now: float) -> None:
        self.tree.note_delivery(event.address, now, delivered=event.delivered)

    def hear(
        self, heard: Heard, take_receipt: Callable[[Frame, float], bool], now: float
    ) -> Outcome:
        """`take_receipt` says whether a receipt was for one of this node's own tasks."""
        if (frame := self._opened(heard.frame)) is None:
            return Outcome([])
        match frame.lane:
            case Lane.BEACON:
                return Outcome(self._hear_beacon(frame, heard, now))
            case Lane.RESULTS_UP:
                self._remember(Lane.RESULTS_DOWN, frame.channel, heard.sender)
                return Outcome(self.send_result(frame, now))
            case Lane.CONTROL_UP:
                return Outcome(self._send_up(frame, heard.sender, now))
            case Lane.CONTROL_DOWN if self._session and frame.channel == self._number:
                self.relayed_s = self.heard_s = now
                return Outcome([], tuple(self._session.take(frame, now)))
            case Lane.RESULTS_DOWN if take_receipt(frame, now):
                return Outcome([], (Tick(),))
        return Outcome(self._send_back(frame, now))

    def pass_down(self, message: Frames, now: float) -> list[Action]:
        opened = (self._opened(raw) for raw in message.frames)
        down = [frame for frame in opened if frame and frame.lane == Lane.CONTROL_DOWN]
        return [action for frame in down for action in self._send_back(frame, now)]

    def release(self, now: float) -> list[Action]:
        if (key := self._link_key) is None or now < self.deadline_s:
            return []
        receipts = self._forwarder.inlets.release(now)
        actions = [action for frame in receipts for action in self._send_back(frame, now)]
        if self._session and (parent := self.tree.parent):
            own = self._session.release(now)
            actions += [TransmitTo(parent, frame.encode(key)) for frame in own]
            self.relayed_s = now if own else self.relayed_s
            rounds, before = self._session.silent_rounds, self._doubted_at
            self._doubted_at = rounds // _ROUNDS_A_DOUBT
            if self._doubted_at > before:
                self.tree.doubt_parent(now)
        if self._in_tree and (beacon := self.tree.release(now)):
            actions.append(TransmitTo(None, beacon.encode(key)))
        return actions

    def _opened(self, raw: bytes) -> Frame | None:
        try:
            return frames.decode(raw, self._link_key) if self._link_key else None
        except FrameError:
            self._counters["frames_refused"] += 1
            return None

    def _hear_beacon(self, frame: Frame, heard: Heard, now: float) -> list[Action]:
        if not self._in_tree or (beacon := beacon_in(frame)) is None:
            return []
        self.tree.hear(heard.sender, beacon, heard.rssi_dbm, now)
        if heard.sender == self.tree.parent:
            self.heard_s = now
        return [Greet((heard.sender,))]

    def _send_up(self, frame: Frame, sender: str, now: float) -> list[Action]:
        tree, onward = self.tree, frame.one_hop_on()
        if not (self._in_tree and self._link_key):
            return []
        if onward is None or frame.channel == self._number or sender == tree.parent:
            tree.distrust_parent(now)
            return []
        if not tree.has_way:
            tree.remind(now)
            return []
        self._remember(Lane.CONTROL_DOWN, frame.channel, sender)
        self.relayed_s, raw = now, onward.encode(self._link_key)
        return [TransmitTo(tree.parent, raw) if tree.parent else Tell(Frames(frames=(raw,)))]

    def _send_back(self, frame: Frame, now: float) -> list[Action]:
        address, onward = self._behind.get((frame.lane, frame.channel)), frame.one_hop_on()
        if not (address and onward and self._link_key):
            return []
        if frame.lane == Lane.CONTROL_DOWN:
            self.relayed_s = self.heard_s = now
        return [TransmitTo(address, onward.encode(self._link_key))]

    def _remember(self, lane: Lane, channel: int, address: str) -> None:
        self._behind.pop((lane, channel), None)
        self._behind[lane, channel] = address
        if len(self._behind) > _CHANNELS_REMEMBERED:
            del self._behind[next(iter(self._behind))]
