"""Reads how the painted objects are animated, for a solve that follows them.

Simulations cannot run apart from their scene, so a cloth or a rigid body keeps its present pose.
"""

from collections.abc import Sequence

import numpy as np

from .....core.arrays import Floats
from ....worker.digests import digest
from ....worker.tasks.requests import Track
from ...data import meshes, poses
from ...data.meshes import MeshObject
from ...detail import rendered
from ..runner import Steps
from .solved import SolvedMesh

# A long shot of a fine mesh is sampled less often than in each frame, so that its poses have no
# more vertices than this in all.
_MOST_VERTICES = 10_000_000
_MOST_SAMPLES = 500
_DIGESTED_FRAMES = 9


def read(parts: Sequence[SolvedMesh], frames: range) -> Steps[list[Track] | None]:
    """Return a track for each part, or None if all stay as they are solved through these frames."""
    if not frames or not _may_move([each.object() for each in parts]):
        return None
    affordable = _MOST_VERTICES // sum(len(each.vertices) for each in parts)
    times = _spaced(frames, min(max(affordable, 2), _MOST_SAMPLES))
    tracks: list[Track] = []
    is_still = True
    every = poses.world_matrices([each.object() for each in parts], times)
    for part, matrices in zip(parts, every, strict=True):
        obj = part.object()
        solved = part.vertices if part.fine is None else part.fine.input.vertices
        posed = None
        if poses.may_change(obj):
            with meshes.outside_edit_mode(obj.data):
                posed = (poses if part.fine is None else rendered).positions_at(obj, times)
            yield None
        has_poses = posed and all(each.shape == solved.shape for each in posed)
        vertices = np.array(posed if has_poses else [solved])
        if obj.rigid_body:
            matrices[:] = part.matrix
        is_still &= np.allclose(matrices, part.matrix) and np.allclose(vertices, solved)
        refined = None if part.fine is None else part.fine.refinement.interpolation
        tracks.append({"matrices": matrices, "vertices": vertices, "interpolation": refined})
    return None if is_still else tracks


def description(objects: Sequence[MeshObject], frames: range) -> str:
    """Return a digest of the objects' motion in a few of the frames, or empty if they have none.

    It is the same at any current frame, and carrying the objects along together is no motion.
    """
    if not frames or not _may_move(objects):
        return ""
    times = _spaced(frames, _DIGESTED_FRAMES)
    every = poses.world_matrices(objects, times)
    found = []
    for obj, matrices in zip(objects, every, strict=True):
        with meshes.outside_edit_mode(obj.data):
            basis = meshes.basis_positions(obj.data)
            posed = poses.positions_at(obj, times) if poses.may_change(obj) else [basis]
        # The centre and the axes of inertia stand for a pose, so that rounding seldom shows.
        size = np.ptp(basis, axis=0).max() or 1
        shapes = [[each.mean(axis=0) / size, *np.cov(each.T / size)] for each in posed]
        offsets = (matrices - every[0])[:, :3, 3] / (size * abs(matrices[:, :3, :3]).max() or 1)
        measures = (np.round(each, 3) + 0.0 for each in (matrices[:, :3, :3], offsets, shapes))
        found += [digest(each) for each in measures if np.ptp(each, axis=0).any()]
    return digest(sorted(found)) if found else ""


def _may_move(objects: Sequence[MeshObject]) -> bool:
    return any(not meshes.stands_still(each) or poses.may_change(each) for each in objects)


def _spaced(frames: range, most: int) -> Floats:
    """Return the frames, or else so many moments from the first of them to the last."""
    return np.linspace(frames[0], frames[-1], min(len(frames), most))
