"""An application's results and state as bytes."""

import json

_BYTES = (bytes, bytearray, memoryview)


class MisuseError(Exception):
    """The application has broken a rule. The text says which, and needs no traceback."""


def encode_result(result: object) -> tuple[bytes | None, bytes]:
    """Its JSON, if it has any, and its bytes."""
    if isinstance(result, _BYTES):
        return None, bytes(result)
    attached = b""
    if isinstance(result, dict):
        keys = [key for key, value in result.items() if isinstance(value, _BYTES)]
        if len(keys) > 1:
            raise MisuseError(f"a result holds bytes under {keys}. Yield one picture at a time")
        if keys:
            result = dict(result)
            attached = bytes(result.pop(keys[0]))
    return _encode(result), attached


def encode_state(state: object, limit_bytes: int) -> bytes:
    if not isinstance(state, dict):
        raise MisuseError(f"task.state must be a dict, and is a {type(state).__name__}")
    try:
        text = _encode(state)
    except (TypeError, ValueError, RecursionError) as error:
        cure = "Keep only numbers, text, lists and dicts in it"
        raise MisuseError(f"task.state is not JSON ({error}). {cure}") from None
    if state and len(text) > limit_bytes:
        size = f"{len(text):,} bytes as JSON, over the limit of {limit_bytes:,}"
        raise MisuseError(f"task.state takes {size}. Keep less, or raise state_bytes in app.toml")
    _require_text_keys(state)
    return text


def _require_text_keys(value: object) -> None:
    """JSON would turn the key 1 into "1", and the task miss it after a move."""
    if isinstance(value, dict):
        for key in value:
            if not isinstance(key, str):
                raise MisuseError(f"task.state has the key {key!r}, but JSON's keys are text")
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            _require_text_keys(item)


def _encode(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False, default=_plain).encode()


def _plain(value: object) -> object:
    if isinstance(value, _BYTES):
        raise TypeError("bytes may only be a whole result, or one value at the top of its dict")
    if type(value).__module__ == "numpy" and hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"Object of type {type(value).__name__} is not JSON serializable")
