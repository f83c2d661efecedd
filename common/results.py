"""A result as a sink publishes it: JSON that any MQTT client can read."""

import base64
from dataclasses import dataclass

from common.errors import InputError
from common.geo import Origin, to_degrees
from common.schema import Count, Json, Name
from common.strict_json import encode_json, parse_json

MAX_RESULT_BYTES = 32 * 1024

_DEGREE_DIGITS = 7  # a centimetre
_PICTURES = {b"\x89PNG\r\n\x1a\n": "image/png", b"\xff\xd8\xff": "image/jpeg"}
JSON_TYPE = "application/json"


@dataclass(frozen=True, kw_only=True)
class Result:
    """One output of one task."""

    owner: Name
    app: Name
    point: Count
    host: Name
    seq: Count
    """Counts the results of one run from 0, so a gap is a loss."""
    is_json: bool
    data: bytes
    picture: bytes = b""
    """Beside JSON."""
    run: Count | None = None
    """Names one stay of the task on its host."""
    t: float | None = None
    """The date of its frame."""
    position: tuple[float, ...] = ()

    @property
    def binary(self) -> bytes | None:
        return (self.picture or None) if self.is_json else self.data

    @property
    def media_type(self) -> str:
        return JSON_TYPE if self.binary is None else media_type_of(self.binary)


def media_type_of(data: bytes) -> str:
    found = (kind for mark, kind in _PICTURES.items() if data.startswith(mark))
    return next(found, "application/octet-stream")


def encode_result(result: Result, sink: str, origin: Origin | None = None) -> bytes:
    """Raises InputError if the result claims to be JSON and is not."""
    document: Json = {
        "format": 1,
        "owner": result.owner,
        "app": result.app,
        "point": result.point,
        "host": result.host,
        "sink": sink,
        "seq": result.seq,
        "bytes": len(result.data) + len(result.picture),
        "media_type": result.media_type,
    }
    known = {"run": result.run, "t": result.t, **dict(zip("xyz", result.position, strict=False))}
    document |= {key: value for key, value in known.items() if value is not None}
    if origin and "y" in document:
        lat, lon = to_degrees(origin, document["x"], document["y"])
        document |= {"lat": round(lat, _DEGREE_DIGITS), "lon": round(lon, _DEGREE_DIGITS)}
    if result.is_json:
        document["value"] = parse_json(result.data)
    if result.binary is not None:
        document["base64"] = base64.b64encode(result.binary).decode()
    try:
        return encode_json(document)
    except (ValueError, RecursionError) as error:
        raise InputError("the result is not plain JSON", "Leave out NaN and infinity.") from error
