"""Builds the request that submits a bundle."""

import base64
import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from common import bundles
from common.schema import LONGEST_NAME, Json, parse
from coordinator.client.connection import new_id
from coordinator.requests import api
from coordinator.requests.application import App
from coordinator.requests.manifest import Demands, Manifest, manifest_in

_SUFFIX_LENGTH = 6


class Checked(NamedTuple):
    """A bundle, and what it declares."""

    bundle: bytes
    manifest: Manifest


def check(bundle: bytes) -> Checked:
    """The signature must be sound. Whether its key is trusted is for the coordinator to say."""
    bundles.verify(bundle, [bundles.signer_of(bundle)])
    return Checked(bundle, manifest_in(bundle))


def submission(  # noqa: PLR0913
    checked: Checked,
    app_id: str | None,
    points: Sequence[Sequence[float]],
    lifetime_s: float,
    *,
    dry_run: bool,
    settings: Json | None = None,
) -> api.Submit:
    (bundle, manifest), request_id = checked, new_id()
    fields = {field.name: getattr(manifest, field.name) for field in dataclasses.fields(Demands)}
    stem = manifest.name[: LONGEST_NAME - _SUFFIX_LENGTH - 1]
    default_id = f"{stem}-{request_id[:_SUFFIX_LENGTH]}"
    app = parse(
        App, fields | {"id": app_id or default_id, "points": points, "lifetime_s": lifetime_s}
    )
    return api.Submit(
        id=request_id,
        app=app,
        bundle=base64.b64encode(bundle).decode(),
        dry_run=dry_run,
        settings=settings or None,
    )
