"""The airtime margin at which plans delivered 99% on the emulator's 802.15.4 radio."""

# From docs/measurements/radio.md. Of 250 kb/s, plans may fill this much around a link.
_SAFE_BPS = 100_000
_LEAST_MARGIN = 0.1
_FASTEST_BPS = 250_000


def advised_margin(bandwidth_bps: float) -> float:
    """A radio that is held back by its serial line already leaves most of the air free."""
    return max(_LEAST_MARGIN, round(1 - _SAFE_BPS / min(bandwidth_bps, _FASTEST_BPS), 2))
