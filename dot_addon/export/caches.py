"""USD and Alembic, through Blender's own exporters."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import bpy
from bpy.types import NodeSocket

from ...core.errors import TransportError
from ..blender import isolation, nodes
from . import dependencies, playback, primvars
from .shot import FileName, Shot, destination, warn, writing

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
    _check_range(shot)
    _check(shot)
    renames = primvars.renames(shot.obj)
    renaming = _last_modifier(shot.obj, _rename, renames) if renames else nullcontext()
    with shot.undisturbed(), renaming, _alone(shot) as only, _range(shot), _replacing(file):
        bpy.ops.wm.usd_export(
            filepath=str(file),
            selected_objects_only=only,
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
        listed = ", ".join(f'"{old}" is "{new}"' for old, new, _ in renames)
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
    converting = _last_modifier(shot.obj, _to_corner_bytes, shot.output("color"))
    with shot.undisturbed(), converting, _alone(shot) as only, _replacing(file):
        bpy.ops.wm.alembic_export(
            filepath=str(file),
            selected=only,
            start=shot.frames[0],
            end=shot.frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
        )
    return file


def _check(shot: Shot) -> None:
    obj = shot.obj
    if obj.hide_render:
        raise TransportError(f'"{obj.name}" is disabled in renders. Enable it to export it.')
    if dependencies.need_the_scene(obj) or dependencies.is_moved_by_physics(obj):
        playback.check(obj)
    for surface in (each for used in dependencies.objects(obj) for each in _canvases(used)):
        start = playback.scene_frames(surface.frame_start, surface.frame_start)[0]
        if surface.point_cache.is_baked or shot.frames[0] > start:
            raise TransportError(
                f'The exporters run the Dynamic Paint of "{surface.id_data.name}" anew. '
                f"Start at frame {start} or before, and delete its bake if it has one."
            )


def _canvases(obj: Any) -> list[Any]:
    painting = (each for each in obj.modifiers if each.type == "DYNAMIC_PAINT" and each.show_render)
    canvases = filter(None, (each.canvas_settings for each in painting))
    return [each for canvas in canvases for each in canvas.canvas_surfaces if each.is_active]


@contextmanager
def _alone(shot: Shot) -> Iterator[bool]:
    """Limit the exporters to this object. Gives whether they must keep to the selection."""
    if dependencies.need_the_scene(shot.obj):
        with playback.selected(shot.obj):
            # The exporters skip earlier frames and never run simulation nodes: they read caches.
            playback.fill_caches(shot.frames)
            yield True
    else:
        with (
            isolation.scene_of_its_own(shot.obj) as scene,
            bpy.context.temp_override(scene=scene, view_layer=scene.view_layers[0]),
        ):
            yield False


def _check_range(shot: Shot) -> None:
    if shot.frames[0] < 0:
        raise TransportError("Blender writes no negative frames to USD. Start at 0 or later.")
    scene = bpy.context.scene
    whole = shot.frames == range(scene.frame_start, scene.frame_end + 1)
    if (
        not whole
        and dependencies.need_the_scene(shot.obj)
        and dependencies.need_the_range(shot.obj)
    ):
        raise TransportError(
            "A driver reads the scene's frame range, which a USD export of other frames would "
            f"change. Export frames {scene.frame_start} to {scene.frame_end}, or use Alembic."
        )


@contextmanager
def _range(shot: Shot) -> Iterator[None]:
    """The USD exporter takes its frames from the scene."""
    scene = bpy.context.scene
    before, wanted = (scene.frame_start, scene.frame_end), (shot.frames[0], shot.frames[-1])
    try:
        scene.frame_start, scene.frame_end = wanted
        yield
    finally:
        scene.frame_start, scene.frame_end = before


@contextmanager
def _replacing(file: Path) -> Iterator[None]:
    """The exporters can fail in silence, so an earlier file waits aside until there is a new."""
    earlier = file.with_name(f".{uuid.uuid4().hex[:8]}{file.suffix}")
    with writing(file):
        if file.exists():
            file.open("r+b").close()  # a folder or a protected file is not ours to move
            file.rename(earlier)
        try:
            yield
            if not file.is_file():
                raise OSError("the exporter left it unchanged.")
        except BaseException:
            if earlier.exists():
                earlier.replace(file)
            raise
        earlier.unlink(missing_ok=True)


@contextmanager
def _last_modifier(obj: Any, change: Callable[..., NodeSocket], argument: Any) -> Iterator[None]:
    """Change the geometry for as long as the export runs."""
    tree = nodes.new_geometry_tree(".Surface Transport")
    active, now = obj.modifiers.active, bpy.context.scene.frame_current
    modifier = obj.modifiers.new("Surface Transport Export", "NODES")
    try:
        build = nodes.Builder(tree)
        geometry = change(build, build.add("NodeGroupInput").outputs[0], argument)
        build.add("NodeGroupOutput", {0: geometry})
        modifier.node_group = tree
        yield
    finally:
        obj.modifiers.remove(modifier)
        obj.modifiers.active = active
        bpy.data.node_groups.remove(tree)
        if dependencies.need_the_scene(obj):  # a change of modifiers empties unbaked caches
            playback.fill_caches(range(now, now + 1))


def _to_corner_bytes(build: nodes.Builder, geometry: NodeSocket, color: str) -> NodeSocket:
    """Alembic keeps only byte colours on face corners."""
    stored = build.store(geometry, color, "BYTE_COLOR", build.attribute(color, "FLOAT_COLOR"))
    stored.node.domain = "CORNER"
    return stored


def _rename(
    build: nodes.Builder, geometry: NodeSocket, renames: list[tuple[str, str, str]]
) -> NodeSocket:
    for old, new, kind in renames:
        stored = build.store(geometry, new, kind, build.attribute(old, kind))
        geometry = build.add("GeometryNodeRemoveAttribute", {0: stored, "Name": old}).outputs[0]
    return geometry
