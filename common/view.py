"""The mapping between the ground and a camera's picture."""

View = tuple[float, ...]
"""A 3 by 4 projection, row by row, from (x, y, z, 1) in metres to (u, v, 1) times the depth.

u and v run from 0 to 1 across and down the picture, so a view holds at any picture size.
"""
