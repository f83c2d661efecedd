"""Checks a bundle and its settings, and says what they ask of an application's hosts."""

import json
from dataclasses import fields
from functools import lru_cache
from typing import Any

from nacl.signing import SigningKey

from common import bundles
from common.errors import InputError
from common.schema import Json
from coordinator.core.settings import Settings
from coordinator.requests import api
from coordinator.requests.application import App
from coordinator.requests.hours import DAYLIGHT
from coordinator.requests.manifest import Demands, Manifest, manifest_in

MAX_SETTINGS_BYTES = 4096


def accept_bundle(text: str, settings: Settings) -> tuple[bytes, Manifest]:
    """The bundle under the site's own signature."""
    return _accepted(text, settings.key, frozenset(settings.owner_keys))


@lru_cache(maxsize=4)
def _accepted(text: str, key: SigningKey, owner_keys: frozenset[str]) -> tuple[bytes, Manifest]:
    """Many requests bring the same bundle."""
    bundle = api.from_base64(text)
    bundles.verify(bundle, {bundles.public_key(key), *owner_keys})
    return bundles.countersign(bundle, key), manifest_in(bundle)


def program_of(bundle: bytes, manifest: Manifest, settings: Json) -> dict[str, Any]:
    """The fields of an `Application` that its code decides."""
    manifest.check_settings(settings)
    try:
        text = json.dumps(settings, allow_nan=False, sort_keys=True) if settings else ""
    except ValueError:
        raise InputError(
            "a setting is not a finite number", "Give one.", place="settings"
        ) from None
    if len(text) > MAX_SETTINGS_BYTES:
        cure = f"Keep them under {MAX_SETTINGS_BYTES:,}, and list a file in the manifest for more."
        raise InputError(f"the settings take {len(text):,} bytes", cure, place="settings")
    return {
        "bundle": bundles.digest_of(bundle),
        "frames_per_s": manifest.frames_per_s,
        "colour": manifest.colour,
        "picture_size": manifest.picture_size,
        "settings": text,
    }


def require_known_hours(app: App, settings: Settings) -> None:
    if app.hours == DAYLIGHT and settings.network.origin is None:
        problem = "the site has no origin, so it is not known when the sun is up"
        cure = "Give clock hours, or have the operator put [origin] in the network file."
        raise InputError(problem, cure, place="app.hours")


def demands_of(manifest: Manifest) -> dict[str, Any]:
    return {field.name: getattr(manifest, field.name) for field in fields(Demands)}


def needs_of(app: App, manifest: Manifest) -> dict[str, Any]:
    """What the code needs holds whatever the request says, since an older `vsn` leaves it out."""
    return {
        "needs": tuple(sorted({*(app.needs or ()), *(manifest.needs or ())})) or None,
        "moves": app.moves or manifest.moves,
        "state_bytes": manifest.state_bytes or app.state_bytes,
    }
