"""A mesh of the soil that follows Prandtl's collapse mechanism.

The footing covers -1 <= x <= 1 of the surface y = 0. Rays fan out from each of its edges, where the
velocity is singular, and are crossed by scaled copies of the mechanism's outline.
"""

from dataclasses import dataclass

import numpy as np

from ..._checks import Floats, Ints

HALF_WIDTH = 7.5
DEPTH = 6.0

# The sectors of the passive wedge, the fan and the active wedge, and the scales of the rings.
LAYOUTS = {
    "coarse": ((1, 6, 2), (0.01, 0.5, 0.85, 1.0)),
    "standard": ((3, 10, 3), (0.01, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.15, 1.4)),
    "fine": ((5, 18, 5), (0.005, 0.04, *np.linspace(0.1, 1.2, 12), 1.35, 1.6)),
}


@dataclass(frozen=True)
class Mesh:
    """Six-node triangles: three vertices anticlockwise, then the middles of the opposite sides."""

    nodes: Floats
    triangles: Ints

    @property
    def vertices(self) -> Floats:
        """The `(E, 3, 2)` coordinates of each triangle's vertices."""
        return self.nodes[self.triangles[:, :3]]

    @property
    def centroids(self) -> Floats:
        return self.vertices.mean(axis=1)

    @property
    def areas(self) -> Floats:
        return _areas(self.vertices)

    def _identity(self) -> dict[str, str]:
        """What a journal compares."""
        return {"the mesh": f"{len(self.triangles)} triangles"}


def fan_mesh(layout: str) -> Mesh:
    """The mesh of the whole soil for one of `LAYOUTS`."""
    grid = _polar_grid(*LAYOUTS[layout])
    cells = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
    right = np.concatenate([_cut(cell) for cell in cells.reshape(-1, 4, 2)])
    vertices = np.concatenate([right, right[:, ::-1] * (-1, 1)])
    middles = (np.roll(vertices, 1, axis=1) + np.roll(vertices, 2, axis=1)) / 2
    points = np.concatenate([vertices, middles], axis=1).reshape(-1, 2)
    _, first, numbers = np.unique(
        points.round(9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return Mesh(points[first], numbers.reshape(-1, 6))


def _polar_grid(sectors: tuple[int, int, int], rings: tuple[float, ...]) -> Floats:
    """Where rays and rings cross in the right half, as `(rays, rings, 2)`."""
    angles = np.interp(
        np.arange(sum(sectors) + 1), np.cumsum([0, *sectors]), np.radians([0, 30, 120, 180])
    )
    directions = np.column_stack([np.cos(angles), -np.sin(angles)])
    walls = np.array([[1 / (HALF_WIDTH - 1), 0], [0, -1 / DEPTH], [-1, 0]])
    reach = 1 / (directions @ walls.T).max(axis=1, keepdims=True)
    radii = np.outer(_outline(angles), [0, *rings, np.inf])
    # A ring that comes close to a wall ends on it, which avoids slivers.
    radii = np.where(radii > 0.93 * reach, reach, radii)
    grid = np.array([1.0, 0.0]) + radii[:, :, None] * directions[:, None]
    for corner in (HALF_WIDTH, -DEPTH), (0.0, -DEPTH):
        ray = np.abs(angles - np.arctan2(DEPTH, corner[0] - 1)).argmin()
        grid[ray, radii[ray] == reach[ray]] = corner
    return grid


def _outline(angles: Floats) -> Floats:
    """The distance from the footing's edge to the end of Prandtl's mechanism, for 30° friction."""
    in_fan = np.clip(angles, *np.radians([30, 120]))
    spiral = 2 * np.exp((np.radians(120) - in_fan) * np.tan(np.radians(30)))
    # The wedges' sides are the spiral's tangents.
    return spiral * np.cos(np.radians(30)) / np.cos(np.radians(30) + angles - in_fan)


def _cut(cell: Floats) -> Floats:
    """A quadrilateral as four triangles that meet where its diagonals cross."""
    cell = cell[np.linalg.norm(cell - np.roll(cell, 1, axis=0), axis=1) > 1e-9]
    if len(cell) < 3:
        return np.empty((0, 3, 2))
    if len(cell) == 4:
        a, b, c, d = cell
        along = np.linalg.solve(np.column_stack([c - a, b - d]), b - a)[0]
        centre = a + along * (c - a) if 0.02 < along < 0.98 else cell.mean(axis=0)
        triangles = np.stack([cell, np.roll(cell, -1, axis=0), np.tile(centre, (4, 1))], axis=1)
    else:
        triangles = cell[None]
    triangles = triangles[np.abs(_areas(triangles)) > 1e-12]
    return np.where(_areas(triangles)[:, None, None] > 0, triangles, triangles[:, ::-1])


def _areas(vertices: Floats) -> Floats:
    return np.linalg.det(vertices[:, 1:] - vertices[:, :1]) / 2
