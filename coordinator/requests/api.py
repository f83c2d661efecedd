"""Operator requests and their replies, as JSON that any MQTT client can write."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from common.errors import InputError, suggest
from common.schema import Format1, Json, Name, NonNegative, between, is_name, parse, plain
from common.strict_json import encode_json, parse_json
from coordinator.requests.application import FINAL_STATES, App

MAX_REQUEST_BYTES = 1024 * 1024
MAX_REPLY_BYTES = 3 * 1024 * 1024
"""For events too. The site's own broker takes 4 MB."""
OPERATOR = "operator"
"""The owner who may see and do everything."""


@dataclass(frozen=True, kw_only=True)
class _Request:
    format: Format1 = 1
    id: Name
    """Names the topic of the reply, and lets a repeat be recognised."""


@dataclass(frozen=True, kw_only=True)
class Submit(_Request):
    """Run this application."""

    app: App
    bundle: str = ""
    """The bundle in base64. A dry run needs none."""
    dry_run: bool = False
    settings: Json | None = None
    """Those of the manifest that are to be changed."""


@dataclass(frozen=True, kw_only=True)
class Extend(_Request):
    """Run an application for longer, if that fits."""

    app: Name
    by_s: Annotated[float, between(0.001, 10**9)]


@dataclass(frozen=True, kw_only=True)
class Update(_Request):
    """Give an application new code or settings, if that fits."""

    app: Name
    bundle: str = ""
    settings: Json | None = None


@dataclass(frozen=True, kw_only=True)
class Admit(_Request):
    """Run an application that was declined, if it still fits."""

    app: Name


@dataclass(frozen=True, kw_only=True)
class Cancel(_Request):
    """End an application now."""

    app: Name


@dataclass(frozen=True, kw_only=True)
class GetStatus(_Request):
    """Describe the nodes and the applications, or one application alone."""

    app: Name | None = None
    node: Name | None = None
    """Asks about this node alone, and for the forecast of its battery."""
    after: str | None = None
    """The `more` of the last reply, to get the next page."""


@dataclass(frozen=True, kw_only=True)
class TakeSnapshot(_Request):
    """Fetch one picture from a node's camera."""

    node: Name


@dataclass(frozen=True, kw_only=True)
class SwapBattery(_Request):
    """A node has a new battery: a full one, unless its energy is given."""

    node: Name
    energy_j: NonNegative | None = None


@dataclass(frozen=True, kw_only=True)
class Drain(_Request):
    """Keep all work off a node, or let it return."""

    node: Name
    drained: bool = True


Request = Submit | Extend | Update | Admit | Cancel | GetStatus | TakeSnapshot | SwapBattery | Drain

_OPS: dict[str, type[Request]] = {
    "submit": Submit,
    "extend": Extend,
    "update": Update,
    "snapshot": TakeSnapshot,
    "admit": Admit,
    "cancel": Cancel,
    "status": GetStatus,
    "swap": SwapBattery,
    "drain": Drain,
}
_OP_NAMES = {kind: op for op, kind in _OPS.items()}


@dataclass(frozen=True, kw_only=True)
class EmulatorCommand:
    """Change a testbed's speed, or kill or revive one of its nodes."""

    format: Format1 = 1
    op: Literal["speed", "kill", "revive"]
    speed: Annotated[float, between(0.01, 10**6)] | None = None
    node: Name | None = None

    def __post_init__(self) -> None:
        if (self.speed is None, self.node is None) != (self.op != "speed", self.op == "speed"):
            raise InputError(
                "the keys do not fit the op", "Give a speed, or for the others a node."
            )


def from_base64(bundle: str) -> bytes:
    try:
        return base64.b64decode(bundle, validate=True)
    except ValueError:
        cure = "Encode the bundle's file, with no line breaks."
        raise InputError("not base64", cure, place="bundle") from None


def encode_request(request: Request) -> bytes:
    return encode_json({"format": 1, "op": _OP_NAMES[type(request)], **plain(request)})


def open_request(payload: bytes) -> tuple[str, Json]:
    """A request's id and its unchecked fields. Without an id, nothing can be answered."""
    if len(payload) > MAX_REQUEST_BYTES:
        raise InputError("the request is too large", f"Keep it under {MAX_REQUEST_BYTES:,} bytes.")
    fields = parse_json(payload)
    if not (isinstance(fields, dict) and isinstance(id_ := fields.get("id"), str) and is_name(id_)):
        raise InputError("the request has no usable id", 'Send {"id": "...", "op": "...", ...}.')
    return id_, fields


def parse_request(fields: Json) -> Request:
    op = str(fields.get("op", ""))
    if op not in _OPS:
        raise InputError(f"{op[:40]!r} is unknown", suggest(op, _OPS), place="op")
    request: Request = parse(_OPS[op], {key: fields[key] for key in fields if key != "op"})
    return request


def refusal(error: InputError) -> Json:
    return {"ok": False, "error": str(error)}


def joined_status(pages: Sequence[Json]) -> Json:
    """Finished applications come first, oldest first. One that ended meanwhile is listed once."""
    finished = {
        a["id"]: a for p in reversed(pages) for a in p["apps"] if a["state"] in FINAL_STATES
    }
    live = [app for page in pages for app in page["apps"] if app["id"] not in finished]
    nodes = [node for page in pages for node in page["nodes"]]
    first = {key: value for key, value in pages[0].items() if key != "more"}
    return first | {"nodes": nodes, "apps": [*finished.values(), *live]}
