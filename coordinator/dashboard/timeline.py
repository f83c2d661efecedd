"""The archive's events, as a page lists them and as it draws them."""

from collections.abc import Sequence

from common.schema import Json
from coordinator.client.results_text import tell_entry

_DRAWN = ("move", "suspend", "resume", "gap", "outage", "task-failed")
_KEYS = ("event", "t", "since_t", "point", "source", "target", "missing")


def told(records: Sequence[Json], *, scenario_time: bool) -> list[Json]:
    """In words, newest first."""
    return [
        {"t": record["t"], "verb": verb, "text": text}
        for record in records
        for verb, text in tell_entry(record, scenario_time=scenario_time)
    ][::-1]


def marks(records: Sequence[Json]) -> list[Json]:
    """Those that have a place on a timeline, oldest first."""
    drawn = (record for record in records if record["event"] in _DRAWN)
    return [
        {key: record[key] for key in _KEYS if key in record}
        for record in sorted(drawn, key=lambda record: record["t"])
    ]
