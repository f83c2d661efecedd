"""Follows results as sinks publish them, which needs no coordinator."""

import time
from collections import OrderedDict

from common.schema import Json
from common.topics import ANY
from coordinator.client.connection import Client
from coordinator.client.results_output import Output
from coordinator.requests.api import OPERATOR
from coordinator.site.folder import Site

_RUNS_REMEMBERED = 16_384
_MISSING_REMEMBERED = 128


def follow(site: Site, app: str | None, output: Output, timeout_s: float | None) -> None:
    """Until the application ends, the output has had enough, or time is up."""
    sequences = Sequences()

    def on_result(result: Json) -> bool:
        result.pop("event", None)
        if not isinstance(result.get("t"), int | float):
            result |= {"t": round(time.time(), 3), "dated_on_arrival": True}
        return output.show(sequences.entries_for(result))

    def on_notice(notice: Json) -> bool:
        if app not in (None, notice.get("app")) or "event" not in notice:
            return True
        output.show([notice])
        return not (app and notice["event"] in ("finish", "cancel", "reject"))

    topics, owner = site.topics, ANY if site.config.owner == OPERATOR else site.config.owner
    handlers = {topics.results(owner, app, ANY): on_result, topics.notices(owner): on_notice}
    Client(site).listen(handlers, timeout_s=timeout_s)


class Sequences:
    """Finds gaps and repeats among the results heard since listening began."""

    def __init__(self) -> None:
        self._runs: OrderedDict[str, tuple[int, int, list[int]]] = OrderedDict()
        """The first seq heard, the next expected, and the latest of those missing."""

    def entries_for(self, result: Json) -> list[Json]:
        """The result, after a gap if there is one. Nothing, if it is surely a repeat."""
        seq = result.get("seq")
        if type(seq) is not int:
            return [result]
        key = repr([result.get(each) for each in ("owner", "app", "point", "host", "run")])
        first, expected, missing = self._runs.pop(key, (seq, seq, []))
        entries = [result]
        if seq > expected:
            task = {name: result.get(name) for name in ("t", "app", "point", "host")}
            gap = {"event": "gap", "first": expected, "last": seq - 1, "missing": seq - expected}
            entries.insert(0, task | gap)
            missing = [*missing, *range(expected, seq)[-_MISSING_REMEMBERED:]]
        elif seq in missing:
            missing.remove(seq)
            result["fills_gap"] = True
        elif seq < expected and "run" not in result:  # a released agent counts from 0 again
            first, expected, missing = seq, seq, []
        elif max(first, expected - _MISSING_REMEMBERED) <= seq < expected:
            entries = []
        self._runs[key] = (first, max(expected, seq + 1), missing[-_MISSING_REMEMBERED:])
        if len(self._runs) > _RUNS_REMEMBERED:
            self._runs.popitem(last=False)
        return entries
