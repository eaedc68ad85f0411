"""What an object takes from the scene around it: simulations, and the scene's own state.

The `blocks` of an object or a node group are what `Uses.of` gives for it.
"""

from collections import defaultdict
from collections.abc import Iterator

import bpy
from bpy.types import ID, Driver, DriverVariable, Modifier, Object

_SIMULATING = {"CLOTH", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}
# The starts of the paths of a scene's properties that can change as it plays, custom ones too.
_CHANGING = ("frame_current", "frame_float", "frame_subframe", '["')
_FRAME_RANGE = ("frame_start", "frame_end")


class Uses:
    """Finds what data-blocks refer to, from one look at the whole file."""

    def __init__(self) -> None:
        self._uses = defaultdict(set)
        for used, users in bpy.data.user_map().items():
            for user in users:
                if not isinstance(user, bpy.types.Scene):  # which leads to everything
                    self._uses[user].add(used)

    def of(self, block: ID) -> list[ID]:
        """Return the data-block, and then all that it refers to, however indirectly."""
        found = {block}
        newest = {block}
        while newest:
            newest = {used for user in newest for used in self._uses[user]} - found
            found |= newest
        return [block, *found - {block}]


def needs_scene(blocks: list[ID]) -> bool:
    """Return whether an object or a node group may play differently in a scene of its own."""
    return _has_frame_handlers() or reads_scene(blocks)


def reads_scene(blocks: list[ID]) -> bool:
    """Return whether a simulation, a node or a driver that it depends on reads the scene."""
    used_objects = objects(blocks)
    if any(simulations(each) for each in used_objects):
        return True
    # The motion of a rigid body that uses no other object changes nothing on its mesh.
    if used_objects != blocks[:1] and any(is_moved_by_physics(each) for each in used_objects):
        return True
    if any(_reads_active_camera(each) for each in blocks):
        return True
    # An expression that needs Python can read `bpy.context`, or call a function that does.
    if any(each.type == "SCRIPTED" and not each.is_simple_expression for each in _drivers(blocks)):
        return True
    return any(
        variable.type == "CONTEXT_PROP" or variable.targets[0].data_path.startswith(_CHANGING)
        for variable in _scene_variables(blocks)
    )


def reads_frame_range(blocks: list[ID]) -> bool:
    """Return whether a driver that the object depends on reads the scene's Start or End."""
    return any(each.targets[0].data_path in _FRAME_RANGE for each in _scene_variables(blocks))


def objects(blocks: list[ID]) -> list[Object]:
    """Return those of the data-blocks that are objects."""
    return [each for each in blocks if isinstance(each, Object)]


def is_moved_by_physics(obj: Object) -> bool:
    """Return whether the object is an active rigid body."""
    body = obj.rigid_body
    return body is not None and body.type == "ACTIVE"


def simulations(obj: Object) -> list[Modifier]:
    """Return the object's modifiers whose result depends on earlier frames."""
    return [
        each for each in obj.modifiers if each.type in _SIMULATING or _has_simulation_zone(each)
    ]


def _has_frame_handlers() -> bool:
    """Return whether a script runs at each change of frame. It could change anything."""
    return bool(bpy.app.handlers.frame_change_pre or bpy.app.handlers.frame_change_post)


def _has_simulation_zone(modifier: Modifier) -> bool:
    return isinstance(modifier, bpy.types.NodesModifier) and any(
        isinstance(bake.node, bpy.types.GeometryNodeSimulationOutput) for bake in modifier.bakes
    )


def _reads_active_camera(block: ID) -> bool:
    return isinstance(block, bpy.types.NodeTree) and any(
        node.bl_idname == "GeometryNodeInputActiveCamera" for node in block.nodes
    )


def _drivers(blocks: list[ID]) -> Iterator[Driver]:
    for block in blocks:
        if (animation := getattr(block, "animation_data", None)) is not None:
            yield from (curve.driver for curve in animation.drivers)


def _scene_variables(blocks: list[ID]) -> Iterator[DriverVariable]:
    """Yield the variables of these data-blocks' drivers that read a scene or the context."""
    for variable in (each for driver in _drivers(blocks) for each in driver.variables):
        if isinstance(variable.targets[0].id, bpy.types.Scene) or variable.type == "CONTEXT_PROP":
            yield variable
