"""Checks what arrives, so that nothing a sender writes can break the archive or its readers."""

import base64
import json
import zlib
from typing import NamedTuple

from common.results import MAX_RESULT_BYTES
from common.schema import Json, is_name
from coordinator.server.archive.journal import members

# JSON's escapes can make a result six times its size on the air.
LARGEST_MESSAGE_BYTES = 8 * MAX_RESULT_BYTES
PLACE_KEYS = ("x", "y", "z", "lat", "lon")
_HEADER_KEYS = ("format", "owner", "app", "point", "host", "run", *PLACE_KEYS)
_ARCHIVES_KEYS = ("cursor", "header", "event", "earliest_t", "fills_gap")
_LAST_T = 2**32
_LARGEST_COUNT = 2**48
_DEEPEST = 100


class Incoming(NamedTuple):
    """A result, taken apart."""

    owner: str
    app: str
    point: int
    host: str
    run: str
    """Empty from a released agent."""
    seq: int
    t: float
    dated: bool
    header: Json
    """What is the same throughout a run."""
    body: Json
    picture: bytes | None

    def digest(self) -> bytes:
        content = json.dumps([self.seq, self.body.get("value")]).encode() + (self.picture or b"")
        return zlib.crc32(content).to_bytes(4)


def read_object(payload: bytes, most_bytes: int = LARGEST_MESSAGE_BYTES) -> Json:
    """Like all here, raises ValueError for what cannot be kept."""
    require(len(payload) <= most_bytes, "it is too large")
    try:
        document: Json = json.loads(payload)
        require(isinstance(document, dict), "it is not a JSON object")
        require(len(members(document)) <= 2 * most_bytes, "it is too large")
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if payload.count(b"[") + payload.count(b"{") > _DEEPEST:
        require(_depth(document) <= _DEEPEST, "it is nested too deeply")
    return document


def read_result(owner: str, app: str, payload: bytes, now: float) -> Incoming:
    body = read_object(payload)
    require((body.get("owner"), body.get("app")) == (owner, app), "it is on another's topic")
    point, host, seq, run = body.get("point"), body.get("host"), body.get("seq"), body.get("run")
    require(is_count(point) and is_count(seq), "it has no point or no seq")
    require(isinstance(host, str) and all(map(is_name, (host, owner, app))), "a name is wrong")
    require(run is None or is_name(str(run)), "its run is wrong")
    for key in _ARCHIVES_KEYS:
        body.pop(key, None)
    if not is_time(body.get("t")):
        body |= {"t": round(now, 3), "dated_on_arrival": True}
    encoded = body.pop("base64", None)
    require(isinstance(encoded, str | None), "its base64 is not text")
    picture = None if encoded is None else base64.b64decode(encoded, validate=True)
    header = {key: body.pop(key) for key in _HEADER_KEYS if key in body}
    require(len(members(header)) < 4096, "its position is wrong")  # noqa: PLR2004
    task = (owner, app, header["point"], header["host"], "" if run is None else str(run))
    dated = not body.get("dated_on_arrival")
    return Incoming(*task, body["seq"], body["t"], dated, header, body, picture)


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < _LARGEST_COUNT


def is_time(value: object) -> bool:
    return isinstance(value, int | float) and type(value) is not bool and abs(value) < _LAST_T


def is_number(value: object) -> bool:
    """Of a size that can be summed. True and false count, as 1 and 0."""
    return isinstance(value, int | float) and abs(value) < 1e100  # noqa: PLR2004


def _depth(value: object) -> int:
    depth, level = 0, [value]
    while level := [
        item
        for each in level
        if isinstance(each, dict | list)
        for item in (each.values() if isinstance(each, dict) else each)
    ]:
        depth += 1
    return depth
