"""Keys, and the randomness that a core without I/O draws from one seed."""

import hashlib
import itertools
import struct
from dataclasses import dataclass, field

from nacl import bindings
from nacl.exceptions import CryptoError

from common.mesh.frames import NUMBERS

KEY_BYTES = 32
SEAL_BYTES = 16
MOST_NODES = 2**16 - 2
_NONCE = struct.Struct("!IQ")


@dataclass(frozen=True)
class RadioLogin:
    """What a radio-only node has in place of a broker's login. Its number is from 1."""

    number: int
    key: bytes = field(repr=False)


def derive(key: bytes, *purpose: bytes, size: int = KEY_BYTES) -> bytes:
    message = b"".join(len(part).to_bytes(2) + part for part in purpose)
    return hashlib.blake2s(message, key=key, digest_size=size).digest()


def link_key_of(site_secret: bytes, generation: int) -> bytes:
    return derive(site_secret, b"link key", generation.to_bytes(8))


class Cipher:
    """ChaCha20-Poly1305 for one sender's messages, and for the receipts that answer them.

    A key must serve one `Sender` and one `Receiver`, once: their counters are its nonces.
    """

    def __init__(self, key: bytes) -> None:
        self._key = key
        self.first_counter = NUMBERS + int.from_bytes(derive(key, b"first", size=3))
        """Differs from key to key, so that parts from an earlier one fall outside the window."""

    def seal(self, counter: int, data: bytes, *, receipt: bool = False) -> bytes:
        nonce = _NONCE.pack(receipt, counter)
        return bindings.crypto_aead_chacha20poly1305_ietf_encrypt(data, None, nonce, self._key)

    def open(self, counter: int, sealed: bytes, *, receipt: bool = False) -> bytes | None:
        if len(sealed) < SEAL_BYTES:
            return None
        nonce = _NONCE.pack(receipt, counter)
        try:
            return bindings.crypto_aead_chacha20poly1305_ietf_decrypt(
                sealed, None, nonce, self._key
            )
        except CryptoError:
            return None


def counter_near(number: int, known: int) -> int:
    """The whole counter whose last 24 bits a frame carries."""
    return known + (number - known + NUMBERS // 2) % NUMBERS - NUMBERS // 2


class Dice:
    """Unpredictable if its seed is, and the same again from the same seed."""

    def __init__(self, seed: bytes) -> None:
        self._key = hashlib.blake2s(seed).digest()
        self._draws = itertools.count()

    def secret(self, size: int = KEY_BYTES) -> bytes:
        return derive(self._key, next(self._draws).to_bytes(8), size=size)

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * int.from_bytes(self.secret(4)) / 2**32
