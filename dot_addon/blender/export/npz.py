"""Writes a bake as numpy arrays on the mesh that was solved."""

import json
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ....core.arrays import Floats
from ...worker.channels.declarations import OUTPUTS
from ..data import meshes
from ..player import controls
from . import playback
from .output_files import FileName, destination, drafting, writing
from .shot import Shot, file_names, shots_of
from .steps import ProgressFunction, Steps, finish, part

FORMAT = 1  # of the .npz file
SUFFIXES = (".npz",)


def export_arrays(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path | list[Path]:
    """Write the base mesh and each output of the bake at each frame to a .npz file.

    A collection gives a list of files, with one for each object.
    """
    files = finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)
    return files if isinstance(obj, bpy.types.Collection) else files[0]


def write(shots: list[Shot], path: FileName) -> Steps[list[Path]]:
    """Do the work of `export_arrays`."""
    file = destination(path, SUFFIXES)
    names = file_names(shots, file.name)
    for shot in shots:
        shot.check_size(len(shot.solved.vertices), 16 * len(shot.record.outputs))
    with drafting(file) as draft, playback.restoring_scene(*shots):
        described = [_description(shot) for shot in shots]  # before any frame is played
        for index, (shot, name) in enumerate(zip(shots, names, strict=True)):
            played = yield from part(_play(shot), index / len(shots), 1 / len(shots))
            with writing(file), draft.with_name(name).open("wb") as stream:
                np.savez_compressed(stream, **described[index], **played)
    return [file.with_name(name) for name in names]


def _description(shot: Shot) -> dict[str, Any]:
    """Return the arrays that say what was baked, and which frames are played."""
    return {
        "format": FORMAT,
        "vertices": meshes.positions(shot.solved),
        "triangles": meshes.triangles(shot.solved),
        "matrix_world": _world_matrix(shot),
        "frames": np.array(shot.frames),
        "fps": shot.fps,
        "bake": json.dumps({"settings": shot.record.settings, "figures": shot.record.figures}),
    }


def _world_matrix(shot: Shot) -> Floats:
    """Return the (4, 4) world matrix. Only the evaluated one has a rigid body's motion."""
    moved = any(each.rigid_body for each in shot.surroundings.objects)
    return np.array(shot.obj.matrix_world) if moved else meshes.world_matrix(shot.obj)


def _play(shot: Shot) -> Steps[dict[str, Floats]]:
    """Return the controls and each output, with a row for each frame unless it never changes."""
    count = len(shot.frames)
    played: dict[str, Floats] = {"progress": np.empty(count)}
    if shot.record.triangle_side:
        played["weights"] = np.empty((count, 3))
    with playback.player_only(shot, shot.frames) as evaluated_objects:
        for row, obj in enumerate(evaluated_objects):
            tree = playback.player_of(obj)
            played["progress"][row] = controls.get_value(tree, "progress")
            if "weights" in played:
                played["weights"][row] = _shares(tree)
            for output in shot.record.outputs:
                values = shot.read(obj.data, output)
                if not OUTPUTS[output].is_animated:
                    played[output] = values
                    continue
                if row == 0:
                    played[output] = np.empty((count, *values.shape), np.float32)
                played[output][row] = values
            yield row / count
    return played


def _shares(tree: bpy.types.NodeTree) -> Floats:
    """Return a Blend's three weights as shares of their sum. Three zeros play as an even blend."""
    weights = np.array([max(controls.get_value(tree, f"weight_{each}"), 1e-12) for each in "abc"])
    return np.asarray(weights / weights.sum())
