"""A result inside a sealed message. Its stream says whose it is, and of which point."""

import msgpack

from common.errors import InputError
from common.messages import Stream
from common.results import Result
from common.schema import parse


def pack(result: Result) -> bytes:
    t_cs = None if result.t is None else round(result.t * 100)
    fields = [result.run, result.seq, t_cs, result.is_json, result.data]
    return msgpack.packb([*fields, *filter(None, [result.picture])])


def unpack(data: bytes, stream: Stream) -> Result | None:
    known = {key: getattr(stream, key) for key in ("owner", "app", "point", "host", "position")}
    try:
        run, seq, t_cs, is_json, content, *picture = msgpack.unpackb(data)
        t = None if t_cs is None else t_cs / 100
        own = {"run": run, "seq": seq, "t": t, "is_json": is_json, "data": content}
        return parse(Result, known | own | {"picture": picture[0] if picture else b""})
    except (ValueError, TypeError, InputError, msgpack.UnpackException):
        return None
