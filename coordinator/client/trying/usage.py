"""What a task on trial took of the air and of memory, in the manifest's terms."""

import contextlib
import math
import os
import re
import resource
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from common.hosting.sandbox import address_space_kb
from common.result_frames import air_bytes

LONGEST_WAIT_S = 5
"""For any result, at the rate that is advised."""
_MEMORY_MARGIN = 1.2
_LEAST_KB = 256
_BARE_HOST_KB = 10 * 1024


class Traffic:
    """One task's results."""

    def __init__(self) -> None:
        self._bits: list[tuple[float, int]] = []

    def add(self, time_s: float, result_bytes: int) -> None:
        self._bits.append((time_s, 8 * air_bytes(result_bytes)))

    def rate_bps(self, duration_s: float) -> int:
        """The least rate that keeps up on average, and clears every burst in time."""
        total = sum(bits for _, bits in self._bits)
        low, high = total / duration_s, total / min(duration_s, LONGEST_WAIT_S)
        while high - low > 1:
            middle = (low + high) / 2
            low, high = (low, middle) if self._is_prompt(middle) else (middle, high)
        return _rounded_up(high)

    def _is_prompt(self, rate_bps: float) -> bool:
        clear_s = 0.0
        for time_s, bits in self._bits:
            clear_s = max(clear_s, time_s) + bits / rate_bps
            if clear_s - time_s > LONGEST_WAIT_S:
                return False
        return True


class Memory:
    """`memory_kb` is both what the planner sets aside, and part of a limit on address space."""

    def __init__(self, group: int, needs: Sequence[str]) -> None:
        self._group = group
        self._free_kb = address_space_kb(needs, 0)
        self._bare_kb = 0

    def note_bare_host(self) -> None:
        self._bare_kb = self._peak_kb("VmHWM")

    def needed_kb(self, end_tasks: Callable[[], None]) -> int:
        if resident_kb := self._peak_kb("VmHWM"):
            used_kb = max(resident_kb - self._bare_kb, self._peak_kb("VmPeak") - self._free_kb)
        else:
            end_tasks()
            used_kb = _largest_child_kb() - _BARE_HOST_KB
        return _rounded_up(max(_LEAST_KB, used_kb * _MEMORY_MARGIN))

    def _peak_kb(self, name: str) -> int:
        """The task is the largest of its group, in which the sandbox has processes too."""
        peaks = [0]
        for status in Path("/proc").glob("[0-9]*/status"):
            with contextlib.suppress(OSError):
                if os.getpgid(int(status.parent.name)) == self._group:
                    peaks += map(
                        int, re.findall(rf"(?m)^{name}:\s*(\d+)", status.read_text("latin-1"))
                    )
        return max(peaks)


def _largest_child_kb() -> int:
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    return peak // 1024 if sys.platform == "darwin" else peak


def _rounded_up(number: float) -> int:
    """To two figures."""
    unit = 10 ** max(0, len(str(math.ceil(number))) - 2)
    return int(max(1, math.ceil(number / unit) * unit))
