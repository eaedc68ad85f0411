"""USD and Alembic, through Blender's own exporters."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import TransportError
from ..scene import isolation, meshes, nodes
from .shot import FileName, Shot, destination, writing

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
    with _exporting(shot, file):
        bpy.ops.wm.usd_export(
            filepath=str(file),
            export_animation=True,
            export_mesh_colors=True,
            export_subdivision="TESSELLATE",
            # The deformed mesh is written, so that the file needs no skeleton.
            export_armatures=False,
            export_shapekeys=False,
            evaluation_mode="RENDER",
        )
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
    with _as_corner_bytes(shot.obj, shot.output("color")), _exporting(shot, file):
        bpy.ops.wm.alembic_export(
            filepath=str(file),
            start=shot.frames[0],
            end=shot.frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
            as_background_job=False,
        )
    return file


@contextmanager
def _exporting(shot: Shot, file: Path) -> Iterator[None]:
    """The exporters write a whole scene, so they get one with this object alone."""
    if shot.obj.hide_render:
        raise TransportError(f'"{shot.obj.name}" is disabled in renders. Enable it to export it.')
    with meshes.outside_edit_mode(shot.obj.data), isolation.scene_of_its_own(shot.obj) as scene:
        # A scene's range stops at frame 0, and setting one end can push the other.
        scene.frame_end = shot.frames[-1]
        scene.frame_start = shot.frames[0]
        if file.suffix.lower() in USD_SUFFIXES and scene.frame_start != shot.frames[0]:
            raise TransportError("Blender writes no negative frames to USD. Start at 0 or later.")
        before = file.stat().st_mtime_ns if file.exists() else None
        with writing(file), bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]):
            yield
            if file.stat().st_mtime_ns == before:
                raise OSError("the exporter left it unchanged.")


@contextmanager
def _as_corner_bytes(obj: Any, color: str) -> Iterator[None]:
    """Alembic keeps only byte colours on face corners: convert for as long as the export runs."""
    tree = nodes.new_geometry_tree(".Surface Transport")
    active = obj.modifiers.active
    modifier = obj.modifiers.new("Surface Transport Export", "NODES")
    try:
        build = nodes.Builder(tree)
        value = build.attribute(color, "FLOAT_COLOR")
        stored = build.store(build.add("NodeGroupInput").outputs[0], color, "BYTE_COLOR", value)
        stored.node.domain = "CORNER"
        build.add("NodeGroupOutput", {0: stored})
        modifier.node_group = tree
        yield
    finally:
        obj.modifiers.remove(modifier)
        obj.modifiers.active = active
        bpy.data.node_groups.remove(tree)
