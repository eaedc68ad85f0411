"""Writes a bake as numpy arrays on the mesh that was solved."""

import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ..blender import meshes
from ..channels.declarations import OUTPUTS
from . import dependencies, evaluation
from .files import FileName, destination, writing
from .shot import Shot

FORMAT = 1  # of the .npz file


def export_arrays(
    obj: bpy.types.Object,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
) -> Path:
    """Write the base mesh and each output of the bake at each frame to a .npz file."""
    shot = Shot(obj, name, frame_start, frame_end)
    file = destination(path, (".npz",))
    render = meshes.scene_of(shot.obj).render
    with evaluation.restoring_scene(shot):
        arrays: dict[str, Any] = {
            "format": FORMAT,
            "vertices": meshes.positions(shot.obj.data),
            "triangles": meshes.triangles(shot.obj.data),
            "matrix_world": _world_matrix(shot.obj),
            "frames": np.array(shot.frames),
            "fps": render.fps / render.fps_base,
            "bake": json.dumps({"settings": shot.record.settings, "figures": shot.record.figures}),
        }
        arrays |= _play(shot)
    with writing(file), file.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    return file


def _world_matrix(obj: bpy.types.Object) -> Floats:
    """Return the (4, 4) world matrix. Only the evaluated one has a rigid body's motion."""
    moved = any(each.rigid_body for each in dependencies.objects(obj))
    return np.array(obj.matrix_world) if moved else meshes.world_matrix(obj)


def _play(shot: Shot) -> dict[str, Floats]:
    """Return Progress and each output, with a row for each frame unless it never changes."""
    count = len(shot.frames)
    played: dict[str, Floats] = {"progress": np.empty(count)}
    with evaluation.player_only(shot) as evaluated_objects:
        for row, obj in enumerate(evaluated_objects):
            player: Any = obj.modifiers[0]
            played["progress"][row] = player.node_group["Progress"]
            for output in shot.record.outputs:
                values = shot.read(obj.data, output)
                if not OUTPUTS[output].is_animated:
                    played[output] = values
                    continue
                if row == 0:
                    played[output] = np.empty((count, *values.shape), np.float32)
                played[output][row] = values
    return played
