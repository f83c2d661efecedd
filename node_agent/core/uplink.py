"""A radio-only node's session with the coordinator. `common.mesh.greetings` has the rules."""

import math

from common.errors import InputError
from common.mesh import compact, greetings
from common.mesh.bucket import Bucket
from common.mesh.frames import Frame, Kind, Lane
from common.mesh.keys import Dice, RadioLogin
from common.mesh.receiver import Receiver
from common.mesh.sender import Sender
from common.messages import MAX_MESSAGE_BYTES, Downlink, Report, Uplink
from common.timing import Timing, doubling
from node_agent.core.events import Connected, Dropped, Event, Received

_FIRST_RATE_BPS = 4000
_BURST_FRAMES = 4
_REPORTS_A_BASE = 30


class Session:
    """Reports with news are repeated until confirmed. Later ones say only what differs."""

    def __init__(self, login: RadioLogin, dice: Dice, timing: Timing) -> None:
        self._login = login
        self._dice = dice
        self._timing = timing
        self.bucket = Bucket(_FIRST_RATE_BPS, _BURST_FRAMES)
        self._ends: tuple[Sender[Uplink], Receiver] | None = None
        self._base: Report | None = None
        self._nonce: bytes | None = None
        self._hello_s, self._hellos = math.inf, 0
        self._greet(0)

    @property
    def deadline_s(self) -> float:
        return min([self._hello_s, *(end.deadline_s for end in self._ends or ())])

    @property
    def silent_rounds(self) -> int:
        return self._hellos if self._nonce else self._ends[0].silent_rounds if self._ends else 0

    def hasten(self, now: float) -> None:
        """There is a new way to the coordinator."""
        if self._nonce:
            self._hello_s, self._hellos = now + self._dice.between(0, self._timing.round_trip_s), 0
        elif self._ends:
            self._ends[0].hasten(now)

    def tell(self, message: Uplink, *, news: bool) -> None:
        """Without a session it is dropped: a new one begins with a report, and fetches repeat."""
        if self._ends is None:
            return
        sender, base = self._ends[0], self._base if isinstance(message, Report) else None
        for earlier in sender.unconfirmed:
            outdated = isinstance(earlier, Report) and isinstance(message, Report)
            if outdated or earlier == message:
                sender.withdraw(earlier)
                news = True
        steady = (
            isinstance(message, Report)
            and base
            and message.counter < base.counter + _REPORTS_A_BASE
        )
        sender.send(message, compact.encode(message, base), wants_receipt=news or not steady)

    def take(self, frame: Frame, now: float) -> list[Event]:
        if frame.kind == Kind.GREETING:
            return self._greeted(frame, now)
        if self._ends is None:
            return []
        sender, receiver = self._ends
        if frame.kind == Kind.RECEIPT:
            for message in sender.take_receipt(frame, now) or ():
                self._base = message if isinstance(message, Report) else self._base
            return []
        if (data := receiver.take(frame, now)) is None:
            return []
        try:
            heard, _ = compact.decode(data, {})
        except InputError:
            return [Dropped("messages_malformed")]
        return [Received(heard)] if isinstance(heard, Downlink) else []

    def release(self, now: float) -> list[Frame]:
        frames = [frame for end in reversed(self._ends or ()) for frame in end.release(now)]
        if self._nonce and now >= self._hello_s:
            self._hellos += 1
            timing = self._timing
            wait_s = doubling(timing.round_trip_s, self._hellos, timing.longest_beacon_s)
            self._hello_s = now + self._dice.between(1, 1.5) * wait_s
            frames.append(greetings.hello(self._login, self._nonce))
        return frames

    def _greet(self, now: float) -> None:
        self._nonce = self._dice.secret(greetings.NONCE_BYTES)
        self._hello_s, self._hellos = now, 0

    def _greeted(self, frame: Frame, now: float) -> list[Event]:
        login, timing = self._login, self._timing
        if self._nonce is None:
            ours = self._ends and self._ends[0].has_lately_sent(frame.number)
            if ours and greetings.is_stranger(login, frame):
                self._greet(now)
            return []
        if (theirs := greetings.nonce_of_welcome(login, self._nonce, frame)) is None:
            return []
        keys = greetings.session_keys(login, self._nonce, theirs)
        self._ends = (
            Sender(keys.up, Lane.CONTROL_UP, login.number, self.bucket, timing),
            Receiver(keys.down, Lane.CONTROL_UP, login.number, MAX_MESSAGE_BYTES, timing),
        )
        self._nonce, self._hello_s, self._base = None, math.inf, None
        return [Connected()]
