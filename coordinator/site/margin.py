"""The airtime margin at which 99.9% of results arrived whole on the emulator's 802.15.4 radio."""

from coordinator.core.mesh.budget import CONTROL_SHARE

# From docs/measurements/radio.md. Of 250 kb/s, plans may fill this much around a link.
_SAFE_BPS = 145_000
_LEAST_MARGIN = 0.1
_FASTEST_BPS = 250_000


def advised_margin(bandwidth_bps: float, *, by_radio: bool) -> float:
    """A radio that is held back by its serial line already leaves most of the air free."""
    free = 1 - _SAFE_BPS / min(bandwidth_bps, _FASTEST_BPS)
    kept_anyway = CONTROL_SHARE if by_radio else 0
    return max(_LEAST_MARGIN, round(free - kept_anyway, 2))
