"""Answers queries from the file. Each reply, and the work for it, is bounded."""

import base64
import sqlite3

from common.errors import InputError, suggest
from common.schema import Json
from coordinator.requests import archive as api
from coordinator.requests.api import OPERATOR
from coordinator.server.archive import database, pages, series
from coordinator.server.archive.journal import document, members

_ADMISSIONS_A_PAGE = 200
_SHOWN = (
    "owner", "app", "state", "admitted_t", "ended_t", "results", "missing", "first_t", "last_t",
    "dropped", "dropped_until_t",
)  # fmt: skip
_VISIBLE = f"(owner = :owner OR :owner = '{OPERATOR}')"


def answer(db: sqlite3.Connection, owner: str, query: api.Query) -> str:
    """The members of the reply, as JSON text."""
    match query:
        case api.GetAdmissions():
            return members(_admissions(db, owner, query))
        case api.GetEnergy() | api.GetSiteEvents() if owner != OPERATOR:
            raise InputError("only the operator sees this", "Use the site's own folder.")
        case api.GetEnergy():
            return members(series.energy(db, query))
        case api.GetSiteEvents():
            return pages.site_events(db)
    admission = _find(db, owner, query)
    names = db.execute(
        "SELECT name FROM columns WHERE admission = ? ORDER BY rowid", [admission["id"]]
    )
    view = _view(admission) | {"columns": [name for (name,) in names]}
    about = members({"application": view})
    match query:
        case api.GetResults():
            return f"{about},{pages.page(db, admission, query)}"
        case api.GetSeries():
            return f"{about},{members(series.values(db, admission, query))}"
        case api.GetPicture():
            return f"{about},{members(_picture(db, admission, query))}"


def _view(admission: sqlite3.Row) -> Json:
    known = {key: admission[key] for key in _SHOWN if admission[key] is not None}
    return {"admission": admission["id"], **known}


def _admissions(db: sqlite3.Connection, owner: str, query: api.GetAdmissions) -> Json:
    rows = db.execute(
        f"SELECT * FROM admissions WHERE {_VISIBLE} AND app = ifnull(:app, app) AND id < :before"  # noqa: S608
        " ORDER BY id DESC LIMIT :most",
        {
            "owner": owner,
            "app": query.app,
            "before": api.LAST_CURSOR if query.before is None else query.before,
            "most": _ADMISSIONS_A_PAGE + 1,
        },
    ).fetchall()
    return {
        "admissions": [_view(row) for row in rows[:_ADMISSIONS_A_PAGE]],
        "more": len(rows) > _ADMISSIONS_A_PAGE,
        **{key: value for key, value in database.facts(db).items() if key == "damaged_t"},
    }


def _find(db: sqlite3.Connection, owner: str, query: api.AboutAdmission) -> sqlite3.Row:
    """Another owner's admission is refused in the same words as one that never was."""
    asked = {"owner": owner, "app": query.app, "id": query.admission}
    found: sqlite3.Row | None = db.execute(
        f"SELECT * FROM admissions WHERE app = :app AND {_VISIBLE} AND id = ifnull(:id, id)"  # noqa: S608
        " ORDER BY ended_t IS NULL DESC, id DESC LIMIT 1",
        asked,
    ).fetchone()
    if found:
        return found
    theirs = f"SELECT DISTINCT app FROM admissions WHERE {_VISIBLE} ORDER BY id DESC LIMIT 1000"  # noqa: S608
    names = [name for (name,) in db.execute(theirs, asked)]
    if query.app in names:
        raise InputError(f"{query.app!r} has no such admission", "Leave it out for the latest.")
    cure = suggest(query.app, names) if names else "Submit it first."
    raise InputError(f"the archive has no application called {query.app!r}", cure)


def _picture(db: sqlite3.Connection, admission: sqlite3.Row, query: api.GetPicture) -> Json:
    row = db.execute(
        "SELECT body, data FROM entries JOIN pictures USING (id) WHERE admission = ? AND id = ?",
        (admission["id"], query.cursor),
    ).fetchone()
    if not row:
        raise InputError("no picture is kept there", "It may have gone at the archive's limits.")
    return {
        "media_type": document(row["body"]).get("media_type"),
        "base64": base64.b64encode(row["data"]).decode(),
    }
