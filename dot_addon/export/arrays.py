"""A bake as numpy arrays on the mesh that was solved."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core.arrays import Floats
from ..blender import meshes
from . import dependencies
from .shot import FileName, Shot, destination, writing

FORMAT = 1
STILL = ("arrival",)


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
    with shot.undisturbed():
        arrays: dict[str, Any] = {
            "format": FORMAT,
            "vertices": meshes.positions(shot.obj.data),
            "triangles": meshes.triangles(shot.obj.data),
            "matrix_world": _world_matrix(shot.obj),
            "frames": np.array(shot.frames),
            "fps": render.fps / render.fps_base,
            "bake": json.dumps({"settings": shot.record.settings, "figures": shot.record.figures}),
        }
        with shot.bare() as states:
            arrays |= _play(shot, states)
    with writing(file), file.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    return file


def _world_matrix(obj: Any) -> Floats:
    """Only the evaluated matrix has a rigid body's motion."""
    moved = any(each.rigid_body for each in dependencies.objects(obj))
    return np.array(obj.matrix_world) if moved else meshes.world_matrix(obj)


def _play(shot: Shot, states: Iterator[Any]) -> dict[str, Any]:
    """Progress and each output, with a row for each frame unless it never changes."""
    played: dict[str, Any] = {"progress": np.empty(len(shot.frames))}
    for row, obj in enumerate(states):
        played["progress"][row] = obj.modifiers[0].node_group["Progress"]
        for role in shot.record.outputs:
            values = shot.read(obj.data, role)
            if role in STILL:
                played[role] = values
                continue
            if row == 0:
                played[role] = np.empty((len(shot.frames), *values.shape), np.float32)
            played[role][row] = values
    return played
