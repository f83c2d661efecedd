"""What an application declares about itself."""

import io
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Literal

from common.errors import InputError, suggest
from common.messages import MAX_STATE_BYTES
from common.schema import Format1, Json, Name, NonNegative, Rule, between, parse
from common.strict_json import parse_json
from coordinator.requests import settings as rules

MANIFEST_ENTRY = "manifest.json"
_LONGEST_DESCRIPTION = 1000
MAX_MANIFEST_BYTES = 16 * 1024

Description = Annotated[
    str,
    Rule(
        lambda text: len(text) <= _LONGEST_DESCRIPTION, f"at most {_LONGEST_DESCRIPTION} characters"
    ),
]
PictureSize = Annotated[
    tuple[int, ...],
    Rule(
        lambda size: not size or (len(size) == 2 and 16 <= min(size) <= max(size) <= 1920),  # noqa: PLR2004
        "[width, height], each from 16 to 1920",
    ),
]


@dataclass(frozen=True, kw_only=True)
class Demands:
    """What each task of an application takes from its host. The defaults are the paper's."""

    rate_bps: Annotated[float, between(1, 10**9)] = 12_000
    memory_kb: NonNegative = 842
    mips: NonNegative = 69.23
    power_w: NonNegative = 0.2
    max_points_per_node: Annotated[int, between(1, 10**6)] = 1
    needs: tuple[Name, ...] | None = None
    """What its hosts must be able to do, in the words of `common.abilities`."""
    moves: Literal["any-time", "in-repair"] | None = None
    state_bytes: Annotated[int, between(0, MAX_STATE_BYTES)] | None = None
    """The most that `task.state` may take as JSON."""


@dataclass(frozen=True, kw_only=True)
class Manifest(Demands):
    """The content of `app.toml`."""

    format: Format1 = 1
    name: Name
    description: Description = ""
    frames_per_s: Annotated[float, between(0.0001, 60)] = 1
    colour: bool = False
    picture_size: PictureSize = ()
    settings: Json = field(default_factory=dict)
    files: tuple[str, ...] = ()
    """In app.toml these may be folders and patterns. A bundle names each file."""

    def __post_init__(self) -> None:
        rules.require_plain(self.settings)

    def typed_settings(self, pairs: Iterable[str]) -> Json:
        """The changes that these `KEY=VALUE` texts ask for."""
        changed: Json = {}
        for pair in pairs:
            key, equals, text = pair.partition("=")
            if not equals:
                raise InputError(f"{pair!r} has no value", "Write KEY=VALUE.", place="--set")
            if (key := key.strip()) in changed:
                raise InputError(f"{key!r} is given twice", "Keep one.", place="--set")
            changed[key] = rules.typed_like(self.settings.get(key), text)
        self.check_settings(changed)
        return changed

    def check_settings(self, changed: Json) -> None:
        """Raises InputError unless each is one of this manifest's own, and like its default."""
        for key in changed:
            if key not in self.settings:
                declare = "Give it a default under [settings] in app.toml."
                cure = suggest(key, self.settings) if self.settings else declare
                raise InputError(f"{self.name} has no setting {key!r}", cure, place="settings")
            rules.require_like(self.settings[key], changed[key], key)
        rules.require_plain(changed)


def manifest_in(bundle: bytes) -> Manifest:
    """The manifest of a bundle that has been verified."""
    try:
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive, archive.open(MANIFEST_ENTRY) as entry:
            text = entry.read(MAX_MANIFEST_BYTES)
    except Exception as error:  # zipfile and its codecs share no base class
        cure = "Make it again with `vsn pack`."
        raise InputError("the bundle has no readable manifest", cure) from error
    return parse(Manifest, parse_json(text), ignore_unknown=True)
