"""Turns what a page asks for into a request."""

from dataclasses import dataclass
from typing import Literal

from common.errors import InputError
from common.schema import Json, Name, Positive, parse
from coordinator.client import packing
from coordinator.client.connection import new_id
from coordinator.client.submission import check, submission
from coordinator.requests import api
from coordinator.requests.application import Points
from coordinator.site.folder import Site


@dataclass(frozen=True, kw_only=True)
class _Form:
    op: Literal["submit"]
    example: Name | None = None
    bundle: str = ""
    id: Name | None = None
    points: Points
    lifetime_s: Positive
    dry_run: bool = False


def request_for(site: Site, fields: Json) -> api.Request:
    """A page names an example or uploads a bundle. It can never name a file on the server."""
    if fields.get("op") != "submit":
        return api.parse_request(fields | {"id": new_id()})
    form = parse(_Form, fields)
    if form.example:
        bundle = packing.pack(
            packing.locate(packing.EXAMPLE_PREFIX + form.example), site.signing_key()
        )
    elif form.bundle:
        bundle = api.from_base64(form.bundle)
    else:
        raise InputError("there is no application", "Choose an example, or a file from `vsn pack`.")
    return submission(check(bundle), form.id, form.points, form.lifetime_s, dry_run=form.dry_run)
