"""Plays objects frame by frame, as they render.

They are played in a temporary scene, where the rest of the user's costs no time and cannot be
disturbed, unless they take something from the user's scene.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import bpy
from bpy.types import ID, Depsgraph, FCurve, Mesh, Modifier, NodeTree, Object, Scene

from ....core.errors import TransportError
from ..baking import result
from ..data import isolation, timeline, versions
from ..data.meshes import MeshObject
from ..data.tags import is_holder
from .shot import Shot
from .temporary import Changes

# The starts of the paths of a scene's properties that can change as it plays, custom ones too.
_CHANGING = ("frame_current", "frame_float", "frame_subframe", '["')


class Surroundings:
    """What some objects or node groups of a scene refer to, however indirectly.

    The motion of rigid bodies that use no other object changes nothing on their meshes, so it
    counts only `with_motion`.

    Attributes:
        objects: all the objects among that, with the given ones.
        simulated: those of them that have a simulation among their modifiers.
        reads_scene: whether a simulation, a node or a driver among it reads the scene.
        needs_scene: whether they may play differently in a scene of their own.
        reads_frame_range: whether a driver reads the scene's Start or End.
    """

    def __init__(self, roots: Sequence[ID], scene: Scene, *, with_motion: bool = False) -> None:
        self.scene = scene
        blocks = _used_by(roots)
        self.objects = [each for each in blocks if isinstance(each, Object) and not is_holder(each)]
        self.simulated = [each for each in self.objects if simulations(each)]
        animations = filter(None, (getattr(each, "animation_data", None) for each in blocks))
        drivers = [curve.driver for animation in animations for curve in animation.drivers]
        variables = [each for driver in drivers for each in driver.variables]
        of_context = [each for each in variables if each.type == "CONTEXT_PROP"]
        of_scenes = [each for each in variables if isinstance(each.targets[0].id, Scene)]
        paths = [each.targets[0].data_path for each in of_context + of_scenes]
        self.reads_frame_range = not {"frame_start", "frame_end"}.isdisjoint(paths)
        with_motion |= len(self.objects) > 1 or self.objects != list(roots)
        self.reads_scene = (
            bool(self.simulated or of_context)
            or (with_motion and any(map(_is_moved_by_physics, self.objects)))
            or any(map(_reads_active_camera, blocks))
            # An expression that needs Python can read `bpy.context`, or call a function that does.
            or any(each.type == "SCRIPTED" and not each.is_simple_expression for each in drivers)
            or any(path.startswith(_CHANGING) for path in paths)
        )
        # A script that runs at each change of frame could change anything.
        handlers = bpy.app.handlers.frame_change_pre + bpy.app.handlers.frame_change_post
        self.needs_scene = self.reads_scene or bool(handlers)


class Playback:
    """Shows objects as they render, in the `scene` that they need, for as long as `changes` last.

    Make it before any other change to the objects, since it fills their caches again at the end.
    """

    def __init__(
        self, objects: Sequence[Object], surroundings: Surroundings, changes: Changes
    ) -> None:
        self.surroundings = surroundings
        self.scene = scene = surroundings.scene
        if not surroundings.needs_scene:
            self.scene = changes.enter_context(isolation.scene_of_its_own(objects[0], scene))
        else:
            _check_playable(surroundings)
            if surroundings.reads_scene:
                changes.callback(self.run_through, [scene.frame_float])
            if not surroundings.simulated:  # A simulation may have been baked under Simplify.
                changes.set(scene.render, use_simplify=False)
        changes.new_collection(objects, self.scene)
        for obj in dict.fromkeys([*objects, *surroundings.simulated]):
            _show_as_rendered(obj, changes)

    def play(self, frames: Sequence[float]) -> Iterator[Depsgraph]:
        """Stop at each of these rising frames, and pass through those that a simulation needs."""
        upcoming = _first_simulated_frame(self.scene) if self.surroundings.needs_scene else None
        for frame in frames:
            if upcoming is not None:
                for passed in range(upcoming, math.ceil(frame)):
                    self.scene.frame_set(passed)
                upcoming = math.floor(frame) + 1
            timeline.go_to(self.scene, frame)
            yield self.depsgraph(is_edited=False)

    def run_through(self, frames: Sequence[float]) -> None:
        """Play to the last of these frames, which fills the caches of simulations."""
        for _ in self.play(frames):
            pass

    def depsgraph(self, *, is_edited: bool = True) -> Depsgraph:
        """Return the scene as it evaluates now. A frame must have been played."""
        if self.surroundings.needs_scene:
            return bpy.context.evaluated_depsgraph_get()
        depsgraph = self.scene.view_layers[0].depsgraph
        assert depsgraph is not None
        if is_edited:  # Straight after a change of frame, this would evaluate it all again.
            depsgraph.update()
        return depsgraph

    def painted(self, shots: list[Shot], frames: Sequence[float]) -> Iterator[list[MeshObject]]:
        """Yield the shots' objects at each frame, and raise if one has lost its bake's outputs.

        A frame with no mesh at all, as at the start of a Build, is no fault.
        """
        for depsgraph in self.play(frames):
            objects = [shot.obj.evaluated_get(depsgraph) for shot in shots]
            for shot, obj in zip(shots, objects, strict=True):
                if obj.data.vertices:
                    shot.has_paint = bool(shot.read(obj.data, "density").any() or shot.has_paint)
            yield objects
        for shot in shots:
            if shot.has_paint is None:
                raise shot.dropped("density")
        is_bare = not any(shot.has_paint for shot in shots)
        if is_bare and (reason := result.why_dropped(shots[0].transport, shots[0].record)):
            raise TransportError(reason)


def of_surfaces(shots: list[Shot], changes: Changes) -> Playback:
    """Return the playback of objects that an exporter is to write, with their instances real."""
    for shot in shots:
        if shot.obj.library:  # A linked object takes no local nodes.
            shot.obj = changes.made(shot.obj.copy())
    objects = [shot.obj for shot in shots]
    playback = Playback(objects, Surroundings(objects, shots[0].scene, with_motion=True), changes)
    # The exporters would write instances without the paint.
    realize = changes.new_tree(
        lambda build, geometry: build.add("GeometryNodeRealizeInstances", {0: geometry}).outputs[0]
    )
    for obj in objects:
        changes.add_modifier(obj, realize)
    return playback


def solved_meshes(
    shots: list[Shot], frames: Sequence[float], changes: Changes
) -> Iterator[list[tuple[Mesh, NodeTree]]]:
    """Yield at each frame each shot's solved mesh under its player alone, and that player."""
    objects = [changes.new_object(shot.solved, shot.tree) for shot in shots]
    surroundings = Surroundings([shot.tree for shot in shots], shots[0].scene)
    for depsgraph in Playback(objects, surroundings, changes).play(frames):
        yield [
            (obj.evaluated_get(depsgraph).data, shot.tree.evaluated_get(depsgraph))
            for shot, obj in zip(shots, objects, strict=True)
        ]


def simulations(obj: Object) -> list[Modifier]:
    """Return the object's modifiers whose result depends on earlier frames."""
    kinds = timeline.SIMULATING - {"COLLISION"}
    return [each for each in obj.modifiers if each.type in kinds or _zones(each)]


def _used_by(roots: Sequence[ID]) -> set[ID]:
    """Return the data-blocks to which these refer, however indirectly, and themselves."""
    uses = defaultdict(set)
    for used, users in bpy.data.user_map().items():
        for user in users:
            if not isinstance(user, Scene):  # which leads to everything
                uses[user].add(used)
    blocks = newest = set(roots)
    while newest:
        newest = {used for user in newest for used in uses[user]} - blocks
        blocks = blocks | newest
    return blocks


def _zones(modifier: Modifier) -> list[bpy.types.NodesModifierBake]:
    """Return the settings of each simulation zone that a modifier has."""
    bakes = getattr(modifier, "bakes", ())
    return [each for each in bakes if isinstance(each.node, bpy.types.GeometryNodeSimulationOutput)]


def _is_moved_by_physics(obj: Object) -> bool:
    return obj.rigid_body is not None and obj.rigid_body.type == "ACTIVE"


def _reads_active_camera(block: ID) -> bool:
    return isinstance(block, NodeTree) and any(
        node.bl_idname == "GeometryNodeInputActiveCamera" for node in block.nodes
    )


def _check_playable(surroundings: Surroundings) -> None:
    """Raise if the user's scene cannot be played."""
    if surroundings.scene != bpy.context.scene:
        raise TransportError(
            f'This export has to play the scene "{surroundings.scene.name}". Switch to it.'
        )
    for obj in surroundings.objects:
        # Blender reads the body's mesh on one thread while another evaluates it.
        if _is_moved_by_physics(obj) and obj.modifiers:
            raise TransportError(
                f'"{obj.name}" is a rigid body with modifiers, which can crash Blender as it '
                "plays. Save, and use Object > Rigid Body > Bake to Keyframes."
            )


def _show_as_rendered(obj: Object, changes: Changes) -> None:
    """Make the viewport show an object in every frame, with the modifiers that it renders with."""
    for curve in _curves(obj):
        if curve.data_path in ("hide_viewport", "hide_render"):
            changes.set(curve, mute=True)
    # The exporters never run simulation nodes, but read their cache.
    changes.set(obj, hide_viewport=False, hide_render=False, use_simulation_cache=True)
    differing = None
    for modifier in obj.modifiers:
        cache = getattr(modifier, "point_cache", None)
        if differing and modifier.show_render and cache and cache.is_baked:
            raise TransportError(
                f'"{differing.name}" of "{obj.name}" gives "{modifier.name}" another mesh in '
                "renders than was baked. Set it alike for the viewport, and bake that again."
            )
        rendered: dict[str, object] = {"show_viewport": modifier.show_render}
        if modifier.show_render and modifier.type in isolation.SUBDIVIDING:
            rendered["levels"] = modifier.render_levels  # type: ignore[attr-defined]
        if any(getattr(modifier, name) != value for name, value in rendered.items()):
            differing = modifier
            changes.set(modifier, **rendered)


def _curves(obj: Object) -> Iterator[FCurve]:
    """Yield the object's drivers, and the curves of its action and of its NLA strips."""
    if animation := obj.animation_data:
        yield from animation.drivers
        yield from versions.fcurves(obj)
        for strip in (each for track in animation.nla_tracks for each in track.strips):
            yield from versions.action_curves(strip.action) if strip.action else ()


def _first_simulated_frame(scene: Scene) -> int:
    """Return the scene frame at which the first simulation begins, or the scene if it is first."""
    starts: list[float] = [scene.frame_start]
    if scene.use_custom_simulation_range:
        starts.append(scene.simulation_frame_start)
    cached = [scene.rigidbody_world]
    for each in (modifier for obj in scene.objects for modifier in simulations(obj)):
        canvas = getattr(each, "canvas_settings", None)
        cached += [each, *(canvas.canvas_surfaces if canvas else ())]  # type: ignore[list-item]
        if isinstance(each, bpy.types.ParticleSystemModifier):
            starts.append(each.particle_system.settings.frame_start)
        zones = _zones(each)
        starts += [zone.frame_start for zone in zones if zone.use_custom_simulation_frame_range]
    starts += [each.point_cache.frame_start for each in cached if hasattr(each, "point_cache")]
    return min(scene.frame_start, math.floor(min(starts) * timeline.stretch(scene)))
