"""The surface as it is animated over a bake's frames, for a solve that follows it.

The solve runs on one pose, that of the frame of the bake. The others say which way is down on it,
and which of its places lies under an emitter.
"""

import math
from collections.abc import Sequence

import numpy as np

from ....core import frames
from ....core.arrays import Floats, Ints
from ..geometry import face_areas, transformed
from .requests import Track

_MEASURED_FACES = 2000  # About so many are enough to tell how much a pose has grown.
_ROUNDING = 1e-4  # A height that changes by less than this share of the size stays the same.
_MOST_STRETCH = 3  # A face that a pose stretches more may be missed under an emitter.


class Poses:
    """The `tracks` of the objects that make up a surface, whose `points` (V, 3) are solved on."""

    def __init__(self, tracks: Sequence[Track], points: Floats, triangles: Ints) -> None:
        self._tracks = tracks
        self._points = points
        self._triangles = triangles
        self._count = len(tracks[0]["matrices"])

    def heights(self, down: Floats) -> Floats:
        """Return the heights (n, V) in each interval between samples, or (V,) if they never change.

        They are those that the surface would have at its solved size, so that paint runs no faster
        on an object that grows.
        """
        faces = self._triangles[:: len(self._triangles) // _MEASURED_FACES + 1]
        area = float(face_areas(self._points, faces).sum())
        sampled = np.empty((self._count, len(self._points)), np.float32)
        for index, row in enumerate(sampled):
            points = self._pose(index)
            growth = math.sqrt(float(face_areas(points, faces).sum()) / area)
            heights = -points @ down
            row[:] = (heights - heights.mean()) / (growth or math.inf)
        if np.ptp(sampled, axis=0).max() <= _ROUNDING * abs(self._points).max():
            return np.asarray(sampled[0], float)
        return (sampled[:-1] + sampled[1:]) / 2

    def under(self, path: Floats, times: Floats, matrix: Floats) -> Floats:
        """Return the solved places (n, 3) that lie nearest to a `path` (n, 3) at its `times`.

        The times are shares of the frame range. The path is as the first object sees it, and is
        given as it lies when that has this `matrix`.
        """
        first = self._tracks[0]
        if len(self._tracks) == 1 and len(first["vertices"]) == 1:
            return path
        in_object = path @ np.linalg.pinv(matrix[:3, :3]).T
        corners = self._points[self._triangles]
        reach = _MOST_STRETCH * np.linalg.norm(corners - corners[:, :1], axis=2).max(axis=1)
        places = []
        for point, time in zip(in_object, times, strict=True):
            step = time * (self._count - 1)
            pose = self._pose(step)
            point = between(first["matrices"], step)[:3] @ np.append(point, 1)
            away = np.linalg.norm(pose - point, axis=1)[self._triangles[:, 0]]
            near = self._triangles[away - reach <= away.min()]
            ((vertices, weights),) = frames.nearest_places(pose, near, point[None])
            places.append(weights @ self._points[vertices])
        return np.array(places)

    def _pose(self, step: float) -> Floats:
        """Return the vertices (V, 3) in the world, at or between the tracks' samples."""
        parts = []
        for track in self._tracks:
            matrix = between(track["matrices"], step)
            points = transformed(between(track["vertices"], step), matrix)
            refined = track["interpolation"]
            parts.append(points if refined is None else refined @ points)
        return np.concatenate(parts)


def between(samples: Floats, step: float) -> Floats:
    """Return the `samples` (n, ...) at an index that need not be whole. The last one holds."""
    before, after = samples.take([int(step), int(step) + 1], axis=0, mode="clip")
    return np.asarray(before + step % 1 * (after - before))
