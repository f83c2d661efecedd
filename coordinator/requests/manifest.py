"""What an application declares about itself."""

import io
import zipfile
from dataclasses import dataclass
from typing import Annotated

from common.errors import InputError
from common.schema import Format1, Name, NonNegative, Rule, between, parse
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


@dataclass(frozen=True, kw_only=True)
class Manifest(Demands):
    """The content of `app.toml`."""

    format: Format1 = 1
    name: Name
    description: Description = ""
    frames_per_s: Annotated[float, between(0.0001, 60)] = 1


def manifest_in(bundle: bytes) -> Manifest:
    """The manifest of a bundle that has been verified."""
    try:
        with zipfile.ZipFile(io.BytesIO(bundle)) as archive, archive.open(MANIFEST_ENTRY) as entry:
            text = entry.read(_MAX_MANIFEST_BYTES)
    except Exception as error:  # zipfile and its codecs share no base class
        cure = "Make it again with `vsn pack`."
        raise InputError("the bundle has no readable manifest", cure) from error
    return parse(Manifest, parse_json(text), ignore_unknown=True)
