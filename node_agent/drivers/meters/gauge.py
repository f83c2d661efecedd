"""A board's battery level."""

import logging
import math
import threading
import time
from pathlib import Path

from common.loop import Clock
from node_agent.config import BatteryConfig
from node_agent.core.events import Measured
from node_agent.drivers.meters import charging
from node_agent.drivers.meters.gauge_file import GaugeFile, Saved
from node_agent.drivers.meters.meter import Meter, NoCurrentError, Reading

log = logging.getLogger(__name__)

SAMPLE_S = 2
GAP_S = 10  # a reading says nothing of a longer wait, such as a suspend
SUNLIT_GAP_S = 900  # but the sun is taken to hold for this long
LONGEST_DAY_S = 20 * 3600  # a panel may carry the whole load, but not through the night
HANG_S = 15
SAVE_S = 300  # spares the SD card, and is all that a power cut can leave uncounted
REMEMBERED_SWAPS = 256
_CLOSE_S = 5  # a meter that hangs in the kernel must not hold up the agent's exit


class Gauge:
    """A `Battery` that counts joules at the meter's power, or at the model's when it has none.

    The figure is an estimate if the model gave any of it since the last `read`, if the count was
    lost, or if the count cannot be saved, since it may then have started from a stale one.

    A board with a panel is charged while it is suspended. The count goes on by the model and the
    last sun that was read, and that is no estimate, or such a board would have no measured level.

    The meter has a thread of its own, so that the count is still saved while a read hangs.
    """

    def __init__(
        self, config: BatteryConfig, clock: Clock, meter: Meter | None, state_file: Path
    ) -> None:
        self._config = config
        self._clock = clock
        self._file = GaugeFile(state_file)
        saved, self._fresh = self._file.load(config.capacity_j)
        self._lock = threading.Lock()  # never held during I/O
        self._saving = threading.Lock()
        self._energy_j = self._clamp(saved.energy_j)
        self._guessed = saved.guessed
        self._swaps = saved.swaps
        self._model_w = config.sleep_w
        self._modelled = False
        self._reading: Reading | None = None
        self._sun_w: float | None = None
        self._split, self._full = charging.Split(), charging.FullCharge(config.capacity_j)
        self._fault = ""
        self._asked_s: float | None = None  # on a clock that a suspend stops
        self._sampled_s = self._counted_s = clock.now()
        self._flowed_s = -math.inf  # a meter that has never read a current is not believed
        self._save_at_s = self._counted_s
        self._save()
        self._stop = threading.Event()
        threading.Thread(target=self._keep_saving, name="gauge", daemon=True).start()
        self._sampler: threading.Thread | None = None
        if meter:
            self._sampler = threading.Thread(
                target=self._keep_sampling, args=(meter,), name="meter", daemon=True
            )
            self._sampler.start()

    def read(self) -> Measured:
        with self._lock:
            self._count()
            blind = self._reading is None and self._sun_w is None
            modelled, self._modelled = self._modelled or blind, False
            charged_j, drawn_j = self._split.take(self._reading)
            from_device = self._reading is not None and self._reading.energy_j is not None
            unsaved = "" if from_device else self._file.fault
            return Measured(
                self._energy_j,
                estimated=modelled or self._guessed or bool(unsaved),
                fresh_count=self._fresh,
                fault=self._meter_fault() or unsaved,
                charged_j=charged_j,
                drawn_j=drawn_j,
            )

    def set_load(self, tasks_w: float, *, active: bool) -> None:
        with self._lock:
            self._count()
            self._model_w = tasks_w + (self._config.idle_w if active else self._config.sleep_w)

    def swap(self, swap_id: str, energy_j: float) -> None:
        """Start again from a fresh battery, unless this swap has been applied before."""
        with self._lock:
            if swap_id in self._swaps:
                return
            self._count()
            self._swaps = (*self._swaps, swap_id)[-REMEMBERED_SWAPS:]
            self._set(energy_j)
        self._save()

    def close(self) -> None:
        self._stop.set()
        self._save()
        if self._sampler:
            self._sampler.join(_CLOSE_S)

    def _keep_saving(self) -> None:
        # The wait stands still in a suspend, so it is cut short to look at the clock.
        while not self._stop.wait(min(self._clock.wall_seconds_until(self._save_at_s), GAP_S)):
            if self._clock.now() >= self._save_at_s:
                self._save()

    def _keep_sampling(self, meter: Meter) -> None:
        while not self._stop.is_set():
            self._sample(meter)
            self._stop.wait(self._clock.wall_seconds_until(self._clock.now() + SAMPLE_S))
        meter.close()

    def _sample(self, meter: Meter) -> None:
        self._asked_s = time.monotonic()
        try:
            reading, fault = self._ask(meter), ""
        except OSError as error:
            reading, fault = None, str(error)
        except Exception as error:  # noqa: BLE001 - the thread's end would be noticed by no one
            reading, fault = None, f"The meter's driver failed with {error!r}."
        if fault and fault != self._fault:
            log.warning("The battery's level is an estimate until the meter answers: %s", fault)
        with self._lock:
            self._count()
            self._fault, self._asked_s = fault, None
            self._reading, self._sampled_s = reading, self._counted_s
            if reading and reading.energy_j is not None:
                self._set(reading.energy_j)
            elif self._full.is_reached(reading, self._counted_s):
                self._set(self._config.capacity_j)
            awake_w = max(self._model_w, self._config.idle_w)
            sunlit = reading if self._config.panel_w else None
            self._sun_w = charging.sun_w(sunlit, awake_w) if sunlit else None

    def _ask(self, meter: Meter) -> Reading:
        try:
            reading = meter.read()
        except NoCurrentError:
            if not self._config.panel_w or self._clock.now() - self._flowed_s > LONGEST_DAY_S:
                raise
            return Reading(0)
        self._flowed_s = self._clock.now()
        return reading

    def _meter_fault(self) -> str:
        if self._asked_s is not None and time.monotonic() - self._asked_s > HANG_S:
            return f"A read of the meter has hung for over {HANG_S} s. Check its wires, and reboot."
        return self._fault

    def _count(self) -> None:
        now = self._clock.now()
        if now - self._sampled_s > GAP_S:
            self._reading = None
        if now - self._sampled_s > SUNLIT_GAP_S:
            self._sun_w = None
        seconds = now - self._counted_s
        if self._reading is None and self._sun_w is None and seconds:
            self._modelled = True
        power_w = self._reading.power_w if self._reading else self._model_w - (self._sun_w or 0)
        gained_j = -power_w * seconds
        lost_j = max(0, gained_j) * (1 - charging.KEPT_SHARE) if self._config.panel_w else 0
        self._split.add(self._reading, lost_j, seconds)
        self._energy_j = self._clamp(self._energy_j + gained_j - lost_j)
        self._counted_s = now

    def _set(self, energy_j: float) -> None:
        self._energy_j = self._clamp(energy_j)
        self._guessed = self._modelled = self._fresh = False

    def _clamp(self, energy_j: float) -> float:
        return min(max(0.0, energy_j), self._config.capacity_j)

    def _save(self) -> None:
        with self._saving:
            with self._lock:
                self._count()
                saved = Saved(energy_j=self._energy_j, guessed=self._guessed, swaps=self._swaps)
                fresh, self._save_at_s = self._fresh, self._counted_s + SAVE_S
            self._file.save(saved, fresh=fresh)
