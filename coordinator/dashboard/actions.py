"""Turns what a page asks for into a request."""

from dataclasses import dataclass
from typing import Literal

from common.errors import InputError
from common.schema import Json, Name, Positive, parse
from coordinator.client import packing
from coordinator.client.connection import new_id
from coordinator.client.submission import Checked, check, submission
from coordinator.requests import api
from coordinator.requests.application import Points
from coordinator.site.folder import Site


@dataclass(frozen=True, kw_only=True)
class Code:
    """A page names an example or uploads a bundle. It can never name a file on the server."""

    example: Name | None = None
    bundle: str = ""

    def checked(self, site: Site) -> Checked:
        if self.example:
            source = packing.locate(packing.EXAMPLE_PREFIX + self.example)
            return check(packing.pack(source, site.signing_key()))
        if self.bundle:
            return check(api.from_base64(self.bundle))
        raise InputError("there is no application", "Choose an example, or a file from `vsn pack`.")


@dataclass(frozen=True, kw_only=True)
class _Form(Code):
    op: Literal["submit"]
    id: Name | None = None
    points: Points
    lifetime_s: Positive
    dry_run: bool = False
    settings: Json | None = None


def request_for(site: Site, fields: Json) -> api.Request:
    if fields.get("op") != "submit":
        return api.parse_request(fields | {"id": new_id()})
    form = parse(_Form, fields)
    return submission(
        form.checked(site),
        form.id,
        form.points,
        form.lifetime_s,
        dry_run=form.dry_run,
        settings=form.settings,
    )
