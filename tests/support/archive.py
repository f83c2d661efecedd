"""Messages as sinks and the coordinator publish them, and an archive's file with no broker."""

import base64
import json

from common.topics import Topics
from coordinator.requests.archive import parse_query
from coordinator.server.archive import database, queries
from coordinator.server.archive.writer import Heard, Writer

TOPICS = Topics("site")
T0 = 1_800_000_000
PNG = b"\x89PNG\r\n\x1a\n"


def result(seq, t=None, *, owner="ada", app="a", picture=None, **fields):
    """Without a time, it is a released agent's."""
    document = {"format": 1, "owner": owner, "app": app, "point": 0, "host": "h", "sink": "s"}
    document |= {"seq": seq, "bytes": 8, "media_type": "application/json", "value": {"n": seq}}
    if t is not None:
        document |= {"t": t, "x": 1.0, "y": 2.0, "run": "r"}
    if picture:
        document |= {"base64": base64.b64encode(picture).decode(), "media_type": "image/png"}
    return TOPICS.results(owner, app, "s"), json.dumps(document | fields).encode()


def notice(event, t, *, owner="ada", app="a", **fields):
    document = {"format": 1, "t": t, "event": event, "app": app, **fields}
    return TOPICS.notices(owner), json.dumps(document).encode()


class File:
    def __init__(self, path, origin=None):
        self.db = database.open_for_writing(path)
        self.writer = Writer(self.db, origin)
        self.now = T0

    def take(self, *messages, at=None, **how):
        self.now = self.now if at is None else at
        for topic, payload in messages:
            raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
            self.writer.take(Heard(topic, raw, self.now, **how))

    def ask(self, op, owner="ada", **fields):
        query = parse_query({"id": "q", "op": op, **fields})
        return json.loads(f"{{{queries.answer(self.db, owner, query)}}}")

    def entries(self, owner="ada", app="a", **fields):
        found, way = [], "before" if fields.get("newest_first") else "after"
        while True:
            page = self.ask("results", owner, app=app, **fields)
            found += page["entries"]
            fields[way] = page["cursor"]
            if not page["more"]:
                return found

    def seqs(self, **fields):
        return [each["seq"] for each in self.entries(only="results", **fields)]
