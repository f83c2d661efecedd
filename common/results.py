"""A result as a sink publishes it: JSON that any MQTT client can read."""

import base64
from dataclasses import dataclass

from common.errors import InputError
from common.schema import Count, Json, Name
from common.strict_json import encode_json, parse_json

MAX_RESULT_BYTES = 32 * 1024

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
    """Counts a task's results on one host from 0, so a gap is a loss."""
    is_json: bool
    data: bytes

    @property
    def media_type(self) -> str:
        if self.is_json:
            return JSON_TYPE
        found = (kind for mark, kind in _PICTURES.items() if self.data.startswith(mark))
        return next(found, "application/octet-stream")


def encode_result(result: Result, sink: str) -> bytes:
    """Raises InputError if the result claims to be JSON and is not."""
    document: Json = {
        "format": 1,
        "owner": result.owner,
        "app": result.app,
        "point": result.point,
        "host": result.host,
        "sink": sink,
        "seq": result.seq,
        "bytes": len(result.data),
        "media_type": result.media_type,
    }
    if result.is_json:
        document["value"] = parse_json(result.data)
    else:
        document["base64"] = base64.b64encode(result.data).decode()
    try:
        return encode_json(document)
    except (ValueError, RecursionError) as error:
        raise InputError("the result is not plain JSON", "Leave out NaN and infinity.") from error
