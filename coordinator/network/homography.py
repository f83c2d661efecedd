"""The geometry of a flat ground seen by a pinhole camera, after Hartley and Zisserman.

Pictures here are measured from their centre, in picture widths, with v downward.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_THINNEST = 0.02
_REWEIGHTINGS = 4
_FIRST_GUESSES_DEG = (15, 50, 110)


class Pinhole(NamedTuple):
    """The real camera that comes nearest to a homography."""

    position: Array
    heading_deg: float
    tilt_deg: float
    fov_deg: float
    focal_doubt: float
    """The standard error of the focal length, as a share of it."""
    miss: float
    """How far it puts the worst mark from where it was seen."""


def in_a_line(points: Array) -> bool:
    """Whether all the points, or all but one, lie along a line. Then they fix no homography."""
    for left_out in range(len(points)):
        rest = np.delete(points, left_out, axis=0)
        length, breadth = np.linalg.svd(rest - rest.mean(axis=0), compute_uv=False)
        if breadth <= _THINNEST * length:
            return True
    return False


def fit(ground: Array, seen: Array) -> Array:
    """From ground to picture, with the least error in the picture. Depths are mostly positive."""
    to_unit, seen_to_unit = _normaliser(ground), _normaliser(seen)
    source, target = lifted(ground) @ to_unit.T, lifted(seen) @ seen_to_unit.T
    zero = np.zeros_like(source)
    rows = np.block(
        [[source, zero, -target[:, :1] * source], [zero, source, -target[:, 1:2] * source]]
    )
    depths = np.ones(len(ground))
    # A row's error is the error in the picture times the mark's depth.
    for _ in range(_REWEIGHTINGS):
        weighted = rows / np.tile(np.maximum(abs(depths), 0.01), 2)[:, np.newaxis]
        matrix = np.linalg.eigh(weighted.T @ weighted)[1][:, 0].reshape(3, 3)
        depths = source @ matrix[2]
        matrix, depths = matrix * np.sign(np.median(depths)), depths / abs(depths).mean()
    homography: Array = np.linalg.inv(seen_to_unit) @ matrix @ to_unit
    return homography


def inverse(homography: Array) -> Array:
    return np.asarray(np.linalg.pinv(homography), dtype=np.float64)


def lifted(points: Array) -> Array:
    return np.column_stack([points, np.ones(len(points))])


def apply(homography: Array, points: Array) -> Array:
    mapped = lifted(points) @ homography.T
    return mapped[:, :2] / mapped[:, 2:]


def nearest_pinhole(
    ground: Array, seen: Array, noise: float, fov_deg: float, fov_doubt: float
) -> Pinhole:
    """With square pixels, and its axis through the middle of the picture.

    Seen from straight above, a high camera with a narrow lens and a low one with a wide lens show
    the same ground. So `fov_deg` counts as one more observation, which decides only such cases.
    """
    from scipy.optimize import least_squares  # noqa: PLC0415 - slow to import
    from scipy.spatial.transform import Rotation  # noqa: PLC0415

    middle = ground.mean(axis=0)
    homography = fit(ground - middle, seen)
    places = np.column_stack([ground - middle, np.zeros(len(ground))])

    def misses(pose: Array) -> Array:
        local = Rotation.from_rotvec(pose[:3]).apply(places) + pose[3:6]
        missed: Array = np.exp(pose[6]) * local[:, :2] / local[:, 2:] - seen
        return missed

    def surprises(pose: Array) -> Array:
        return np.append(misses(pose) / noise, (pose[6] - math.log(_focal(fov_deg))) / fov_doubt)

    def first_guess(focal: float) -> Array:
        axes = homography / [[focal], [focal], [1]]
        left, scales, right = np.linalg.svd(axes[:, :2], full_matrices=False)
        across, along = (left @ right).T
        turn = Rotation.from_matrix(np.column_stack([across, along, np.cross(across, along)]))
        return np.array([*turn.as_rotvec(), *(axes[:, 2] / scales.mean()), math.log(focal)])

    guesses = (first_guess(_focal(degrees)) for degrees in _FIRST_GUESSES_DEG)
    tries = [least_squares(surprises, guess, method="lm", max_nfev=800) for guess in guesses]
    best = min(tries, key=lambda each: each.cost)
    rotation = Rotation.from_rotvec(best.x[:3]).as_matrix()
    east, north, up = rotation[2]
    return Pinhole(
        position=np.append(middle, 0) - rotation.T @ best.x[3:6],
        heading_deg=math.degrees(math.atan2(east, north)) % 360,
        tilt_deg=math.degrees(math.atan2(-up, math.hypot(east, north))),
        fov_deg=2 * math.degrees(math.atan2(0.5, np.exp(best.x[6]))),
        focal_doubt=math.sqrt(abs(np.linalg.pinv(best.jac.T @ best.jac)[6, 6])),
        miss=float(np.linalg.norm(misses(best.x), axis=1).max()),
    )


def with_heights(homography: Array, camera: Array) -> Array:
    """The 3 by 4 projection: a raised point appears where the ground that it hides does."""
    upward = -homography @ [camera[0], camera[1], 1] / camera[2]
    projection = np.insert(homography, 2, upward, axis=1)
    in_metres: Array = projection / np.linalg.norm(projection[2, :3])
    return in_metres


def _focal(fov_deg: float) -> float:
    return 0.5 / math.tan(math.radians(fov_deg) / 2)


def _normaliser(points: Array) -> Array:
    middle = points.mean(axis=0)
    scale = 1 / np.linalg.norm(points - middle, axis=1).mean()
    return np.array([[scale, 0, -scale * middle[0]], [0, scale, -scale * middle[1]], [0, 0, 1]])
