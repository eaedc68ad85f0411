"""Writes USD and Alembic files, through Blender's own exporters."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path

import bpy
from bpy.types import NodeSocket

from ...core.errors import TransportError
from ..blender import isolation, nodes
from . import checks, dependencies, playback, primvars
from .evaluation import restoring_scene
from .files import FileName, destination, replacing
from .shot import Shot, warn

USD_SUFFIXES = (".usdc", ".usda", ".usd", ".usdz")


def export_usd(
    obj: bpy.types.Object,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
) -> Path:
    """Write the object as it renders, with each output of the bake as an animated primvar."""
    if not bpy.app.build_options.usd:
        raise TransportError("This Blender was built without USD. Use one from blender.org.")
    shot = Shot(obj, name, frame_start, frame_end)
    file = destination(path, USD_SUFFIXES)
    _check_usd_frames(shot)
    _check(shot)
    renames = primvars.renames(shot.obj)
    rename = partial(_rename, renames=renames)
    with (
        restoring_scene(shot),
        _extra_modifier(shot.obj, rename) if renames else nullcontext(),
        _only_this_object(shot) as by_selection,
        _scene_range(shot.frames),
        replacing(file),
    ):
        bpy.ops.wm.usd_export(
            filepath=str(file),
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
    if renames:
        listed = ", ".join(f'"{each.old}" is "{each.new}"' for each in renames)
        warn(f"USD would confuse some names, so in the file {listed}.")
    return file


def export_alembic(
    obj: bpy.types.Object,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
) -> Path:
    """Write the object as it renders, with the bake's colour as animated face-corner colours."""
    if not bpy.app.build_options.alembic:
        raise TransportError("This Blender was built without Alembic. Use one from blender.org.")
    shot = Shot(obj, name, frame_start, frame_end)
    file = destination(path, (".abc",))
    _check(shot)
    convert = partial(_to_corner_bytes, color=shot.attribute_name("color"))
    with (
        restoring_scene(shot),
        _extra_modifier(shot.obj, convert),
        _only_this_object(shot) as by_selection,
        replacing(file),
    ):
        bpy.ops.wm.alembic_export(
            filepath=str(file),
            selected=by_selection,
            start=shot.frames[0],
            end=shot.frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
        )
    return file


def _check(shot: Shot) -> None:
    """Raise if either exporter would leave the object out, or get its simulations wrong."""
    obj = shot.obj
    if obj.hide_render:
        raise TransportError(f'"{obj.name}" is disabled in renders. Enable it to export it.')
    if dependencies.needs_scene(obj) or dependencies.is_moved_by_physics(obj):
        checks.check_viewport(obj)
    checks.check_dynamic_paint(obj, shot.frames)


@contextmanager
def _only_this_object(shot: Shot) -> Iterator[bool]:
    """Limit the exporters to the shot's object, and yield whether that is done by selecting it."""
    if dependencies.needs_scene(shot.obj):
        with playback.selected_alone(shot.obj):
            # The exporters skip earlier frames and never run simulation nodes: they read caches.
            playback.fill_caches(shot.frames)
            yield True
    else:
        with (
            isolation.scene_of_its_own(shot.obj) as scene,
            bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]),
        ):
            yield False


def _check_usd_frames(shot: Shot) -> None:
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


@contextmanager
def _scene_range(frames: range) -> Iterator[None]:
    """Set the scene's Start and End for the block, since the USD exporter takes no others."""
    scene = bpy.context.scene
    before = (scene.frame_start, scene.frame_end)
    try:
        scene.frame_start = frames[0]
        scene.frame_end = frames[-1]
        yield
    finally:
        scene.frame_start, scene.frame_end = before


@contextmanager
def _extra_modifier(
    obj: bpy.types.Object, add_nodes: Callable[[nodes.Builder, NodeSocket], NodeSocket]
) -> Iterator[None]:
    """Put a Geometry Nodes modifier at the end of the stack for the length of the block.

    `add_nodes` is given the socket of the incoming geometry, and returns that of the outgoing.
    """
    tree = nodes.new_geometry_tree(".Surface Transport")
    active = obj.modifiers.active
    frame = bpy.context.scene.frame_current
    modifier = obj.modifiers.new("Surface Transport Export", "NODES")
    assert isinstance(modifier, bpy.types.NodesModifier)
    try:
        build = nodes.Builder(tree)
        geometry = add_nodes(build, build.add("NodeGroupInput").outputs[0])
        build.add("NodeGroupOutput", {0: geometry})
        modifier.node_group = tree
        yield
    finally:
        obj.modifiers.remove(modifier)
        obj.modifiers.active = active
        bpy.data.node_groups.remove(tree)
        if dependencies.needs_scene(obj):  # a change of modifiers empties unbaked caches
            playback.fill_caches(range(frame, frame + 1))


def _to_corner_bytes(build: nodes.Builder, geometry: NodeSocket, color: str) -> NodeSocket:
    """Add nodes that store a colour as bytes on face corners, the only kind that Alembic keeps."""
    stored = build.store(geometry, color, "BYTE_COLOR", build.attribute(color, "FLOAT_COLOR"))
    stored.node.domain = "CORNER"
    return stored


def _rename(
    build: nodes.Builder, geometry: NodeSocket, renames: list[primvars.Rename]
) -> NodeSocket:
    """Add nodes that give attributes their new names."""
    for old, new, data_type in renames:
        stored = build.store(geometry, new, data_type, build.attribute(old, data_type))
        geometry = build.add("GeometryNodeRemoveAttribute", {0: stored, "Name": old}).outputs[0]
    return geometry
