"""Add Example: a painted mesh to try things on."""

from typing import cast

import bmesh
import bpy
import numpy as np
from bpy.types import Context, Object, Operator, SubsurfModifier

from .....core.arrays import Floats
from ....worker.geometry import transformed
from ... import properties
from ...data import meshes, weights
from ...data.meshes import MeshObject
from ...stored import transports
from .action import Status, enter_object_mode, select_only, use_panel_defaults

_NAME = "Transport Example"
# The centre of each spot on Suzanne's head, clear of her loose eyes, by its setting.
_SPOTS = {"source": (-0.5, -0.2, 0.82), "target": (0.25, -0.62, -0.72)}
_SPOT_RADIUS = 0.42
_CLEARANCE = 1.2  # the room that she needs to each side of her origin
_DEFAULT_VIEW = (7.0, -7.0, 5.0)  # about where a new file has its camera


class DOT_OT_add_example(Operator):
    bl_idname = "dot.add_example"
    bl_label = "Add Example"
    bl_description = "Add a mesh with a Source and a Target already painted, ready to bake"
    bl_options = {"UNDO"}

    def execute(self, context: Context) -> Status:
        enter_object_mode(context)
        obj = _add_suzanne(context)
        _subdivide(obj, context)
        _place(obj, context)
        for setting, centre in _SPOTS.items():
            group = weights.new_group(obj, setting.title(), _spot(obj, centre))
            setattr(transports.shown(obj), setting, group)
        properties.assign(transports.shown(obj), {"detail": False})  # She is fine enough as she is.
        use_panel_defaults(transports.shown(obj))
        select_only(context, obj)
        return {"FINISHED"}


def _add_suzanne(context: Context) -> MeshObject:
    mesh = bpy.data.meshes.new(_NAME)
    shape = bmesh.new()
    shape.loops.layers.uv.new("UVMap")
    bmesh.ops.create_monkey(shape, calc_uvs=True)
    shape.to_mesh(mesh)
    shape.free()
    obj = bpy.data.objects.new(_NAME, mesh)
    assert context.collection is not None
    meshes.link(obj, [context.collection])
    return cast(MeshObject, obj)


def _subdivide(obj: MeshObject, context: Context) -> None:
    """Apply two levels of Subdivision, and shade the mesh smooth."""
    modifier = obj.modifiers.new("Subdivision", "SUBSURF")
    assert isinstance(modifier, SubsurfModifier)
    modifier.levels = 2
    coarse = obj.data
    obj.data = bpy.data.meshes.new_from_object(obj.evaluated_get(context.evaluated_depsgraph_get()))
    obj.modifiers.clear()
    bpy.data.meshes.remove(coarse)
    obj.data.name = obj.name
    obj.data.shade_smooth()


def _place(obj: Object, context: Context) -> None:
    """Turn the object to the camera, and step it from the 3D cursor toward that until it is clear.

    If there is no room in the first half of the way, it stays at the cursor.
    """
    cursor = np.array(context.scene.cursor.location)
    camera = context.scene.camera
    toward = meshes.world_matrix(camera)[:3, 3] - cursor if camera else np.array(_DEFAULT_VIEW)
    others = [each for each in context.visible_objects if each.type == "MESH" and each != obj]
    places = cursor + np.outer(np.linspace(0, 0.5, 11), toward)
    clear = (place for place in places if not any(_is_near(place, each) for each in others))
    obj.location = next(clear, cursor).tolist()
    # She looks up at it too, or the light of a new file would leave her face in shadow.
    pitch = np.arctan2(toward[2], np.hypot(toward[0], toward[1]))
    obj.rotation_euler = (-pitch, 0, np.arctan2(toward[0], -toward[1]))


def _is_near(place: Floats, obj: Object) -> bool:
    """Return whether a point of the world is within the clearance of an object's bounding box."""
    to_world = meshes.world_matrix(obj)
    corners = transformed(np.array(obj.bound_box), to_world)
    low = corners.min(0) - _CLEARANCE
    high = corners.max(0) + _CLEARANCE
    return bool(((low <= place) & (place <= high)).all())


def _spot(obj: MeshObject, centre: tuple[float, float, float]) -> Floats:
    """Return the weights (V,) of a round spot with a flat top and a soft edge."""
    distance = np.linalg.norm(meshes.positions(obj.data) - centre, axis=1) / _SPOT_RADIUS
    return np.asarray(np.clip(1.5 * (1 - distance**2), 0, 1) ** 2)
