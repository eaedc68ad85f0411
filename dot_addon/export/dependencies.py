"""What an object takes from the scene around it: simulations, and the scene's own state."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import bpy

_SIMULATING = {"CLOTH", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}


def need_the_scene(block: Any) -> bool:
    """Whether an object or a node group would play differently in a scene of its own."""
    blocks = _reached(block)
    found = _objects(blocks)
    return (
        any(map(simulations, found))
        # A lone body's motion changes nothing on its mesh.
        or (found != [block] and any(map(is_moved_by_physics, found)))
        or any(_has_node(each, "GeometryNodeInputActiveCamera") for each in blocks)
        or any(
            from_context or path.startswith(("frame_current", "frame_float", "frame_subframe"))
            for from_context, path in _read_from_scenes(blocks)
        )
    )


def need_the_range(obj: Any) -> bool:
    """Whether a driver reads the scene's Start or End."""
    return any(path in ("frame_start", "frame_end") for _, path in _read_from_scenes(_reached(obj)))


def objects(obj: Any) -> list[Any]:
    """The object and all those that it refers to, however indirectly."""
    return _objects(_reached(obj))


def is_moved_by_physics(obj: Any) -> bool:
    body = obj.rigid_body
    return body is not None and body.type == "ACTIVE"


def simulations(obj: Any) -> list[Any]:
    """The modifiers whose result depends on earlier frames."""
    return [each for each in obj.modifiers if each.type in _SIMULATING or _has_zone(each)]


def _has_zone(modifier: Any) -> bool:
    return any(
        getattr(bake.node, "bl_idname", "") == "GeometryNodeSimulationOutput"
        for bake in getattr(modifier, "bakes", ())
    )


def _has_node(block: Any, kind: str) -> bool:
    return any(node.bl_idname == kind for node in getattr(block, "nodes", ()))


def _objects(blocks: list[Any]) -> list[Any]:
    return [each for each in blocks if isinstance(each, bpy.types.Object)]


def _reached(block: Any) -> list[Any]:
    uses = defaultdict(set)
    for used, users in bpy.data.user_map().items():
        for user in users:
            if not isinstance(user, bpy.types.Scene):  # which leads to everything
                uses[user].add(used)
    found, new = {block}, {block}
    while new := {used for user in new for used in uses[user]} - found:
        found |= new
    return list(found)


def _read_from_scenes(blocks: list[Any]) -> Iterator[tuple[bool, str]]:
    """For each driver variable on a scene: whether it is the context's, and the property."""
    for animation in filter(None, (getattr(each, "animation_data", None) for each in blocks)):
        for variable in (each for curve in animation.drivers for each in curve.driver.variables):
            target, from_context = variable.targets[0], variable.type == "CONTEXT_PROP"
            if from_context or isinstance(target.id, bpy.types.Scene):
                yield from_context, target.data_path
