"""An application's settings: each has the kind of value that its default has."""

import contextlib
import json
import reprlib

from common.errors import InputError
from common.schema import Json
from common.strict_json import encode_json, parse_json

MAX_SETTINGS_BYTES = 4096

_KINDS = {
    bool: "true or false",
    int: "a number",
    float: "a number",
    str: "text",
    list: "a list, such as [1, 2]",
    dict: 'a table, such as {"a": 1}',
}
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(
    ("false", "no", "off", "0"), False
)


def require_plain(settings: Json) -> None:
    try:
        size = len(encode_json(settings))
    except (TypeError, ValueError, RecursionError):
        problem = "a setting is not a finite number, text, true, false, a list or a table"
        raise InputError(problem, "Put a date or a time in quotes.", place="settings") from None
    if size > MAX_SETTINGS_BYTES:
        problem = f"the settings take {size:,} bytes, over the limit of {MAX_SETTINGS_BYTES:,}"
        raise InputError(problem, "Put data in a file, and list it under files.", place="settings")


def require_like(default: object, value: object, key: str) -> None:
    wanted = _KINDS.get(type(default))
    if wanted and _KINDS.get(type(value)) != wanted:
        problem = f"{reprlib.repr(value)} is not like the default, {json.dumps(default)[:60]}"
        raise InputError(problem, f"Give {wanted}.", place=f"settings.{key}")


def typed_like(default: object, text: str) -> object:
    """What a person means by this text. If that is unclear, the text itself."""
    if isinstance(default, str):
        return text
    if isinstance(default, bool):
        return _TRUTHS.get(text.strip().lower(), text)
    if isinstance(default, int | float):
        with contextlib.suppress(ValueError):
            number = float(text)
            return int(number) if isinstance(default, int) and number.is_integer() else number
        return text
    bare_list = isinstance(default, list) and not text.lstrip().startswith("[")
    with contextlib.suppress(InputError):
        return parse_json(f"[{text}]" if bare_list else text)
    return text
