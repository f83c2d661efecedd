"""How a radio-only node and the coordinator agree on fresh keys, with no clock and no flash.

    node -> HELLO    its nonce
    node <- WELCOME  the coordinator's nonce
    node -> its first report, under keys drawn from its own key and both nonces
    node <- STRANGER in answer to a frame for which the coordinator has no keys, as after a restart

Each bears a proof under the node's key. The coordinator keeps the old keys until that first report
opens, so a replayed greeting changes nothing.
"""

import hmac
from typing import NamedTuple

from common.mesh.frames import Frame, Kind, Lane
from common.mesh.keys import RadioLogin, derive

NONCE_BYTES = 16
_PROOF_BYTES = 8


class SessionKeys(NamedTuple):
    """One for each direction."""

    up: bytes
    down: bytes


def session_keys(login: RadioLogin, node_nonce: bytes, own_nonce: bytes) -> SessionKeys:
    return SessionKeys(*(derive(login.key, way, node_nonce, own_nonce) for way in (b"up", b"down")))


def hello(login: RadioLogin, nonce: bytes) -> Frame:
    data = nonce + _proof(login, b"hello", nonce)
    return Frame(Lane.CONTROL_UP, Kind.GREETING, login.number, 0, data)


def nonce_of_hello(login: RadioLogin, frame: Frame) -> bytes | None:
    nonce = frame.data[:NONCE_BYTES]
    return nonce if hmac.compare_digest(frame.data, hello(login, nonce).data) else None


def welcome(login: RadioLogin, node_nonce: bytes, nonce: bytes) -> Frame:
    data = nonce + _proof(login, b"welcome", node_nonce, nonce)
    return Frame(Lane.CONTROL_DOWN, Kind.GREETING, login.number, 0, data)


def nonce_of_welcome(login: RadioLogin, node_nonce: bytes, frame: Frame) -> bytes | None:
    nonce = frame.data[:NONCE_BYTES]
    return (
        nonce if hmac.compare_digest(frame.data, welcome(login, node_nonce, nonce).data) else None
    )


def stranger(login: RadioLogin, number: int) -> Frame:
    """`number` is that of the message which could not be read."""
    data = _proof(login, b"stranger", number.to_bytes(3))
    return Frame(Lane.CONTROL_DOWN, Kind.GREETING, login.number, number, data)


def is_stranger(login: RadioLogin, frame: Frame) -> bool:
    return hmac.compare_digest(frame.data, stranger(login, frame.number).data)


def _proof(login: RadioLogin, *content: bytes) -> bytes:
    return derive(login.key, *content, size=_PROOF_BYTES)
