"""Results, and what happened between them, in plain words."""

import json
from datetime import UTC, datetime, timedelta

from common.results import JSON_TYPE
from common.schema import Json
from coordinator.client.narration import printable, tell_event

_FIRST_DATE_S = 10**9  # a scenario that is played under real weather has real dates


def tell_time(t: object, *, scenario_time: bool = False) -> str:
    """In the reader's time zone. A scenario's time is hours, minutes and seconds from its start."""
    try:
        if scenario_time and t < _FIRST_DATE_S:  # type: ignore[operator]
            minutes, seconds = divmod(max(0, int(t)), 60)  # type: ignore[call-overload]
            return f"+{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        return f"{datetime.fromtimestamp(t, UTC).astimezone():%Y-%m-%d %H:%M:%S}"  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError, OSError):
        return "undated"


def iso_time(t: float) -> str:
    """In UTC. A scenario begins at 1970-01-01T00:00:00."""
    try:
        moment = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=round(t * 1000))
    except (TypeError, ValueError, OverflowError):
        return ""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def tell_result(result: Json, *, scenario_time: bool = False) -> str:
    parts = []
    if "value" in result:
        parts.append(json.dumps(result["value"], ensure_ascii=False))
    if not parts or has_picture(result):
        parts.append(f"{result.get('media_type')}, {result.get('bytes')} bytes")
    origin = "{} point {} #{} from {} via {}".format(
        *map(result.get, ("app", "point", "seq", "host", "sink"))
    )
    when = tell_time(result.get("t"), scenario_time=scenario_time)
    if "earliest_t" in result:
        earliest = tell_time(result["earliest_t"], scenario_time=scenario_time)
        when += f" (on arrival, and may have waited since {earliest})"
    elif result.get("dated_on_arrival"):
        when += " (on arrival)"
    if result.get("fills_gap"):
        when += ", no longer missing"
    return printable(f"{origin} at {when}: {' and '.join(parts)}")


def has_picture(result: Json) -> bool:
    return "base64" in result or result.get("media_type", JSON_TYPE) != JSON_TYPE


def tell_entry(entry: Json, *, scenario_time: bool = False) -> list[tuple[str, str]]:
    """A verb and the rest of the line, for a notice or for an event of the archive's own."""
    try:
        match entry["event"]:
            case "gap":
                first, last, missing = entry["first"], entry["last"], entry["missing"]
                which = f"#{first}" if first == last else f"#{first} to #{last}"
                count = "1 result" if missing == 1 else f"{missing:,} results"
                rest = f"{count} of {entry['app']} point {entry['point']} from {entry['host']}"
                return [("missing", printable(f"{rest} ({which})"))]
            case "outage":
                since = tell_time(entry["since_t"], scenario_time=scenario_time)
                rest = (
                    "the broker did not hold everything for the archive, so results may be missing"
                )
                return [("unheard", f"since {since}: {rest}")]
            case "admit" if "hosts" not in entry:
                return [("admitted", printable(entry["app"]))]
        if lines := tell_event(entry):
            return lines
    except (KeyError, TypeError, ValueError):
        pass  # of another release, and still worth a line
    return [(printable(entry.get("event")), printable(entry.get("app", "")))]
