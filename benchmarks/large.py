"""The case `spot`, and finer meshes made from it."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from surface_transport.core.arrays import Floats, Ints

Shape = tuple[Floats, Ints, Floats]  # vertices, triangles, and (V, 2) paint


def spot(shared: Path) -> Shape:
    with np.load(shared / "bench" / "cases" / "spot.npz") as case:
        paint = np.stack([case["mu0"], case["mu1"]], axis=1)
        return case["vertices"], case["triangles"], paint / paint.max()


def subdivided(shape: Shape) -> Shape:
    """Each triangle cut in four, with the paint interpolated."""
    vertices, triangles, paint = shape
    sides = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2), axis=2)
    keys, middles = np.unique(sides.astype(np.int64) @ [len(vertices), 1], return_inverse=True)
    first, second = np.divmod(keys, len(vertices))
    (a, b, c), (ab, bc, ca) = triangles.T, middles.reshape(-1, 3).T + len(vertices)
    faces = np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).transpose(2, 0, 1)
    vertices, paint = (np.vstack([v, (v[first] + v[second]) / 2]) for v in (vertices, paint))
    return vertices, faces.reshape(-1, 3), paint
