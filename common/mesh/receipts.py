"""What a receiver tells a sender: which messages it has, and the holes in one that it lacks."""

import struct
from collections.abc import Collection
from typing import NamedTuple

from common.mesh.frames import NUMBERS, PART_BYTES
from common.mesh.keys import SEAL_BYTES

WINDOW = 64
"""Messages may be completed out of order within this many."""

_WHOLE = struct.Struct("!3sQ")
_HOLES = struct.Struct("!3sH")
_HOLES_SPAN = 8 * (PART_BYTES - SEAL_BYTES - _WHOLE.size - _HOLES.size)


class Receipt(NamedTuple):
    """Numbers are the last 24 bits of counters."""

    highest: int
    whole: int
    """Bit n stands for the message n before `highest`."""
    holed: int = 0
    holes: Collection[int] = ()

    def confirms(self, counter: int) -> bool:
        back = (self.highest - counter) % NUMBERS
        return back < WINDOW and bool(self.whole >> back & 1)

    def encode(self) -> bytes:
        """Holes that lie too far beyond the first are left for a later receipt."""
        data = _WHOLE.pack(self.highest.to_bytes(3), self.whole)
        if not self.holes:
            return data
        first = min(self.holes)
        bits = sum(1 << part - first for part in self.holes if part - first < _HOLES_SPAN)
        bitmap = bits.to_bytes((bits.bit_length() + 7) // 8)
        return data + _HOLES.pack(self.holed.to_bytes(3), first) + bitmap


def decode_receipt(data: bytes) -> Receipt | None:
    if len(data) < _WHOLE.size:
        return None
    highest, whole = _WHOLE.unpack_from(data)
    if len(rest := data[_WHOLE.size :]) <= _HOLES.size:
        return Receipt(int.from_bytes(highest), whole)
    holed, first = _HOLES.unpack_from(rest)
    bits = int.from_bytes(rest[_HOLES.size :])
    holes = [first + bit for bit in range(bits.bit_length()) if bits >> bit & 1]
    return Receipt(int.from_bytes(highest), whole, int.from_bytes(holed), holes)
