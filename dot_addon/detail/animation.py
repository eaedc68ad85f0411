"""Whether a modifier's result can change from frame to frame."""

from typing import Any

import bpy

from ..blender.rna import animated_paths, fields

# These pose or simulate, so they stay live wherever they stand in the stack.
DEFORMING = {
    *("ARMATURE", "CAST", "CORRECTIVE_SMOOTH", "CURVE", "HOOK", "LAPLACIANDEFORM", "LATTICE"),
    *("MESH_CACHE", "MESH_DEFORM", "MESH_SEQUENCE_CACHE", "SHRINKWRAP", "SIMPLE_DEFORM"),
    *("SURFACE_DEFORM", "WARP", "WAVE", "CLOTH", "COLLISION", "DYNAMIC_PAINT", "FLUID"),
    *("PARTICLE_SYSTEM", "SOFT_BODY"),
}
_TIMED = {"BUILD", "EXPLODE", "PARTICLE_INSTANCE"}
_TIMED_NODES = {
    *("GeometryNodeInputActiveCamera", "GeometryNodeInputSceneTime"),
    "GeometryNodeSimulationOutput",
}
_VIEWPORT_ONLY = (".levels", ".show_viewport", ".show_in_editmode", ".show_on_cage")
_PLACING = ("location", "rotation_", "scale", "delta_")


def is_animated(modifier: Any, seen: frozenset[Any] = frozenset()) -> bool:
    """Whether it is keyed or driven, or reads the time or something that moves."""
    obj, path = modifier.id_data, modifier.path_from_id()
    paths = (each for each in animated_paths(obj) if not each.endswith(_VIEWPORT_ONLY))
    if any(each.startswith(path) for each in paths):
        return True
    if not modifier.show_render:
        return False
    if modifier.type in _TIMED:
        return True
    if getattr(modifier, "texture_coords", "") == "GLOBAL" and _movers(obj):
        return True
    if modifier.type == "MIRROR":  # which reads only where its object is
        return bool(modifier.mirror_object) and _movers(modifier.mirror_object) != _movers(obj)
    if getattr(modifier, "texture_coords_bone", ""):
        return True
    return any(_changes(value, obj, seen | {obj}) for _, value in fields(modifier))


def _changes(data: Any, obj: Any, seen: frozenset[Any]) -> bool:
    """Whether a data-block changes as `obj` sees it."""
    if not isinstance(data, bpy.types.ID) or data in seen:
        return False
    seen |= {data}
    return _moves(data, obj, seen) or any(_changes(each, obj, seen) for each in _inputs(data))


def _inputs(data: Any) -> list[Any]:
    if isinstance(data, bpy.types.Collection):
        return list(data.all_objects)
    if isinstance(data, bpy.types.Object):
        return [data.data]
    if isinstance(data, bpy.types.NodeTree):
        sockets = (each for node in data.nodes for each in node.inputs if not each.is_linked)
        held = ("node_tree", "image", "object", "collection")
        return [
            *(getattr(each, "default_value", None) for each in sockets),
            *(getattr(node, name, None) for node in data.nodes for name in held),
        ]
    return [getattr(data, "shape_keys", None), getattr(data, "image", None)]


def _moves(data: Any, obj: Any, seen: frozenset[Any]) -> bool:
    if isinstance(data, bpy.types.Object):
        reshaped = (each.type in DEFORMING or is_animated(each, seen) for each in data.modifiers)
        return _movers(data) != _movers(obj) or any(reshaped)
    if isinstance(data, bpy.types.Image):
        return data.source in ("MOVIE", "SEQUENCE")
    nodes = data.nodes if isinstance(data, bpy.types.NodeTree) else ()
    return bool(animated_paths(data)) or any(node.bl_idname in _TIMED_NODES for node in nodes)


def _movers(obj: Any) -> set[Any]:
    """Those of the object and its ancestors that move of their own accord."""
    if obj is None:
        return set()
    moves = (
        obj.constraints
        or obj.rigid_body
        or (obj.parent and obj.parent_type not in ("OBJECT", "ARMATURE"))
        or any(path.startswith(_PLACING) for path in animated_paths(obj))
    )
    return _movers(obj.parent) | ({obj} if moves else set())
