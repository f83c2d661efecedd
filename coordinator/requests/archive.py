"""What the archive can be asked. The replies are described in docs/reference/archive.md."""

from dataclasses import dataclass
from typing import Annotated, Literal

from common.errors import InputError, suggest
from common.schema import Format1, Json, Name, between, parse, plain
from common.strict_json import encode_json

MOST_ENTRIES = 5000
MOST_BUCKETS = 1000
LAST_CURSOR = 2**53
"""Cursors stay exact in JavaScript."""

Cursor = Annotated[int, between(0, LAST_CURSOR)]
Time = Annotated[float, between(-(10**12), 10**12)]
Buckets = Annotated[int, between(1, MOST_BUCKETS)]


@dataclass(frozen=True, kw_only=True)
class _Query:
    format: Format1 = 1
    id: Name
    serial: Cursor | None = None
    """Comes back in the reply, so that one id, and one subscription, can serve many queries."""


@dataclass(frozen=True, kw_only=True)
class AboutAdmission(_Query):
    """An id can be used again, so a query is about one admission: the latest, unless named."""

    app: Name
    admission: Cursor | None = None


@dataclass(frozen=True, kw_only=True)
class GetAdmissions(_Query):
    """The admissions that the asker may see, newest first."""

    app: Name | None = None
    before: Cursor | None = None


@dataclass(frozen=True, kw_only=True)
class GetResults(AboutAdmission):
    """A page of results, events and gaps, in the order in which they arrived."""

    after: Cursor | None = None
    before: Cursor | None = None
    newest_first: bool = False
    since_t: Time | None = None
    until_t: Time | None = None
    only: Literal["results", "pictures", "events"] | None = None
    point: Cursor | None = None
    """Leaves out other points' results, and no event."""
    pictures: bool = False
    """Whether results come with their `base64`."""
    compact: bool = False
    """Whether what a run's results share is sent once, in `headers`."""
    limit: Annotated[int, between(1, MOST_ENTRIES)] = MOST_ENTRIES


@dataclass(frozen=True, kw_only=True)
class GetPicture(AboutAdmission):
    """The bytes of one result."""

    cursor: Cursor


@dataclass(frozen=True, kw_only=True)
class GetSeries(AboutAdmission):
    """Each number that each point gives, thinned for a chart."""

    since_t: Time | None = None
    until_t: Time | None = None
    buckets: Buckets = 300


@dataclass(frozen=True, kw_only=True)
class GetEnergy(_Query):
    """The energy left in one node, or in the whole site, thinned for a chart."""

    node: Name | None = None
    since_t: Time | None = None
    until_t: Time | None = None
    buckets: Buckets = 300


@dataclass(frozen=True, kw_only=True)
class GetSiteEvents(_Query):
    """The latest events of the whole site."""


Query = GetAdmissions | GetResults | GetPicture | GetSeries | GetEnergy | GetSiteEvents

_OPS: dict[str, type[Query]] = {
    "admissions": GetAdmissions,
    "results": GetResults,
    "picture": GetPicture,
    "series": GetSeries,
    "energy": GetEnergy,
    "site-events": GetSiteEvents,
}
_OP_NAMES = {kind: op for op, kind in _OPS.items()}


def encode_query(query: Query) -> bytes:
    return encode_json({"format": 1, "op": _OP_NAMES[type(query)], **plain(query)})


def parse_query(fields: Json) -> Query:
    op = str(fields.get("op", ""))
    if op not in _OPS:
        raise InputError(f"{op[:40]!r} is unknown", suggest(op, _OPS), place="op")
    query: Query = parse(_OPS[op], {key: fields[key] for key in fields if key != "op"})
    return query
