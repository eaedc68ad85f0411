"""Writes a bake as numpy arrays on the mesh that was solved."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from bpy.types import Mesh, NodeTree

from ...worker.channels.declarations import OUTPUTS
from ..baking.runner import Steps
from ..data import meshes
from ..player import controls
from . import playback
from .shot import Export, Format, Shot, file_names

_VERSION = 1  # the file's `format`


def _write(export: Export) -> Steps[list[Path]]:
    shots = export.shots
    shots[0].check_size(
        sum(len(shot.solved.vertices) for shot in shots), 16 * len(shots[0].record.outputs)
    )
    contents = [_description(shot) for shot in shots]  # before any frame is played
    for row, played in enumerate(playback.solved_meshes(shots, export.frames, export.changes)):
        for shot, arrays, (mesh, player) in zip(shots, contents, played, strict=True):
            _add_frame(arrays, row, shot, mesh, player)
        yield 0.8 / len(export.frames)
    drafts = [export.draft.with_name(each) for each in file_names(shots, export.draft.name)]
    for draft, arrays in zip(drafts, contents, strict=True):
        with draft.open("wb") as stream:
            np.savez_compressed(stream, **arrays)
        yield 0.19 / len(shots)
    return drafts


def _description(shot: Shot) -> dict[str, Any]:
    """Return the arrays that say what was baked, and which frames are played."""
    # Only the matrix that Blender last evaluated has a rigid body's motion.
    may_fall = shot.scene.rigidbody_world and not meshes.stands_still(shot.obj)
    matrix = np.array(shot.obj.matrix_world) if may_fall else meshes.world_matrix(shot.obj)
    return {
        "format": _VERSION,
        "vertices": meshes.positions(shot.solved),
        "triangles": meshes.triangles(shot.solved),
        "matrix_world": matrix,
        "frames": np.array(shot.frames),
        "fps": shot.fps,
        "bake": json.dumps({"settings": shot.record.settings, "figures": shot.record.figures}),
    }


def _add_frame(arrays: dict[str, Any], row: int, shot: Shot, mesh: Mesh, player: NodeTree) -> None:
    """Fill one row of the controls and of each output. One that never changes has no rows."""
    found = {output: shot.read(mesh, output) for output in shot.record.outputs}
    found["progress"] = np.array(controls.get_value(player, "progress"), float)
    if shot.record.triangle_side:  # Three weights of zero play as an even blend.
        weights = np.maximum([controls.get_value(player, f"weight_{x}") for x in "abc"], 1e-12)
        found["weights"] = weights / weights.sum()
    for name, values in found.items():
        if name in shot.record.outputs and not OUTPUTS[name].is_animated:
            arrays[name] = values
            continue
        if row == 0:
            arrays[name] = np.empty((len(shot.frames), *values.shape), values.dtype)
        arrays[name][row] = values


NPZ = Format((".npz",), _write)
