"""Fits a camera's view to marks on the ground, and says how far to trust it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from common.view import View
from coordinator.network import homography
from coordinator.network.homography import Array, Pinhole
from coordinator.network.marks import MOST_MARKS, Mark

FEWEST_MARKS = 4

# These three are shares of the picture's width.
_CLICK = 1 / 500
_WORST_MISS = 0.04
_WORST_PINHOLE_MISS = 0.08

_WORST_ERROR_SHARE = 0.3
_ROUGH_M = 0.75
_LEAST_SPREAD = 0.25
_USUAL_FOV_DEG, _WIDEST_FOV_DEG = 60, 150
_USUAL_FOV_DOUBT, _GIVEN_FOV_DOUBT, _MOST_FOCAL_DOUBT = 0.5, 0.05, 0.2


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A view, with the camera that it implies."""

    view: View
    error_m: float
    """The root mean square of `errors_m`. With none of those, what a careful click would cost."""
    errors_m: tuple[float | None, ...]
    """How far from each mark the other marks put it. None if they fix no view without it."""
    camera: tuple[float, ...]
    """x, y and height."""
    heading_deg: float
    tilt_deg: float
    """Below the horizontal."""
    fov_deg: float
    warnings: tuple[str, ...]
    """Whole sentences, which whoever gave the marks must be shown."""


def fit_view(
    marks: Sequence[Mark], width: int, height: int, *, fov_deg: float | None = None
) -> Fit:
    """The marks are in the pixels of a picture of this size. `fov_deg` is the lens's, if known."""
    _require_usable(marks, width, height)
    ground = np.array([(mark.x, mark.y) for mark in marks], dtype=float)
    seen = (np.array([(mark.u, mark.v) for mark in marks]) - (width / 2, height / 2)) / width
    for points, where in ((ground, "on the ground"), (seen, "in the picture")):
        if homography.in_a_line(points):
            problem = f"the marks, or all but one, lie in a line {where}"
            raise InputError(problem, "Spread them over the picture, near and far, left and right.")
    flat = homography.fit(ground, seen)
    errors_m = tuple(_held_out_m(ground, seen, index) for index in range(len(marks)))
    checked_m = [error for error in errors_m if error is not None]
    error_m = _rms(checked_m) if checked_m else _click_error_m(flat, seen)
    spread_m = _rms(np.linalg.norm(ground - ground.mean(axis=0), axis=1))
    if not _agree(ground, seen) or (checked_m and error_m > _WORST_ERROR_SHARE * spread_m):
        raise _disagreement(marks, ground, seen)
    if np.linalg.det(flat) > 0:
        raise InputError(
            "the marks show the ground mirrored, as from below",
            "Check that x and y, or u and v, are not swapped, that v counts down from the top, "
            "and that the camera does not flip its picture.",
        )
    camera = _camera(ground, seen, flat, fov_deg)
    if not (camera.miss <= _WORST_PINHOLE_MISS and camera.position[2] > 0):
        raise InputError(
            f"no camera with a picture of {width}x{height} could see the marks like this",
            "Check that each place goes with its own pixel, and that the picture is of that size, "
            "neither cropped nor stretched.",
        )
    to_fractions = np.array([[1, 0, 0.5], [0, width / height, 0.5], [0, 0, 1]])
    view = to_fractions @ homography.with_heights(flat, camera.position)
    spread = np.ptp(seen, axis=0) * (1, width / height)
    return Fit(
        view=tuple(view.ravel().tolist()),
        error_m=error_m,
        errors_m=errors_m,
        camera=tuple(camera.position.tolist()),
        heading_deg=camera.heading_deg,
        tilt_deg=camera.tilt_deg,
        fov_deg=camera.fov_deg,
        warnings=tuple(_warnings(errors_m, error_m, spread, camera)),
    )


def _require_usable(marks: Sequence[Mark], width: int, height: int) -> None:
    if not FEWEST_MARKS <= len(marks) <= MOST_MARKS:
        problem = f"a view takes {FEWEST_MARKS} to {MOST_MARKS} marks, not {len(marks)}"
        raise InputError(problem, "Give six or more, spread over the picture.")
    places, pixels = dict[tuple[float, float], int](), dict[tuple[float, float], int]()
    for index, mark in enumerate(marks):
        place = _name(marks, index)
        if not math.isfinite(mark.x + mark.y):
            raise InputError("x or y is not a finite number", "Give metres.", place=place)
        if not (0 <= mark.u <= width and 0 <= mark.v <= height):
            problem = f"pixel {mark.u:g},{mark.v:g} is outside the picture of {width}x{height}"
            cure = "Give u from the left and v from the top, in the picture that you marked."
            raise InputError(problem, cure, place=place)
        for firsts, key in ((places, (mark.x, mark.y)), (pixels, (mark.u, mark.v))):
            if (first := firsts.setdefault(key, index)) != index:
                problem = f"{key[0]:g},{key[1]:g} is in {_name(marks, first)} too"
                raise InputError(problem, "Give each mark its own place and pixel.", place=place)


def _name(marks: Sequence[Mark], index: int) -> str:
    return marks[index].place or f"mark {index + 1}"


def _held_out_m(ground: Array, seen: Array, index: int) -> float | None:
    others, others_seen = np.delete(ground, index, axis=0), np.delete(seen, index, axis=0)
    if len(others) < FEWEST_MARKS or homography.in_a_line(others):
        return None
    back = homography.inverse(homography.fit(others, others_seen))
    return math.dist(homography.apply(back, seen[[index]])[0], ground[index])


def _click_error_m(flat: Array, seen: Array) -> float:
    back = homography.inverse(flat)
    moved = homography.apply(back, seen + _CLICK) - homography.apply(back, seen)
    return _rms(np.linalg.norm(moved, axis=1))


def _misses(flat: Array, ground: Array, seen: Array) -> Array:
    """In the picture. Infinite for a mark that would be behind the camera."""
    misses = np.linalg.norm(homography.apply(flat, ground) - seen, axis=1)
    return np.where(homography.lifted(ground) @ flat[2] > 0, misses, math.inf)


def _agree(ground: Array, seen: Array, within: float = _WORST_MISS) -> bool:
    return bool(_misses(homography.fit(ground, seen), ground, seen).max() <= within)


def _disagreement(marks: Sequence[Mark], ground: Array, seen: Array) -> InputError:
    """Names the one mark without which the rest agree well, if there is just one."""
    culprits = [
        index
        for index in range(len(marks) if len(marks) > FEWEST_MARKS + 1 else 0)
        if _agree(np.delete(ground, index, axis=0), np.delete(seen, index, axis=0), 5 * _CLICK)
    ]
    if len(culprits) == 1:
        problem, cure = "this mark disagrees with all the others", "Correct it, or leave it out."
        return InputError(problem, cure, place=_name(marks, culprits[0]))
    return InputError(
        "the marks disagree with each other",
        "Check that none are swapped or mistyped, and that all lie on one flat ground.",
    )


def _camera(ground: Array, seen: Array, flat: Array, fov_deg: float | None) -> Pinhole:
    noise = max(_CLICK, _rms(_misses(flat, ground, seen)))
    known = fov_deg is not None and fov_deg <= _WIDEST_FOV_DEG
    lens = (fov_deg, _GIVEN_FOV_DOUBT) if fov_deg and known else (_USUAL_FOV_DEG, _USUAL_FOV_DOUBT)
    with np.errstate(all="ignore"):
        return homography.nearest_pinhole(ground, seen, noise, *lens)


def _warnings(
    errors_m: Sequence[float | None], error_m: float, spread: Array, camera: Pinhole
) -> Iterator[str]:
    if unchecked := errors_m.count(None):
        yield (
            f"{unchecked} of the {len(errors_m)} marks cannot be checked against the others, so "
            "the error does not show a mistake in them. Add more marks."
        )
    if error_m > _ROUGH_M:
        yield f"An error of {error_m:.1f} m is rough. Measure the marks again, or add more."
    if spread.prod() < _LEAST_SPREAD:
        yield (
            f"The marks span only {spread[0]:.0%} of the picture's width and {spread[1]:.0%} of "
            "its height, and the error holds only among them. Is the picture's size right?"
        )
    if camera.focal_doubt > _MOST_FOCAL_DOUBT:
        yield (
            "These marks do not show how high the camera is, as when it looks straight down. "
            f"Heights assume a lens {camera.fov_deg:.0f} degrees wide: if it is not, give the node "
            "its --fov and calibrate again. Places on the ground are right either way."
        )


def _rms(values: Sequence[float] | Array) -> float:
    return math.sqrt(np.mean(np.square(values)))
