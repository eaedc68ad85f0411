"""Writes USD files."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import bpy
from bpy.types import NodeSocket

from ....core.errors import TransportError
from ...blender import nodes, versions
from .. import grounds
from ..files import FileName, destination, drafting, writing
from ..scene import dependencies, evaluation, temporary
from ..shot import Shot, shots_of, warn
from ..steps import ProgressFunction, Steps, finish
from . import common, primvars, usd_look, usd_stage

SUFFIXES = (".usdc", ".usda", ".usd", ".usdz")


def export_usd(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write the object as it renders, and its Points.

    Each output of the bake is an animated primvar. So is `displayColor`, which a material shows.
    """
    return finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)


def write(shots: list[Shot], path: FileName) -> Steps[Path]:
    """Do the work of `export_usd`."""
    if not bpy.app.build_options.usd:
        raise TransportError("This Blender was built without USD. Use one from blender.org.")
    file = destination(path, SUFFIXES)
    if "\\" in file.as_posix():
        raise TransportError(f'USD takes the backslash in "{file}" for a folder. Use another name.')
    frames = shots[0].frames
    found = [grounds.of_slots(shot) for shot in shots]
    renames = [primvars.renames(shot.obj) for shot in shots]

    def export(by_selection: bool) -> None:
        with temporary.frame_range(frames):
            bpy.ops.wm.usd_export(
                filepath=str(usd_stage.unpackaged(draft)),
                selected_objects_only=by_selection,
                convert_world_material=False,
                export_animation=True,
                export_mesh_colors=True,
                export_subdivision="TESSELLATE",
                # The deformed mesh is written, so that the file needs no skeleton.
                export_armatures=False,
                export_shapekeys=False,
                evaluation_mode="RENDER",
            )

    with drafting(file) as draft:
        with evaluation.restoring_scene(*shots), ExitStack() as changes:
            for shot in shots:
                _check_frames(shot)
                common.check(shot)
                changes.enter_context(common.editable(shot))
                changes.enter_context(temporary.last_modifier(shot.obj, temporary.realized))
            as_cloud = versions.usd_has_point_clouds()
            objects = yield from common.rehearse(shots, changes, draft, as_cloud=as_cloud)
            for shot, its_grounds, its_renames in zip(shots, found, renames, strict=True):
                objects += changes.enter_context(usd_look.painted(shot, its_grounds))
                rename = partial(_rename, renames=its_renames)
                changes.enter_context(temporary.last_modifier(shot.obj, rename))
            common.run_exporter(export, objects, frames, file)
        with writing(file):
            if not usd_stage.complete(draft, meshes=len(shots)):
                raise common.lost_paint(file)
        yield 0.99  # the last chance to cancel
    if renamed := dict.fromkeys(f'"{old}" is "{new}"' for each in renames for old, new, _ in each):
        warn(f"USD would confuse some names, so in the file {', '.join(renamed)}.")
    return file


def _check_frames(shot: Shot) -> None:
    """Raise if the scene's frame range cannot be set to the shot's."""
    if shot.frames[0] < 0:
        raise TransportError("Blender writes no negative frames to USD. Start at 0 or later.")
    scene = bpy.context.scene
    if shot.frames == range(scene.frame_start, scene.frame_end + 1):
        return
    if dependencies.needs_scene(shot.obj) and dependencies.reads_frame_range(shot.obj):
        raise TransportError(
            "A driver reads the scene's frame range, which a USD export of other frames would "
            f"change. Export frames {scene.frame_start} to {scene.frame_end}, or use Alembic."
        )


def _rename(
    build: nodes.Builder, geometry: NodeSocket, renames: list[primvars.Rename]
) -> NodeSocket:
    """Add nodes that give attributes their new names."""
    for old, new, data_type in renames:
        stored = build.store(geometry, new, data_type, build.attribute(old, data_type))
        geometry = build.add("GeometryNodeRemoveAttribute", {0: stored, "Name": old}).outputs[0]
    return geometry
