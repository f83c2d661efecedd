"""What an application declares about itself."""

import io
import zipfile
from dataclasses import dataclass, field
from typing import Annotated, Literal

from common.errors import InputError, suggest
from common.messages import MAX_STATE_BYTES
from common.schema import Format1, Json, Name, NonNegative, Rule, between, parse
from common.strict_json import parse_json

MANIFEST_ENTRY = "manifest.json"
_LONGEST_DESCRIPTION = 1000
_MAX_MANIFEST_BYTES = 16 * 1024

Description = Annotated[
    str,
    Rule(
        lambda text: len(text) <= _LONGEST_DESCRIPTION, f"at most {_LONGEST_DESCRIPTION} characters"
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
    picture_size: tuple[int, ...] = ()
    settings: Json = field(default_factory=dict)

    def check_settings(self, changed: Json) -> None:
        """Raises InputError unless each is one of this manifest's own."""
        for key in changed:
            if key not in self.settings:
                declare = "Give it a default under [settings] in app.toml."
                cure = suggest(key, self.settings) if self.settings else declare
                raise InputError(f"{self.name} has no setting {key!r}", cure, place="settings")


def manifest_in(bundle: bytes) -> Manifest:
    """The manifest of a bundle that has been verified."""
    try:
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive, archive.open(MANIFEST_ENTRY) as entry:
            text = entry.read(_MAX_MANIFEST_BYTES)
    except Exception as error:  # zipfile and its codecs share no base class
        cure = "Make it again with `vsn pack`."
        raise InputError("the bundle has no readable manifest", cure) from error
    return parse(Manifest, parse_json(text), ignore_unknown=True)
