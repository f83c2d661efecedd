"""The mapping between the ground and a camera's picture.

The sandbox mounts this file for tasks, so it imports nothing.
"""

View = tuple[float, ...]
"""A 3 by 4 projection, row by row, from (x, y, z, 1) in metres to (u, v, 1) times the depth.

u and v run from 0 to 1 across and down the picture, so a view holds at any picture size.
z is the height above the ground.
"""


def to_picture(view: View, x: float, y: float, z: float = 0) -> tuple[float, float] | None:
    """Where a place appears, which may be outside the picture. None if it is behind the camera."""
    u, v, depth = (view[i] * x + view[i + 1] * y + view[i + 2] * z + view[i + 3] for i in (0, 4, 8))
    return (u / depth, v / depth) if depth > 0 else None


def to_ground(view: View, u: float, v: float) -> tuple[float, float] | None:
    """The ground that appears at a place in the picture. None at or above the horizon."""
    a, b, c = (view[i] - u * view[8 + i] for i in (0, 1, 3))
    d, e, f = (view[4 + i] - v * view[8 + i] for i in (0, 1, 3))
    if not (determinant := a * e - b * d):
        return None
    x, y = (b * f - c * e) / determinant, (c * d - a * f) / determinant
    return (x, y) if view[8] * x + view[9] * y + view[11] > 0 else None


def in_picture(view: View, x: float, y: float, z: float = 0) -> bool:
    seen = to_picture(view, x, y, z)
    return seen is not None and 0 <= seen[0] <= 1 and 0 <= seen[1] <= 1
