"""The messages of `common.messages` in few bytes, for the air.

A message is `[kind, fields]` in msgpack. Known words become numbers, digests become bytes, and
numbers with two decimals become whole. A report may be `[kind, changes, base]`, and then holds only
what differs from the earlier report whose counter is `base`.
"""

import re
from collections.abc import Mapping
from typing import Any

import msgpack

from common import messages
from common.errors import InputError
from common.schema import Json

# A word's place is part of the format: add to the end, and remove none.
_WORDS = """
    report assignment chunk dismiss roll-call fetch snapshot farewell boot counter uptime_s
    next_report_s revision energy_j estimated camera camera_fault refusal bad_link link asleep tasks
    missing counters ended abilities fresh_count meter_fault radio_fault sleep_fault parent sleeps
    peer delivered failed app point state failures fault run frames sent queued dropped late_s
    needed_bps saved on fetching restarting paused owner bundle rate_bps memory_kb power_w
    frames_per_s until_s admission position view needs colour picture_size settings state_bytes node
    address power_dbm id sink route standby prefetch swap booted_t dated_results origin offset size
    data stream key mesh heartbeat_s window start_s period_s open_s control_bps frames_sent
    frames_failed frames_overflow frames_unroutable frames_malformed frames_refused
    messages_malformed results_over_rate results_unsent suspends_failed task-api numpy pillow
    handover dated-results operator charged_j drawn_j rests_s resting rests
""".split()  # noqa: SIM905 - a list would take a line for each
_NUMBER_OF = {word: number for number, word in enumerate(_WORDS)}
_WORD, _HEX, _HUNDREDTHS = range(3)
_IS_HEX = re.compile("([0-9a-f]{2}){4,}")
_GONE = None
_DEEPEST = 8

Message = messages.Downlink | messages.Uplink


def encode(message: Message, base: messages.Report | None = None) -> bytes:
    kind, fields = messages.to_fields(message)
    if base is None:
        return msgpack.packb([_NUMBER_OF[kind], _shrunk(fields)])
    changes = _changes(messages.to_fields(base)[1], fields)
    return msgpack.packb([_NUMBER_OF[kind], _shrunk(changes), base.counter])


def decode(data: bytes, bases: Mapping[int, messages.Report]) -> tuple[Message, int | None]:
    """The message, and the counter of its base. Raises InputError if it cannot be read."""
    try:
        kind, shrunk, *base = msgpack.unpackb(data, strict_map_key=False)
        fields = _grown(shrunk, _DEEPEST)
        if base:
            fields = _changed(messages.to_fields(bases[base[0]])[1], fields)
        return messages.from_fields(_WORDS[kind], fields), base[0] if base else None
    except (ValueError, TypeError, LookupError, ArithmeticError, msgpack.UnpackException) as error:
        raise InputError("not a VSN message", "Run matching releases of VSN.") from error


def _shrunk(value: Any) -> Any:  # noqa: ANN401
    if isinstance(value, dict):
        return {_NUMBER_OF.get(key, key): _shrunk(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_shrunk(item) for item in value]
    if isinstance(value, str) and value in _NUMBER_OF:
        return msgpack.ExtType(_WORD, bytes([_NUMBER_OF[value]]))
    if isinstance(value, str) and _IS_HEX.fullmatch(value):
        return msgpack.ExtType(_HEX, bytes.fromhex(value))
    if isinstance(value, float) and abs(value) < 2**40 and round(value * 100) / 100 == value:
        if value.is_integer():
            return int(value)
        whole = round(value * 100)
        size = next(size for size in (2, 4, 8) if whole.bit_length() < 8 * size)
        return msgpack.ExtType(_HUNDREDTHS, whole.to_bytes(size, signed=True))
    return value


def _grown(value: Any, depth: int) -> Any:  # noqa: ANN401
    if not depth:
        raise ValueError
    if isinstance(value, dict):
        return {_word(key): _grown(item, depth - 1) for key, item in value.items()}
    if isinstance(value, msgpack.ExtType):
        if value.code == _WORD:
            return _word(int.from_bytes(value.data))
        return (
            value.data.hex()
            if value.code == _HEX
            else int.from_bytes(value.data, signed=True) / 100
        )
    return [_grown(item, depth - 1) for item in value] if isinstance(value, list) else value


def _word(key: Any) -> Any:  # noqa: ANN401
    """A later release's word is passed on under a name that no field has."""
    if not isinstance(key, int):
        return key
    return _WORDS[key] if 0 <= key < len(_WORDS) else f"word {key}"


def _changes(old: Json, new: Json) -> Json:
    changes: Json = dict.fromkeys(old.keys() - new.keys(), _GONE)
    for key, value in new.items():
        if value == (before := old.get(key)):
            continue
        if isinstance(value, dict) and isinstance(before, dict):
            changes[key] = _changes(before, value)
        elif _are_tables(before, value):
            changes[key] = [_changes(*pair) for pair in zip(old[key], value, strict=True)]
        else:
            changes[key] = value
    return changes


def _changed(old: Json, changes: Json) -> Json:
    new = dict(old)
    for key, value in dict(changes).items():
        if value is _GONE:
            new.pop(key, None)
        elif isinstance(value, dict) and isinstance(old.get(key), dict):
            new[key] = _changed(old[key], value)
        elif _are_tables(old.get(key), value):
            new[key] = [_changed(*pair) for pair in zip(old[key], value, strict=True)]
        else:
            new[key] = value
    return new


def _are_tables(one: object, other: object) -> bool:
    """Lists of tables, of one length."""
    if not (isinstance(one, list) and isinstance(other, list) and len(one) == len(other)):
        return False
    return all(isinstance(item, dict) for item in (*one, *other))
