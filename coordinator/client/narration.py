"""Events and results in plain words, for terminals and logs."""

from common.schema import Json

_LINES = {
    "reject": ("rejected", "{app} ({reason}). {detail}"),
    "refused": ("refused", "{app}: {error}"),
    "finish": ("{state}", "{app}"),
    "cancel": ("cancelled", "{app}"),
    "replan": ("repaired", "the plan in {solve_s:.2f} s"),
    "suspend": ("suspended", "{app} ({reason}). {detail}"),
    "policy-error": ("failed", "{detail}"),
    "resume": ("resumed", "{app}"),
    "at-risk": ("at risk", "{app}. {text}"),
    "risk-over": ("cleared", "{app} is no longer short of sun"),
    "task-failed": ("failed", "{app} point {point} on {node}: {fault}"),
    "move": ("moved", "{app} point {point} from {source} to {target}"),
    "extend": ("extended", "{app}"),
    "update": ("updated", "{app}"),
    "warning": ("warning", "{app} point {point}: {text}"),
    "warning-cleared": ("cleared", "{app} point {point} is no longer {kind}"),
    "results-unsent": (
        "lost",
        "{count} results of {app} point {point}, still queued on {node}, unless it resumes there",
    ),
    "node-released": ("stopped", "{node}, which is not in the network file"),
    "part-failed": ("failed", "{node} has a {part} fault: {fault}"),
    "part-mended": ("recovered", "{node} has no {part} fault any more"),
    "count-restored": (
        "restored",
        (
            "the count of {node} to {energy_j:,.0f} J, which its board had lost. If its battery is "
            "new too, record that with `vsn node swap`"
        ),
    ),
    "node-online": ("online", "{node}"),
    "node-lost": ("lost", "{node}"),
    "node-unreachable": ("cut off", "{node}, because its way through {via} is down"),
    "twin": ("twin", "{node} has two agents; the later one was told to stop"),
    "cannot-sense": ("failed", "{node} cannot sense: {fault}"),
    "can-sense": ("recovered", "{node} can sense again"),
    "link-failed": ("failed", "the link from {node} to {peer}"),
    "link-lossy": ("lossy", "the link from {node} to {peer}, which lost {loss:.0%} of its frames"),
    "link-cleared": ("cleared", "the link from {node} to {peer}"),
    "drain": ("drained", "{node}"),
    "undrain": ("returned", "{node} to service"),
    "swap": ("swapped", "the battery of {node}, for {energy_j:,.0f} J"),
}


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
    event = record["event"]
    if event == "admit" and "hosts" not in record:
        lines = [("admitted", record["app"])]
    elif event == "cancel" and "detail" in record:
        lines = [("cancelled", "{app}. {detail}".format_map(record))]
    elif event == "admit":
        hosts = ", ".join(record["hosts"][record["app"]])
        how = f"{record['status']}, {record['solve_s']:.2f} s"
        lines = [("admitted", f"{record['app']} on {hosts} ({how})")]
    elif event == "node-lost" and record.get("flat"):
        lines = [("flat", f"{record['node']}, until the sun returns")]
    elif event == "fault":
        details = (str(record[key]) for key in ("kind", "node", "peer") if key in record)
        lines = [("fault", " ".join(details))]
    elif record.get("cause") == "rebalance":
        lines = [("rebalanced", f"the plan in {record['solve_s']:.2f} s")]
    elif event in _LINES:
        lines = [(_LINES[event][0].format_map(record), _LINES[event][1].format_map(record))]
    else:
        lines = []
    lines += [("moved", _LINES["move"][1].format_map(move)) for move in record.get("moves", ())]
    return [(verb, printable(rest)) for verb, rest in lines]
