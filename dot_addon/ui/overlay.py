"""Draws unfinished paint over the object in the viewport, so the scene need not be touched."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import bpy
import gpu
import numpy as np
from mathutils import Vector

from ...core.arrays import Floats
from ..blender import meshes, ramps
from ..player import controls
from ..player.colors import find_ramp
from ..stored.transports import Handle, Transport

_LIFT = 0.6  # toward the eye, in edge lengths: clear of the surface, subdivided or not

_VERTEX = """
void main() {
  toward = normalize(eye.xyz - eye.w * position);
  place = position;
  tint = color;
  gl_Position = projection * vec4(position + lift * toward, 1.0);
}"""
_FRAGMENT = """
void main() {
  float facing = abs(dot(normalize(cross(dFdx(place), dFdy(place))), normalize(toward)));
  result = vec4(tint.rgb * (0.2 + 0.5 * facing), tint.a);
}"""


@dataclass
class _Picture:
    handle: Handle
    density: Callable[[Transport], Floats | None]  # over the highest painted weight
    batch: Any = None
    lift: float = 0.0
    made_for: Any = None


_shown: list[_Picture] = []
_handlers: list[Any] = []


def show(handle: Handle, density: Callable[[Transport], Floats | None]) -> None:
    _shown[:] = [_Picture(handle, density)]
    if not _handlers and not bpy.app.background:
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(_draw, (), "WINDOW", "POST_VIEW"))
    redraw()


def hide() -> None:
    if not _shown:
        return
    _shown.clear()
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    redraw()


def density_shown() -> Floats | None:
    """What is drawn now, over the highest painted weight."""
    transport = _shown[0].handle.find() if _shown else None
    return None if transport is None else _shown[0].density(transport)


def redraw(region_type: str | None = None) -> None:
    for window in bpy.context.window_manager.windows:
        for area in (area for area in window.screen.areas if area.type == "VIEW_3D"):
            for region in area.regions:
                if region_type in (None, region.type):
                    region.tag_redraw()


def moment(transport: Transport) -> float:
    """The progress to preview: the present one, or halfway where that is only an end's paint."""
    progress = controls.progress_now(transport)
    return progress if 0 < progress < 1 else 0.5


def _draw() -> None:
    context: Any = bpy.context
    picture = _shown[0]
    transport: Any = picture.handle.find()
    obj = transport and transport.id_data
    if obj is None or obj.data.is_editmode or not obj.visible_get(viewport=context.space_data):
        return
    ramp = find_ramp(transport)
    state = (
        context.scene.frame_current,
        moment(transport),
        obj.mode,
        len(obj.data.vertices),
        ramp and ramps.describe(ramp),
    )
    if state != picture.made_for:
        picture.made_for, picture.batch = state, None
        _fill(picture, transport)
    if picture.batch is not None:
        _render(picture, obj.matrix_world, context.region_data)


def _fill(picture: _Picture, transport: Transport) -> None:
    obj, density = transport.id_data, picture.density(transport)
    if density is None or len(density) != len(obj.data.vertices):
        return
    points, triangles = _posed(obj), meshes.triangles(obj.data)
    colors = ramps.colorize(ramps.table(find_ramp(transport)), density, 1.0)
    # The weights must show through where the user paints.
    colors[:, 3] = np.clip(6 * density, 0, 0.9) if obj.mode == "WEIGHT_PAINT" else 1.0
    layout = gpu.types.GPUVertFormat()
    layout.attr_add(id="position", comp_type="F32", len=3, fetch_mode="FLOAT")
    layout.attr_add(id="color", comp_type="F32", len=4, fetch_mode="FLOAT")
    types: Any = gpu.types
    vertices = types.GPUVertBuf(layout, len(points))
    vertices.attr_fill("position", points)
    vertices.attr_fill("color", colors)
    indices = types.GPUIndexBuf(type="TRIS", seq=triangles)
    picture.batch = types.GPUBatch(type="TRIS", buf=vertices, elem=indices)
    some = triangles[:: max(len(triangles) // 1000, 1)]
    edges = np.linalg.norm(points[some[:, 0]] - points[some[:, 1]], axis=1)
    picture.lift = _LIFT * float(np.median(edges))


def _posed(obj: Any) -> Floats:
    """The base mesh's vertices as deformed. These modifiers keep them first and in order."""
    orderly = {"SUBSURF", "MULTIRES", "SOLIDIFY", "MIRROR", "NODES"}
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    count = len(obj.data.vertices)
    grown = len(mesh.vertices) > count and any(each.type in orderly for each in obj.modifiers)
    return meshes.positions(mesh if grown or len(mesh.vertices) == count else obj.data)[:count]


def _render(picture: _Picture, matrix: Any, view: Any) -> None:
    eye = Vector((0, 0, 0, 1) if view.is_perspective else (0, 0, 1, 0))
    shader = _shader()
    shader.bind()
    shader.uniform_float("projection", view.perspective_matrix @ matrix)
    shader.uniform_float("eye", (view.view_matrix @ matrix).inverted_safe() @ eye)
    shader.uniform_float("lift", picture.lift)
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    picture.batch.draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


@cache
def _shader() -> Any:
    types: Any = gpu.types
    passed = types.GPUStageInterfaceInfo("surface_transport")
    for kind, name in (("VEC3", "place"), ("VEC3", "toward"), ("VEC4", "tint")):
        passed.smooth(kind, name)
    info = types.GPUShaderCreateInfo()
    for kind, name in (("MAT4", "projection"), ("VEC4", "eye"), ("FLOAT", "lift")):
        info.push_constant(kind, name)
    info.vertex_in(0, "VEC3", "position")
    info.vertex_in(1, "VEC4", "color")
    info.vertex_out(passed)
    info.fragment_out(0, "VEC4", "result")
    info.vertex_source(_VERTEX)
    info.fragment_source(_FRAGMENT)
    return gpu.shader.create_from_info(info)
