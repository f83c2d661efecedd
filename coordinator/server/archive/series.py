"""Numbers over time, thinned for charts. Each bucket keeps its extremes, so no spike is lost."""

import json
import math
import sqlite3
from collections.abc import Iterable, Iterator

from common.schema import Json
from coordinator.requests import archive as api
from coordinator.requests.values import cells
from coordinator.server.archive.database import EVENT, SUMMARY_S
from coordinator.server.archive.incoming import is_number
from coordinator.server.archive.journal import document
from coordinator.server.archive.pages import id_range
from coordinator.server.archive.writer import WHOLE_SITE

MOST_READ = 10_000
"""With more results than this, the summaries by the minute are read in their place."""
MOST_SERIES = 256
MOST_SAMPLES = 10_000
_MOST_READ_BYTES = 4_000_000

# A point, a key, a bucket, and of the numbers in it: the mean time, mean, least, most and last.
_Sample = tuple[int, str, int, float, float, float, float, float]


def values(db: sqlite3.Connection, admission: sqlite3.Row, query: api.GetSeries) -> Json:
    if not admission["results"]:
        return {"bucket_s": 0, "series": [], "left_out": 0}
    first_t = max(admission["first_t"], admission["dropped_until_t"] or -math.inf)
    since_t = first_t if query.since_t is None else max(first_t, query.since_t)
    until_t = admission["last_t"] + 0.001
    until_t = until_t if query.until_t is None else min(until_t, query.until_t)
    span = (admission["id"], since_t // SUMMARY_S, until_t // SUMMARY_S)
    lines = db.execute(
        "SELECT DISTINCT point, name FROM summaries WHERE admission = ? AND minute BETWEEN ? AND ?",
        span,
    ).fetchall()
    series: dict[tuple[int, str], list[list[float]]] = {
        line: [] for line in sorted(map(tuple, lines))[:MOST_SERIES]
    }
    buckets = max(1, min(query.buckets, MOST_SAMPLES // max(1, len(series))))
    bucket_s = max(until_t - since_t, 0.001) / buckets
    samples: Iterable[_Sample]
    if (rows := _results(db, admission, since_t, until_t)) is not None:
        samples = _from_results(rows, since_t, bucket_s)
    else:
        minutes = math.ceil((span[2] - span[1] + 1) / buckets)
        bucket_s = minutes * SUMMARY_S
        samples = db.execute(
            "SELECT point, name, bucket, min(t, latest_t), mean, low, high, latest FROM ("
            " SELECT point, name, CAST((minute - ?2) / ?4 AS INTEGER) AS bucket,"
            " (avg(minute) + 0.5) * ?5 AS t, sum(total) / sum(count) AS mean, min(least) AS low,"
            " max(most) AS high, max(minute) AS minute, admission FROM summaries"
            " WHERE admission = ?1 AND minute BETWEEN ?2 AND ?3 GROUP BY point, name, bucket"
            ") CROSS JOIN summaries USING (admission, minute, point, name) ORDER BY 1, 2, 3",
            (*span, minutes, SUMMARY_S),
        )
    for point, name, _, t, mean, *others in samples:
        if (point, name) in series:
            series[point, name].append([round(t, 3), float(f"{mean:.12g}"), *others])
    return {
        "bucket_s": bucket_s,
        "series": [{"point": p, "key": k, "samples": s} for (p, k), s in series.items() if s],
        "left_out": len(lines) - len(series),
    }


def energy(db: sqlite3.Connection, query: api.GetEnergy) -> Json:
    rows = "FROM energy WHERE node = ?1 AND t BETWEEN ifnull(?2, -1e12) AND ifnull(?3, 1e12)"
    asked = (query.node or WHOLE_SITE, query.since_t, query.until_t)
    first_t, last_t = db.execute(f"SELECT min(t), max(t) {rows}", asked).fetchone()
    if first_t is None:
        return {"samples": []}
    samples = db.execute(
        f"SELECT max(t), figures {rows} GROUP BY CAST((t - ?4) / ?5 AS INTEGER) ORDER BY 1",
        (*asked, first_t, (last_t - first_t + 0.001) / query.buckets),
    )
    return {"samples": [[t, *json.loads(figures)] for t, figures in samples]}


def _results(
    db: sqlite3.Connection, admission: sqlite3.Row, since_t: float, until_t: float
) -> list[sqlite3.Row] | None:
    """None if there are too many to read."""
    rows = (
        "FROM entries AS e JOIN runs ON runs.id = e.run WHERE e.admission = ? AND e.id > ?"
        f" AND e.id < ? AND kind != {EVENT} AND t >= ? AND t < ? LIMIT {MOST_READ + 1}"
    )
    asked = (admission["id"], *id_range(admission, since_t, until_t), since_t, until_t)
    sizes = f"SELECT count(*), total(size) FROM (SELECT length(body) AS size {rows})"  # noqa: S608
    count, size = db.execute(sizes, asked).fetchone()
    if count > MOST_READ or size > _MOST_READ_BYTES:
        return None
    return db.execute(f"SELECT point, t, body {rows}", asked).fetchall()


def _from_results(rows: list[sqlite3.Row], since_t: float, bucket_s: float) -> Iterator[_Sample]:
    buckets: dict[tuple[int, str, int], list[tuple[float, float]]] = {}
    for point, t, body in rows:
        for name, cell in cells(document(body).get("value")).items():
            if is_number(cell):
                key = (point, name, int((t - since_t) / bucket_s))
                buckets.setdefault(key, []).append((t, float(cell)))  # type: ignore[arg-type]
    for key, found in sorted(buckets.items()):
        times, numbers = zip(*sorted(found, key=lambda each: each[0]), strict=True)
        count, ends = len(found), (min(numbers), max(numbers), numbers[-1])
        yield *key, sum(times) / count, sum(numbers) / count, *ends
