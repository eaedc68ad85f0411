"""The `flow` output: how far the paint moves in UV space from each image to the next.

Red and green hold 0.5 + 0.5 × (du, dv) / strength, as game engines' motion vector textures do.
"""

from itertools import product

import numpy as np
from scipy.spatial import KDTree

from .....core.arrays import Floats, Ints
from .....core.errors import TransportError
from ....worker.channels import timing
from ....worker.channels.motion import Motion
from ...baking.solved import stored_pose
from ...data import meshes
from ...player import controls
from ...stored import attachments
from ..scene import evaluation
from ..shot import Shot
from ..steps import Steps
from .tiles import Layout

STILL = 0.5  # what red and green hold where nothing moves
# The share of the peak weight below which paint is too thin for its velocity to mean much.
_THINNEST = 0.05
# Slivers in the UV map give a few vectors many times the rest, which would cost the others their
# precision. The strength is this percentile of the painted corners, and longer vectors are cut.
_PERCENTILE = 99.5


class FlowMap:
    """The motion of a shot between some frames, on its solved mesh. `measure` comes first.

    Attributes:
        strength: the distance in UV space that a channel's full range stands for, each way.
    """

    def __init__(self, shot: Shot, layout: Layout) -> None:
        mesh = shot.solved
        self._shot = shot
        self._motion = _kept_motion(shot)
        self._triangles = meshes.triangles(mesh)
        # The velocities are in the world's axes as they were at the solve.
        record = shot.record
        solved = meshes.positions(mesh) if record.detail else stored_pose(shot.obj, record).vertices
        self._rows = record.solved_rows or (0, len(solved), len(solved))
        self._points = solved @ np.array(shot.record.matrix)[:3, :3].T
        corners = self._points[self._triangles]
        uv = layout.corners(mesh)
        edges = corners[:, 1:] - corners[:, :1]
        self._to_uv = np.linalg.pinv(edges, rcond=1e-6) @ (uv[:, 1:] - uv[:, :1])  # (T, 3, 2)
        self._edge_lengths = np.full(len(self._points), 1e-12)  # a long one at each vertex
        longest = np.linalg.norm(edges, axis=2).max(axis=1, keepdims=True)
        np.maximum.at(self._edge_lengths, self._triangles, longest)
        self._progress: list[float] = []
        self._painted: list[Ints] = []
        self.strength = 0.0

    def measure(self, frames: list[float]) -> Steps[None]:
        """Find Progress and the painted vertices at each frame, and from them the strength."""
        shot = self._shot
        with evaluation.player_only(shot, frames) as evaluated_objects:
            for index, obj in enumerate(evaluated_objects):
                self._progress.append(controls.get_value(evaluation.player_of(obj), "progress"))
                density = shot.read(obj.data, "density")
                self._painted.append(np.flatnonzero(density > _THINNEST * shot.record.peak_weight))
                yield 0.5 * index / len(frames)
        for index, painted in enumerate(self._painted):
            shifts = self._in_uv(self._step(index))[np.isin(self._triangles, painted)]
            if shifts.size:
                longest = np.percentile(np.abs(shifts).max(axis=1), _PERCENTILE)
                self.strength = max(self.strength, float(longest))
            yield 0.5 + 0.5 * index / len(frames)

    def colors(self, index: int) -> Floats:
        """Return (3 T, 3): the encoded motion at each triangle's corners, for one of the frames.

        Bare surface near the paint moves with it, since a shader looks up where paint will be.
        """
        painted = self._painted[index]
        colors = np.full((self._triangles.size, 3), STILL, np.float32)
        if len(painted) and self.strength:
            distances, nearest = KDTree(self._points[painted]).query(self._points)
            steps = self._step(index)[painted[nearest]]
            # It reaches a step ahead and an edge more, and fades over as much again.
            reach = np.linalg.norm(steps, axis=1) + self._edge_lengths
            steps *= (2 - distances / reach).clip(0, 1)[:, None]
            shifts = self._in_uv(steps).reshape(-1, 2)
            colors[:, :2] += 0.5 * (shifts / self.strength).clip(-1, 1)
        return colors

    def _step(self, index: int) -> Floats:
        """Return how far (V, 3) the paint goes until the next frame. The last keeps its pace."""
        earlier = max(min(index, len(self._progress) - 2), 0)
        start = self._progress[earlier]
        end = self._progress[min(earlier + 1, len(self._progress) - 1)]
        has_restarted = self._shot.record.settings.get("loop") and end - start < -0.5
        spans = [(start, 1.0), (0.0, end)] if has_restarted else [(start, end)]
        step = np.zeros((len(self._points), 3))
        for span, leg in product(spans, self._shot.record.legs):
            times = timing.own_times_at(leg, span)
            if elapsed := times[1] - times[0]:
                nearest_to_frame = times[index - earlier]
                first, stop, total = self._rows
                step += elapsed * self._motion.at(leg, nearest_to_frame, total)[first:stop]
        return step

    def _in_uv(self, steps: Floats) -> Floats:
        """Return the vertices' steps (V, 3) as steps in UV space (T, 3, 2) at the corners."""
        return np.asarray(steps[self._triangles] @ self._to_uv)


def _kept_motion(shot: Shot) -> Motion:
    """Return the velocities that are kept with the bake, or raise if they cannot be used."""
    layout = shot.record.motion
    kept = shot.transport.motion
    if layout is None or kept is None:
        raise TransportError(
            "This bake keeps no motion to draw as flow. Its mode has none, or there was too much "
            "to keep. Export more frames of the color instead."
        )
    if meshes.topology(shot.obj.data) != shot.record.digests["topology"]:
        raise TransportError(
            "The mesh has other vertices than its motion was kept for. Bake again."
        )
    return Motion.from_chunks(
        layout, (attachments.read_velocities(kept, i) for i in range(layout["pieces"]))
    )
