"""What objects take from the scene around them: simulations, and the scene's own state."""

from collections import defaultdict
from collections.abc import Sequence

import bpy
from bpy.types import ID, Modifier, Object, Scene

from ..data.tags import is_holder

_SIMULATING = {"CLOTH", "DYNAMIC_PAINT", "FLUID", "PARTICLE_SYSTEM", "SOFT_BODY"}
# The starts of the paths of a scene's properties that can change as it plays, custom ones too.
_CHANGING = ("frame_current", "frame_float", "frame_subframe", '["')
_FRAME_RANGE = ("frame_start", "frame_end")


class Surroundings:
    """What some objects or a node group refer to, however indirectly, and what that asks for.

    Attributes:
        objects: all the objects among that, with the given ones.
        reads_scene: whether a simulation, a node or a driver among it reads the scene.
        needs_scene: whether they may play differently in a scene of their own.
        reads_frame_range: whether a driver reads the scene's Start or End.
    """

    def __init__(self, roots: Sequence[ID], like: "Surroundings | None" = None) -> None:
        """With `like`, the file is taken to be as that found it, which saves searching it again."""
        self._uses: dict[ID, set[ID]] = like._uses if like else _uses()
        blocks = newest = set(roots)
        while newest:
            newest = {used for user in newest for used in self._uses.get(user, ())} - blocks
            blocks = blocks | newest
        self.objects = [each for each in blocks if isinstance(each, Object) and not is_holder(each)]
        animations = filter(None, (getattr(each, "animation_data", None) for each in blocks))
        drivers = [curve.driver for animation in animations for curve in animation.drivers]
        variables = [each for driver in drivers for each in driver.variables]
        of_context = [each for each in variables if each.type == "CONTEXT_PROP"]
        of_scenes = [each for each in variables if isinstance(each.targets[0].id, Scene)]
        paths = [each.targets[0].data_path for each in of_context + of_scenes]
        self.reads_frame_range = any(path in _FRAME_RANGE for path in paths)
        # The motion of a rigid body that uses no other object changes nothing on its mesh.
        is_alone = self.objects == list(roots)
        self.reads_scene = (
            any(map(simulations, self.objects))
            or (not is_alone and any(map(is_moved_by_physics, self.objects)))
            or any(map(_reads_active_camera, blocks))
            # An expression that needs Python can read `bpy.context`, or call a function that does.
            or any(each.type == "SCRIPTED" and not each.is_simple_expression for each in drivers)
            or bool(of_context)
            or any(path.startswith(_CHANGING) for path in paths)
        )
        # A script that runs at each change of frame could change anything.
        handlers = bpy.app.handlers.frame_change_pre + bpy.app.handlers.frame_change_post
        self.needs_scene = self.reads_scene or bool(handlers)


def is_moved_by_physics(obj: Object) -> bool:
    """Return whether the object is an active rigid body."""
    body = obj.rigid_body
    return body is not None and body.type == "ACTIVE"


def simulations(obj: Object) -> list[Modifier]:
    """Return the object's modifiers whose result depends on earlier frames."""
    return [
        each for each in obj.modifiers if each.type in _SIMULATING or _has_simulation_zone(each)
    ]


def _uses() -> dict[ID, set[ID]]:
    """Return the data-blocks to which each one refers directly."""
    uses = defaultdict(set)
    for used, users in bpy.data.user_map().items():
        for user in users:
            if not isinstance(user, Scene):  # which leads to everything
                uses[user].add(used)
    return uses


def _has_simulation_zone(modifier: Modifier) -> bool:
    return isinstance(modifier, bpy.types.NodesModifier) and any(
        isinstance(bake.node, bpy.types.GeometryNodeSimulationOutput) for bake in modifier.bakes
    )


def _reads_active_camera(block: ID) -> bool:
    return isinstance(block, bpy.types.NodeTree) and any(
        node.bl_idname == "GeometryNodeInputActiveCamera" for node in block.nodes
    )
