"""Digi's XBee 802.15.4 modules (S1, S2C and XBee 3), in API mode."""

import bisect
import logging
import random
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Annotated

from common.messages import Route
from common.schema import Rule, between
from node_agent.core.events import Event, RadioState
from node_agent.drivers.radios import xbee_probe
from node_agent.drivers.radios.doorbell import Doorbell
from node_agent.drivers.radios.waking import Waking
from node_agent.drivers.radios.xbee_frames import EVERYONE
from node_agent.drivers.radios.xbee_module import FAST_BAUD, Line, Module, SilenceError
from node_agent.drivers.radios.xbee_queue import (
    CHANNEL_BUSY,
    UNACKNOWLEDGED,
    FrameQueue,
    Outgoing,
    address_in,
)
from node_agent.hardware import Emit

log = logging.getLogger(__name__)

USUAL_BAUDS = (FAST_BAUD, 9600)  # the one to use, and the factory's
ASK_S = 10  # a sink sends nothing, so only asking shows that its module is still there
OPEN_S = 30
RETRY_PAUSE_S = 0.02  # at most: a few frames' air time, so that hidden senders fall out of step
_WORTH_RETRYING = (None, UNACKNOWLEDGED, CHANNEL_BUSY)
_REOPEN_ON_WAKING_S = 0.2
_CLOSE_S = 5
_LEVELS = Rule(
    lambda levels: len(levels) in range(1, 6) and list(levels) == sorted(levels),
    "the power of PL 0, 1 and so on: one to five rising numbers",
)


@dataclass(frozen=True, kw_only=True)
class XBeeSettings:
    """The module is asked for its escape mode. `levels_dbm` are an XBee 3's."""

    port: str = "/dev/vsn-xbee"
    baud: Annotated[int, between(1200, 921_600)] | None = None
    levels_dbm: Annotated[tuple[float, ...], _LEVELS] = (-5, -1, 2, 5, 8)
    margin_db: Annotated[float, between(0, 200)] = 10
    retries: Annotated[int, between(0, 10)] = 2
    queue_frames: Annotated[int, between(1, 4096)] = 256
    timeout_s: Annotated[float, between(0.01, 60)] = 1
    reopen_s: Annotated[float, between(0.01, 3600)] = 2

    def build(self) -> "XBeeRadio":
        return XBeeRadio(self)

    def level_for(self, power_dbm: float) -> int:
        """The lowest level that leaves the margin, or else the highest."""
        level = bisect.bisect_left(self.levels_dbm, power_dbm + self.margin_db)
        return min(level, len(self.levels_dbm) - 1)

    def connect(self, bell: Doorbell, emit: Emit, address: str = "") -> Module:
        bauds = (self.baud,) if self.baud else USUAL_BAUDS
        for baud in bauds:
            for stop_bits in (1, 2) if baud == FAST_BAUD else (1,):
                with suppress(SilenceError):
                    return Module(Line(self.port, baud, stop_bits), self.timeout_s, bell, emit)
        raise OSError(
            f"No XBee answers on {self.port} at {' or '.join(map(str, bauds))} baud. Check its "
            "wires. A new one must be put in API mode: in a terminal at 9600 baud, type +++, "
            f"wait for OK, then enter {xbee_probe.set_up_line(address)}."
        )


class XBeeRadio:
    """A `MeshRadio` whose one thread owns the port, and opens it again whenever it fails.

    It emits `RadioState` when a fault begins, changes or ends.
    """

    def __init__(self, settings: XBeeSettings) -> None:
        self._settings = settings
        self._top_level = len(settings.levels_dbm) - 1
        self._aimed = Outgoing(b"", "", None, 0)
        self._queue = FrameQueue(settings.queue_frames)
        self._waking = Waking()
        self._emit: Emit = lambda _: None
        self._fault = ""
        self._bell: Doorbell | None = None
        self._thread: threading.Thread | None = None

    def probe(self, address: str = "", planned_bps: float = 0) -> str:
        with (
            closing(Doorbell()) as bell,
            closing(self._settings.connect(bell, self._emit, address)) as module,
        ):
            return xbee_probe.examine(module, address, planned_bps)

    def open(self, emit: Emit) -> None:
        self._emit, self._bell = emit, Doorbell()
        self._thread = threading.Thread(
            target=self._run, args=(self._bell,), name="xbee", daemon=True
        )
        self._thread.start()

    def aim(self, route: Route | None) -> None:
        self._aimed = Outgoing(b"", route.node if route else "", None, 0)
        if route and (address := address_in(route.address)):
            level = self._settings.level_for(route.power_dbm)
            self._aimed = Outgoing(b"", route.node, address, level)
        elif route:
            cure = "Enrol it with its XBee's address, as 4 or 16 hex digits."
            log.warning("Node %s cannot be reached at %r. %s", route.node, route.address, cure)

    def send(self, frame: bytes) -> None:
        self._enqueue(self._aimed._replace(frame=frame))

    def send_to(self, address: str | None, frame: bytes) -> None:
        to = EVERYONE if address is None else address_in(address)
        self._enqueue(Outgoing(frame, address, to, self._top_level, is_control=True))

    def greet(self, addresses: Sequence[str]) -> None:
        """A broadcast reaches all in range."""

    def always_greet(self, addresses: Sequence[str]) -> None:
        """A broadcast reaches all in range."""

    def close(self) -> None:
        bell, self._bell = self._bell, None
        if bell and self._thread:
            bell.ring()
            self._thread.join(_CLOSE_S)

    def _enqueue(self, outgoing: Outgoing) -> None:
        self._queue.add(outgoing)
        if self._bell:
            self._bell.ring()

    def _run(self, bell: Doorbell) -> None:
        while self._bell is bell:
            try:
                with closing(self._connect(bell)) as module:
                    log.info("The XBee on %s answers.", self._settings.port)
                    self._tell("")
                    try:
                        self._serve(module, bell)
                    except OSError as error:
                        self._tell(str(error))  # before the port is closed, which can hang
            except OSError as error:
                self._tell(str(error))
            except Exception as error:  # noqa: BLE001 - the thread's end would be noticed by no one
                self._tell(f"The XBee's driver failed with {error!r}.")
            if self._waking.is_settling():
                time.sleep(_REOPEN_ON_WAKING_S)
            else:
                self._sit_out(bell)
        bell.close()

    def _connect(self, bell: Doorbell) -> Module:
        """Opening a wedged USB adapter can hang in the kernel, where no time-out reaches."""
        hung = f"{self._settings.port} does not open. Plug its adapter in again, or reboot."
        alarm = threading.Timer(OPEN_S, lambda: self._tell(self._fault or hung))
        alarm.daemon = True
        alarm.start()
        try:
            return self._settings.connect(bell, self._emit)
        finally:
            alarm.cancel()
            alarm.join()

    def _tell(self, fault: str) -> None:
        if fault != self._fault and not (fault and self._waking.is_settling()):
            self._fault = fault
            if fault:
                log.warning("%s", fault)
            self._emit(RadioState(fault))

    def _serve(self, module: Module, bell: Doorbell) -> None:
        ask_s = time.monotonic() + ASK_S
        while self._bell is bell:
            self._emit_all(self._queue.take_losses())
            self._waking.is_settling()
            if self._queue:
                self._deliver(module, self._queue.take())
                continue
            if time.monotonic() >= ask_s:
                module.confirm()
                ask_s = time.monotonic() + ASK_S
            # Acknowledgements go out at the same level as data, and must reach any neighbour.
            module.set_level(self._top_level)
            if self._bell is bell and not self._queue:  # a ring may have come and gone meanwhile
                self._emit_all(self._queue.take_losses())
                module.listen(ask_s - time.monotonic())

    def _deliver(self, module: Module, outgoing: Outgoing) -> None:
        status = None
        try:
            for attempt in range(1 + self._settings.retries):
                if outgoing.address is None or status not in _WORTH_RETRYING:
                    break
                if attempt:
                    time.sleep(random.uniform(0, RETRY_PAUSE_S))
                module.set_level(outgoing.level)
                status = module.transmit(outgoing.address, outgoing.frame)
        finally:
            self._emit_all(outgoing.fate(status))

    def _sit_out(self, bell: Doorbell) -> None:
        """Frames fail at once while there is no module, rather than arrive long after."""
        deadline_s = time.monotonic() + self._settings.reopen_s
        while self._bell is bell and (left_s := deadline_s - time.monotonic()) > 0:
            self._emit_all(self._queue.take_losses())
            while self._queue:
                self._emit_all(self._queue.take().fate(None))
            bell.wait(None, left_s)

    def _emit_all(self, events: Iterable[Event]) -> None:
        for event in events:
            self._emit(event)
