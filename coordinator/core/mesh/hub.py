"""Sessions with the radio-only nodes, whose frames gateways pass to and fro unread."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

from common.errors import InputError
from common.mesh import compact, frames, greetings
from common.mesh.bucket import Bucket
from common.mesh.frames import Frame, Kind, Lane
from common.mesh.keys import Dice, RadioLogin
from common.mesh.receiver import Receiver
from common.mesh.sender import Sender
from common.messages import MAX_MESSAGE_BYTES, MOST_FRAMES, Chunk, Downlink, Frames, Report, Uplink
from common.result_frames import FrameError
from common.timing import Timing
from coordinator.core.events import Heard, Send

_BURST_FRAMES = 4
_GREETINGS_KEPT = 4
_BASES_KEPT = 4
_MOST_SILENT_ROUNDS = 6
"""After these, a node is not called again until it has been heard."""


@dataclass
class _Session:
    node_nonce: bytes
    own_nonce: bytes
    sender: Sender[Downlink]
    receiver: Receiver
    gateway: str
    bases: dict[int, Report] = field(default_factory=dict)


@dataclass
class _Peer:
    name: str
    login: RadioLogin
    bucket: Bucket
    session: _Session | None = None
    offered: dict[bytes, _Session] = field(default_factory=dict)
    """Keys that no message has proved yet."""
    listens_until_s: float = math.inf
    refused_s: float = -math.inf

    def can_hear(self, now: float) -> bool:
        silent = self.session is None or self.session.sender.silent_rounds >= _MOST_SILENT_ROUNDS
        return not silent and now <= self.listens_until_s


class RadioHub:
    """Only messages that have opened under a session's keys come out of it."""

    def __init__(
        self,
        logins: Mapping[str, RadioLogin],
        link_key: bytes,
        bulk_bps: float,
        dice: Dice,
        timing: Timing,
    ) -> None:
        self._link_key = link_key
        self._bulk_bps = bulk_bps
        self._dice = dice
        self._timing = timing
        self._peers = {
            name: _Peer(name, login, Bucket(bulk_bps, _BURST_FRAMES))
            for name, login in logins.items()
        }
        self._numbered = {peer.login.number: peer for peer in self._peers.values()}
        self._busy: dict[str, _Peer] = {}
        self._greetings: list[tuple[str, Frame]] = []
        self.deadline_s = math.inf

    def serves(self, node: str) -> bool:
        return node in self._peers

    def send(self, node: str, message: Downlink) -> None:
        """A message replaces any of its kind that is still under way."""
        self._busy[node] = peer = self._peers[node]
        if peer.session is None:
            return
        sender = peer.session.sender
        for earlier in sender.unconfirmed:
            if earlier == message:
                return
            if type(earlier) is type(message) and _bundle_of(earlier) == _bundle_of(message):
                sender.withdraw(earlier)
        sender.send(message, compact.encode(message))

    def take(self, gateway: str, message: Frames, now: float) -> list[Heard]:
        heard = []
        for raw in message.frames:
            try:
                frame = frames.decode(raw, self._link_key)
            except FrameError:
                continue
            if frame.lane == Lane.CONTROL_UP and (peer := self._numbered.get(frame.channel)):
                self._busy[peer.name] = peer
                if opened := self._take_frame(peer, frame, gateway, now):
                    heard.append(Heard(peer.name, opened, gateway))
        return heard

    def release(self, now: float) -> list[Send]:
        outgoing, self._greetings, self.deadline_s = self._greetings, [], math.inf
        sharing = sum(
            bool(peer.session and peer.can_hear(now) and peer.session.sender.has_bulk)
            for peer in self._busy.values()
        )
        for peer in list(self._busy.values()):
            due_s = math.inf
            for session in filter(None, (peer.session, *peer.offered.values())):
                outgoing += [(session.gateway, frame) for frame in session.receiver.release(now)]
            if (current := peer.session) and peer.can_hear(now):
                peer.bucket.set_rate(
                    self._bulk_bps / (max(1, sharing) if current.sender.has_bulk else 1)
                )
                outgoing += [(current.gateway, frame) for frame in current.sender.release(now)]
                due_s = current.sender.deadline_s
            if due_s == math.inf:
                del self._busy[peer.name]
            self.deadline_s = min(self.deadline_s, due_s)
        return self._bundled(outgoing)

    def _take_frame(self, peer: _Peer, frame: Frame, gateway: str, now: float) -> Uplink | None:
        if frame.kind == Kind.GREETING:
            self._welcome(peer, frame, gateway)
            return None
        if frame.kind == Kind.RECEIPT:
            if peer.session:
                peer.session.sender.take_receipt(frame, now)
            return None
        sessions = filter(None, (peer.session, *peer.offered.values()))
        expecting = [session for session in sessions if session.receiver.expects(frame)]
        if not expecting and now >= peer.refused_s + self._timing.first_beacon_s:
            peer.refused_s = now
            self._greetings.append((gateway, greetings.stranger(peer.login, frame.number)))
        for session in expecting:
            session.gateway = gateway  # a replay could misdirect it, but only until the next frame
            if (data := session.receiver.take(frame, now)) is not None:
                self._adopt(peer, session, now)
                return self._read(
                    peer,
                    session,
                    data,
                    now,
                    is_base=frame.kind == Kind.LAST_PART or frame.parts > 1,
                )
        return None

    def _welcome(self, peer: _Peer, frame: Frame, gateway: str) -> None:
        login, timing = peer.login, self._timing
        theirs = greetings.nonce_of_hello(login, frame)
        if theirs is None or (peer.session and theirs == peer.session.node_nonce):
            return
        if theirs not in peer.offered:
            ours = self._dice.secret(greetings.NONCE_BYTES)
            keys, lane = greetings.session_keys(login, theirs, ours), Lane.CONTROL_DOWN
            sender = Sender[Downlink](keys.down, lane, login.number, peer.bucket, timing)
            receiver = Receiver(keys.up, lane, login.number, MAX_MESSAGE_BYTES, timing)
            peer.offered[theirs] = _Session(theirs, ours, sender, receiver, gateway)
        welcome = greetings.welcome(login, theirs, peer.offered[theirs].own_nonce)
        self._greetings.append((gateway, welcome))
        if len(peer.offered) > _GREETINGS_KEPT:
            del peer.offered[next(iter(peer.offered))]

    def _adopt(self, peer: _Peer, session: _Session, now: float) -> None:
        if session is peer.session:
            if session.sender.silent_rounds:
                session.sender.hasten(now)
            return
        old, peer.session = peer.session, peer.offered.pop(session.node_nonce)
        for message in old.sender.unconfirmed if old else ():
            self.send(peer.name, message)

    def _read(
        self, peer: _Peer, session: _Session, data: bytes, now: float, *, is_base: bool
    ) -> Uplink | None:
        try:
            message, base = compact.decode(data, session.bases)
        except InputError:
            peer.session = None  # its next frame is told so, and a new session needs no base
            return None
        if isinstance(message, Report):
            peer.listens_until_s = self._listens_until_s(now) if message.asleep else math.inf
            if is_base:
                session.bases[message.counter] = message
                kept = {base, *sorted(session.bases)[-_BASES_KEPT:]}
                session.bases = {n: each for n, each in session.bases.items() if n in kept}
        return message if isinstance(message, Uplink) and not isinstance(message, Frames) else None

    def _listens_until_s(self, now: float) -> float:
        """Orders that come later in a window wait for the next, when all on their way are awake."""
        timing = self._timing
        closes_s = now - now % timing.window_period_s + timing.window_s - timing.spread_s
        return max(closes_s, now + 2 * timing.round_trip_s)

    def _bundled(self, outgoing: list[tuple[str, Frame]]) -> list[Send]:
        by_gateway = defaultdict(list)
        for gateway, frame in outgoing:
            by_gateway[gateway].append(frame.encode(self._link_key))
        return [
            Send(gateway, Frames(frames=tuple(raws[start : start + MOST_FRAMES])))
            for gateway, raws in by_gateway.items()
            for start in range(0, len(raws), MOST_FRAMES)
        ]


def _bundle_of(message: Downlink) -> str | None:
    return message.bundle if isinstance(message, Chunk) else None
