"""The picture under the map, kept in the site's folder and fixed by two known points."""

import cmath
import io
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageOps

from common import files, limits
from common.errors import InputError
from common.schema import Format1, plain
from common.strict_json import encode_json
from coordinator.network.marks import Mark
from coordinator.site.folder import Site

PICTURE_FILE = "site-plan.webp"
PLACING_FILE = "site-plan.json"
MOST_BYTES = 32 * limits.MB
MOST_PIXELS = 50_000_000
KEPT_SIDE_PX = 4096
_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF")
_KNOWN_POINTS = 2
_LEAST_APART_SHARE = 0.05
_LEAST_APART_M = 0.5
_SMALLER = "Crop it to the site, or save it at a lower resolution."


@dataclass(frozen=True, kw_only=True)
class Placing:
    """Where the picture lies. Its top edge faces `heading_deg`, clockwise from +y."""

    format: Format1 = 1
    left_x: float
    left_y: float
    """The top left corner."""
    width_m: float
    height_m: float
    heading_deg: float

    def holds(self, x: float, y: float) -> bool:
        turn = cmath.rect(1, math.radians(self.heading_deg))
        inside = complex(x - self.left_x, y - self.left_y) * turn
        return 0 <= inside.real <= self.width_m and 0 <= -inside.imag <= self.height_m


def put(site: Site, data: bytes, known: Sequence[Mark]) -> str:
    """Keep the picture, and say how it lies, by which a slip can be noticed."""
    picture = _decoded(data)
    placing = _placed(known, *picture.size)
    nodes = site.network().nodes
    inside = sum(placing.holds(node.x, node.y) for node in nodes)
    if nodes and not inside:
        cure = "Check the two points: pixels count from the top left, and positions are the site's."
        raise InputError("placed so, the picture has none of the site's nodes on it", cure)
    files.write_atomically(site.folder / PICTURE_FILE, _encoded(picture))
    files.write_atomically(
        site.folder / PLACING_FILE, encode_json(plain(placing, with_defaults=True))
    )
    return (
        f"The picture covers {placing.width_m:.0f} by {placing.height_m:.0f} m, its top faces "
        f"{round(placing.heading_deg) % 360} degrees, and {inside} of {len(nodes)} nodes lie on it."
    )


def remove(folder: Path) -> None:
    for name in (PLACING_FILE, PICTURE_FILE):
        (folder / name).unlink(missing_ok=True)


def placing_in(folder: Path) -> Placing | None:
    path = folder / PLACING_FILE
    return files.load(Placing, path) if path.exists() else None


def _placed(known: Sequence[Mark], width: int, height: int) -> Placing:
    if len(known) != _KNOWN_POINTS:
        problem = f"two known points fix a picture, and {len(known)} were given"
        raise InputError(problem, "Give two that are far apart, each as a pixel and a position.")
    for mark in known:
        if not (0 <= mark.u <= width and 0 <= mark.v <= height):
            problem = f"pixel {mark.u:g},{mark.v:g} is outside the picture of {width} by {height}"
            raise InputError(problem, "Count across and then down, from its top left corner.")
    pixels = [complex(mark.u, -mark.v) for mark in known]
    places = [complex(mark.x, mark.y) for mark in known]
    across, apart = pixels[1] - pixels[0], places[1] - places[0]
    if abs(across) < _LEAST_APART_SHARE * math.hypot(width, height) or abs(apart) < _LEAST_APART_M:
        cure = "Choose two that are far apart, such as opposite corners of the site."
        raise InputError("the two points are too close together to fix the picture", cure)
    step = apart / across
    corner = places[0] - step * pixels[0]
    return Placing(
        left_x=corner.real,
        left_y=corner.imag,
        width_m=abs(step) * width,
        height_m=abs(step) * height,
        heading_deg=-math.degrees(cmath.phase(step)) % 360,
    )


def _decoded(data: bytes) -> Image.Image:
    """Upright, as a viewer shows it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=_FORMATS)
            limits.require_at_most(math.prod(picture.size), MOST_PIXELS, "pixels", _SMALLER)
            picture.load()
            ImageOps.exif_transpose(picture, in_place=True)
    except Image.DecompressionBombError:
        raise InputError(f"the picture has over {MOST_PIXELS:,} pixels", _SMALLER) from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        cure = "Save it as JPEG or PNG. A PDF or an SVG must be exported as one first."
        raise InputError("this is not a whole picture in a known format", cure) from error
    return picture


def _encoded(picture: Image.Image) -> bytes:
    if picture.mode.startswith(("I", "F")):  # converting would clip these depths to white
        levels = picture.convert("F")
        low, high = (float(str(level)) for level in levels.getextrema())
        gain = 255 / (high - low or 1)
        picture = levels.point(lambda level: level * gain - low * gain)
    picture = picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    picture.thumbnail((KEPT_SIDE_PX, KEPT_SIDE_PX))
    encoded = io.BytesIO()
    picture.save(encoded, "WEBP", quality=85)
    return encoded.getvalue()
