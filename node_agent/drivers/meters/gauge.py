"""A board's battery level."""

import logging
import threading
from pathlib import Path

from common.loop import Clock
from node_agent.config import BatteryConfig
from node_agent.core.events import Measured
from node_agent.drivers.meters.gauge_file import GaugeFile, Saved
from node_agent.drivers.meters.meter import Meter, Reading

log = logging.getLogger(__name__)

SAMPLE_S = 2
GAP_S = 10  # a reading says nothing of a longer wait, such as a suspend
SAVE_S = 300  # spares the SD card, and is all that a power cut can leave uncounted
REMEMBERED_SWAPS = 256
_CLOSE_S = 5  # a meter that hangs in the kernel must not hold up the agent's exit


class Gauge:
    """A `Battery` that counts joules at the meter's power, or at the model's when it has none.

    The figure is an estimate if the model gave any of it since the last `read`, if the count was
    lost, or if the count cannot be saved, since it may then have started from a stale one.
    """

    def __init__(
        self, config: BatteryConfig, clock: Clock, meter: Meter | None, state_file: Path
    ) -> None:
        self._config = config
        self._clock = clock
        self._file = GaugeFile(state_file)
        saved = self._file.load(config.capacity_j)
        self._lock = threading.Lock()  # never held during I/O
        self._saving = threading.Lock()
        self._energy_j = self._clamp(saved.energy_j)
        self._guessed = saved.guessed
        self._swaps = saved.swaps
        self._model_w = config.sleep_w
        self._modelled = False
        self._reading: Reading | None = None
        self._fault = ""
        self._sampled_s = self._counted_s = clock.now()
        self._save()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, args=(meter,), name="gauge", daemon=True)
        self._thread.start()

    def read(self) -> Measured:
        with self._lock:
            self._count()
            modelled, self._modelled = self._modelled or self._reading is None, False
            from_device = self._reading is not None and self._reading.energy_j is not None
            doubtful = self._guessed or (self._file.failing and not from_device)
            return Measured(self._energy_j, estimated=modelled or doubtful)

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
        self._thread.join(_CLOSE_S)

    def _run(self, meter: Meter | None) -> None:
        save_at_s = self._counted_s + SAVE_S
        while not self._stop.is_set():
            if meter:
                self._sample(meter)
            now = self._clock.now()
            if now >= save_at_s:
                self._save()
                save_at_s = now + SAVE_S
            self._stop.wait(self._clock.wall_seconds_until(now + SAMPLE_S if meter else save_at_s))
        if meter:
            meter.close()

    def _sample(self, meter: Meter) -> None:
        try:
            reading, fault = meter.read(), ""
        except OSError as error:
            reading, fault = None, str(error)
        if fault and fault != self._fault:
            log.warning("The battery's level is an estimate until the meter answers: %s", fault)
        self._fault = fault
        with self._lock:
            self._count()
            self._reading, self._sampled_s = reading, self._counted_s
            if reading and reading.energy_j is not None:
                self._set(reading.energy_j)

    def _count(self) -> None:
        now = self._clock.now()
        if now - self._sampled_s > GAP_S:
            self._reading = None
        if self._reading is None and now > self._counted_s:
            self._modelled = True
        power_w = self._reading.power_w if self._reading else self._model_w
        self._energy_j = self._clamp(self._energy_j - power_w * (now - self._counted_s))
        self._counted_s = now

    def _set(self, energy_j: float) -> None:
        self._energy_j = self._clamp(energy_j)
        self._guessed = self._modelled = False

    def _clamp(self, energy_j: float) -> float:
        return min(max(0.0, energy_j), self._config.capacity_j)

    def _save(self) -> None:
        with self._saving:
            with self._lock:
                self._count()
                saved = Saved(energy_j=self._energy_j, guessed=self._guessed, swaps=self._swaps)
            self._file.save(saved)
