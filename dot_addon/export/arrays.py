"""A bake as numpy arrays on the mesh that was solved."""

import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ..scene import isolation, meshes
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
    with shot.stand_in(base_mesh=True) as (scratch, scene):
        arrays: dict[str, Any] = {
            "format": FORMAT,
            "vertices": meshes.positions(shot.obj.data),
            "triangles": meshes.triangles(shot.obj.data),
            "matrix_world": meshes.world_matrix(shot.obj),
            "frames": np.array(shot.frames),
            "fps": scene.render.fps / scene.render.fps_base,
            "bake": json.dumps({"settings": shot.made.settings, "figures": shot.made.figures}),
        }
        arrays |= _play(shot, scratch, scene)
    with writing(file), file.open("wb") as stream:
        np.savez_compressed(stream, **arrays)
    return file


def _play(shot: Shot, scratch: Any, scene: Any) -> dict[str, Any]:
    """Progress and each output, with a row for each frame unless it never changes."""
    played: dict[str, Any] = {"progress": np.empty(len(shot.frames))}
    for row, frame in enumerate(shot.frames):
        obj = isolation.evaluated(scratch, scene, frame)
        played["progress"][row] = obj.modifiers[0].node_group["Progress"]
        for role in shot.made.outputs:
            values = shot.read(obj.data, role)
            if role in STILL:
                played[role] = values
                continue
            if row == 0:
                played[role] = np.empty((len(shot.frames), *values.shape), np.float32)
            played[role][row] = values
    return played
