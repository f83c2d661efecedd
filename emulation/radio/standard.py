"""IEEE 802.15.4 at 2.4 GHz: its timing, its frames' sizes and its error curve."""

import math
from dataclasses import dataclass
from functools import lru_cache

BITS_PER_S = 250_000
SYMBOL_S = 16e-6
BACKOFF_UNIT_S = 20 * SYMBOL_S
ASSESSMENT_S = 8 * SYMBOL_S
TURNAROUND_S = 12 * SYMBOL_S
ACK_WAIT_S = 54 * SYMBOL_S
SHORT_SPACE_S = 12 * SYMBOL_S
LONG_SPACE_S = 40 * SYMBOL_S

PHY_HEADER_BYTES = 6
ACK_BYTES = 5
LONGEST_SHORT_FRAME_BYTES = 18

FIRST_BACKOFF_EXPONENT = 3
LAST_BACKOFF_EXPONENT = 5
MOST_BACKOFFS = 4
MOST_RETRIES = 3

_TERMS = [((-1) ** k * math.comb(16, k), 20 * (1 / k - 1)) for k in range(2, 17)]


@dataclass(frozen=True, kw_only=True)
class Framing:
    """The choices in which published throughputs differ. The defaults are what a node does."""

    overhead_bytes: int = 11
    """The MAC's header and checksum, with short addresses in one PAN."""
    acknowledged: bool = True
    assessment_s: float = ASSESSMENT_S
    turnaround_s: float = TURNAROUND_S
    """From a clear assessment to the first bit."""


def bits_on_air(mac_bytes: int) -> int:
    return 8 * (PHY_HEADER_BYTES + mac_bytes)


def space_s(mac_bytes: int) -> float:
    """The pause after a frame."""
    return SHORT_SPACE_S if mac_bytes <= LONGEST_SHORT_FRAME_BYTES else LONG_SPACE_S


@lru_cache(maxsize=2**14)
def bit_error_rate(sinr: float) -> float:
    """O-QPSK with 16 chip sequences, at a linear signal to interference and noise ratio."""
    return 8 / 15 / 16 * math.fsum(weight * math.exp(sinr * slope) for weight, slope in _TERMS)


def linear(decibels: float) -> float:
    """A ratio from dB, or milliwatts from dBm."""
    return math.pow(10, decibels / 10)
