"""Events and results in plain words, for terminals and logs."""

import json

from common.schema import Json


def printable(text: object) -> str:
    """Others' text, with nothing in it that a terminal would obey."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def span(seconds: float) -> str:
    for unit, length_s in (("d", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length_s:
            return f"{round(seconds / length_s, 1):g} {unit}"
    return f"{seconds:.0f} s"


def tell_event(record: Json) -> list[tuple[str, str]]:
    """A verb and the rest of the line, for each thing that happened."""
    match record["event"]:
        case "admit":
            hosts = ", ".join(record["hosts"][record["app"]])
            how = f"{record['status']}, {record['solve_s']:.2f} s"
            lines = [("admitted", f"{record['app']} on {hosts} ({how})")]
        case "reject":
            lines = [("rejected", f"{record['app']} ({record['reason']}). {record['detail']}")]
        case "finish":
            lines = [("ended", record["app"])]
        case "cancel":
            lines = [("cancelled", record["app"])]
        case "node-online":
            lines = [("online", record["node"])]
        case "node-lost":
            lines = [("lost", record["node"])]
        case "task-failed":
            lines = [("failed", "{app} point {point} on {node}: {fault}".format_map(record))]
        case _:
            lines = []
    lines += [
        ("moved", "{app} point {point} from {source} to {target}".format_map(move))
        for move in record.get("moves", ())
    ]
    return [(verb, printable(rest)) for verb, rest in lines]


def tell_result(result: Json) -> str:
    if "value" in result:
        content = json.dumps(result["value"], ensure_ascii=False)
    else:
        content = f"{result.get('media_type')}, {result.get('bytes')} bytes"
    origin = "{} point {} #{} from {} via {}".format(
        *map(result.get, ("app", "point", "seq", "host", "sink"))
    )
    return printable(f"{origin}: {content}")
