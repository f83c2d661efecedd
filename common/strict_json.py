"""JSON that says where it is wrong, and never lets one key hide another."""

import json

from common import limits
from common.errors import InputError
from common.schema import Json


def parse_json(text: str | bytes) -> object:
    if len(text) > limits.JSON_CONTAINERS:
        _require_few_values(text if isinstance(text, str) else text.decode("latin-1"))
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cure = "Look for a missing or extra comma, quote or bracket at or just before that place."
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON ({error.msg})", cure, place=place) from error
    except (RecursionError, ValueError) as error:
        cure = "Use UTF-8, with numbers and nesting of ordinary size."
        raise InputError("not readable as JSON", cure) from error


def encode_json(document: Json) -> bytes:
    return json.dumps(document, separators=(",", ":"), allow_nan=False).encode()


def _require_few_values(text: str) -> None:
    """Parsed, a value takes up to thirty times the memory of its text. Marks in strings count."""
    cure = "Leave out what is not needed. Measured links can go in a table of their own."
    containers = text.count("[") + text.count("{")
    limits.require_at_most(containers, limits.JSON_CONTAINERS, "lists and tables", cure)
    limits.require_at_most(text.count(","), limits.JSON_VALUES, "values", cure)


def _without_repeats(pairs: list[tuple[str, object]]) -> Json:
    table: Json = {}
    for key, value in pairs:
        if key in table:
            place = f"the table with id {table['id']!r}" if "id" in table else f"key {key!r}"
            raise InputError(f"the key {key!r} is given twice", "Keep one.", place=place)
        table[key] = value
    return table
