"""Evaluates a shot's object at each of its frames.

An evaluated object is valid only until the next one is taken from the iterator.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

import bpy
from bpy.types import (
    DynamicPaintSurface,
    Mesh,
    Modifier,
    MultiresModifier,
    NodeTree,
    Object,
    SubsurfModifier,
)

from ....core.errors import TransportError
from ..baking import result
from ..data import isolation, meshes, timeline
from ..data.meshes import MeshObject
from ..materials import thickness
from . import surroundings, temporary
from . import surroundings as dependencies
from .shot import Shot, warn
from .steps import Steps


@contextmanager
def restoring_scene(*shots: Shot) -> Iterator[None]:
    """Put back the mode, the frame and unkeyed values afterwards. Every export runs inside this."""
    objects = [shot.obj for shot in shots]
    with ExitStack() as changes:
        for obj in objects:
            changes.enter_context(meshes.outside_edit_mode(obj.data))
        changes.enter_context(temporary.kept())
        simulates = shots[0].surroundings.reads_scene
        changes.enter_context(restoring_frame(refills_caches=simulates))
        for obj in objects:
            changes.enter_context(temporary.without_visibility_keys(obj))
        yield
    if all(shot.has_paint is False for shot in shots):
        warn(
            f'"{objects[0].name}" shows no paint in the exported frames. '
            "Check their range, and whether a modifier removes the painted faces."
        )


def under_layers(shot: Shot, undo: ExitStack) -> None:
    """Make an object the surface that layers lie on: real, and not lifted by a liquid."""
    if not shot.obj.library:
        undo.enter_context(temporary.last_modifier(shot.obj, temporary.realized))
    for node in thickness.lifting_nodes(shot.obj):
        undo.enter_context(temporary.values(node, mute=True))


@contextmanager
def as_rendered(
    shots: list[Shot], frames: Sequence[float], *, expects_paint: bool = True
) -> Iterator[Iterator[list[MeshObject]]]:
    """Yield an iterator over the frames, which gives the objects with all their render modifiers.

    It raises at a frame whose mesh has lost the bake's outputs. If it `expects_paint`, it notes
    at the end whether any frame had some.
    """
    with ExitStack() as changes:
        objects = [shot.obj for shot in shots]
        scene = None
        if shots[0].surroundings.needs_scene:
            check_playable_in_scene(shots)
            changes.enter_context(temporary.without_simplify(shots))
            changes.enter_context(temporary.in_visible_collection(objects))
            for obj in objects:
                changes.enter_context(temporary.shown_as_rendered(obj))
        else:
            objects = [obj.copy() for obj in objects]
            changes.callback(bpy.data.batch_remove, objects)
            for scratch in objects:
                isolation.show_as_rendered(scratch)
            scene = changes.enter_context(temporary.own_scene(objects, shots[0].scene))
        yield _checked(shots, _played(objects, scene, frames), expects_paint)


def play(shots: list[Shot], watchers: Sequence[Callable[[int, MeshObject], None]]) -> Steps[None]:
    """Play the shots together, and call each one's watcher with each frame's index and object."""
    frames = shots[0].frames
    with as_rendered(shots, frames) as played:
        for index, objects in enumerate(played):
            for watch, obj in zip(watchers, objects, strict=True):
                watch(index, obj)
            yield index / len(frames)


@contextmanager
def player_only(shot: Shot, frames: Sequence[float]) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives the solved mesh with only its player."""
    assert shot.transport.tree is not None
    with through_nodes(shot, shot.solved, shot.transport.tree, frames) as evaluated_objects:
        yield evaluated_objects


def player_of(evaluated: MeshObject) -> NodeTree:
    """Return the node group of an object from `player_only`, with that frame's controls."""
    modifier = evaluated.modifiers[0]
    assert isinstance(modifier, bpy.types.NodesModifier) and modifier.node_group is not None
    return modifier.node_group


@contextmanager
def through_nodes(
    shot: Shot, mesh: Mesh, tree: NodeTree, frames: Sequence[float]
) -> Iterator[Iterator[MeshObject]]:
    """Yield an iterator over the frames, which gives a mesh under one node group, at the origin."""
    with temporary.new_object(mesh) as scratch:
        modifier = scratch.modifiers.new("Player", "NODES")
        assert isinstance(modifier, bpy.types.NodesModifier)
        modifier.node_group = tree
        if surroundings.Surroundings([tree], like=shot.surroundings).needs_scene:
            with temporary.in_visible_collection([scratch]):
                yield (obj for (obj,) in _played([scratch], None, frames))
        else:
            with temporary.own_scene([scratch], shot.scene) as scene:
                yield (obj for (obj,) in _played([scratch], scene, frames))


def _played(
    objects: list[MeshObject], scene: bpy.types.Scene | None, frames: Sequence[float]
) -> Iterator[list[MeshObject]]:
    """Yield the objects at each frame of a temporary scene, or for None of the user's."""
    if scene is None:
        for _ in step_through(frames):
            yield [evaluated(obj) for obj in objects]
        return
    for frame in frames:
        timeline.go_to(scene, frame)
        yield [obj.evaluated_get(scene.view_layers[0].depsgraph) for obj in objects]  # type: ignore[arg-type]


def _checked(
    shots: list[Shot], played: Iterator[list[MeshObject]], expects_paint: bool
) -> Iterator[list[MeshObject]]:
    """Pass the objects on. A frame with no mesh at all, as at the start of a Build, is no fault."""
    has_paint: dict[Shot, bool] = {}
    for objects in played:
        for shot, obj in zip(shots, objects, strict=True):
            if obj.data.vertices:
                has_paint[shot] = bool(shot.read(obj.data, "density").any()) or has_paint.get(
                    shot, False
                )
        yield objects
    for shot in shots:
        if shot not in has_paint:
            raise shot.dropped("density")
        if expects_paint:
            shot.has_paint = has_paint[shot]
    is_bare = expects_paint and not any(has_paint.values())
    if is_bare and (reason := result.why_dropped(shots[0].transport, shots[0].record)):
        raise TransportError(reason)


def first_scene_frame(start: float) -> int:
    """Return the scene frame at which keys or a cache with this start begin to play."""
    assert bpy.context.scene is not None
    return timeline.scene_frames(bpy.context.scene, start, start)[0]


def evaluated(obj: MeshObject) -> MeshObject:
    """Return the object as evaluated for the viewport."""
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get())


def step_through(frames: Sequence[float]) -> Iterator[None]:
    """Stop at each of these rising frames, passing through the others that a simulation needs."""
    scene = bpy.context.scene
    assert scene is not None
    simulation_start = min(first_scene_frame(each) for each in _simulation_starts(scene))
    upcoming = min(scene.frame_start, simulation_start)
    for frame in frames:
        for passed in range(upcoming, math.ceil(frame)):
            scene.frame_set(passed)
        timeline.go_to(scene, frame)
        upcoming = math.floor(frame) + 1
        yield


def fill_caches(frames: Sequence[float]) -> None:
    """Run the simulations to the end of these frames."""
    for _ in step_through(frames):
        pass


@contextmanager
def restoring_frame(*, refills_caches: bool) -> Iterator[None]:
    """Go back afterwards to the present frame, and to the present camera, which markers switch.

    If it `refills_caches`, which a change to an object empties, the simulations run up to there.
    """
    scene = bpy.context.scene
    assert scene is not None
    frame = scene.frame_float
    camera = scene.camera
    try:
        yield
    finally:
        if refills_caches:
            fill_caches([frame])
        if scene.frame_float != frame:
            timeline.go_to(scene, frame)
        if scene.camera != camera:
            scene.camera = camera


def _simulation_starts(scene: bpy.types.Scene) -> Iterator[int]:
    """Yield the frames at which simulations begin, which can be before the scene does."""
    yield scene.simulation_frame_start if scene.use_custom_simulation_range else scene.frame_start
    if scene.rigidbody_world is not None:
        yield scene.rigidbody_world.point_cache.frame_start
    for obj in scene.objects:
        for modifier in surroundings.simulations(obj):
            yield from _modifier_starts(modifier)


def _modifier_starts(modifier: bpy.types.Modifier) -> Iterator[int]:
    if hasattr(modifier, "point_cache"):
        yield modifier.point_cache.frame_start
    if isinstance(modifier, bpy.types.DynamicPaintModifier) and modifier.canvas_settings:
        for surface in modifier.canvas_settings.canvas_surfaces:
            yield surface.point_cache.frame_start
    if isinstance(modifier, bpy.types.ParticleSystemModifier):
        yield math.floor(modifier.particle_system.settings.frame_start)
    if isinstance(modifier, bpy.types.NodesModifier):
        for bake in modifier.bakes:
            if bake.use_custom_simulation_frame_range:
                yield bake.frame_start


def check_playable_in_scene(shots: list[Shot]) -> None:
    """Raise if the objects need their scene, but the viewport would not play it as it renders."""
    surroundings = shots[0].surroundings
    objects = [shot.obj for shot in shots]
    if not (surroundings.reads_scene or any(map(dependencies.is_moved_by_physics, objects))):
        return
    in_viewport = set(bpy.context.view_layer.objects)
    for obj in objects:
        if obj not in in_viewport or not evaluated(obj).is_evaluated:
            raise TransportError(
                f'"{obj.name}" depends on a simulation or on its scene, but is not in the '
                "viewport. Switch to its scene, and enable it and its collection in viewports."
            )
    for each in surroundings.objects:
        # Blender reads the body's mesh on one thread while another evaluates it.
        if dependencies.is_moved_by_physics(each) and each.modifiers:
            raise TransportError(
                f'"{each.name}" is a rigid body with modifiers, which can crash Blender as it '
                "plays. Save, and use Object > Rigid Body > Bake to Keyframes."
            )
        for modifier in dependencies.simulations(each):
            if modifier.show_render:
                _check_simulation(each, modifier)


def _check_shown_as_rendered(modifier: Modifier) -> None:
    """Raise if a modifier is enabled in only one of the viewport and renders."""
    if modifier.show_viewport != modifier.show_render:
        raise TransportError(
            f'The modifier "{modifier.name}" of "{modifier.id_data.name}" differs between the '
            "viewport and renders, and this export plays the viewport. Enable it in both."
        )


def check_dynamic_paint(shot: Shot) -> None:
    """Raise unless Blender's exporters, which ignore its cache, would run all of Dynamic Paint."""
    for used in shot.surroundings.objects:
        for surface in _canvas_surfaces(used):
            start = first_scene_frame(surface.frame_start)
            if surface.point_cache.is_baked or shot.frames[0] > start:
                raise TransportError(
                    f'The exporters run the Dynamic Paint of "{used.name}" anew. '
                    f"Start at frame {start} or before, and delete its bake if it has one."
                )


def _check_simulation(obj: Object, simulation: Modifier) -> None:
    if simulation.type != "NODES":
        _check_same_mesh(obj, simulation)
    if _is_baked(simulation):
        return
    _check_shown_as_rendered(simulation)
    if simulation.type == "NODES" and not obj.use_simulation_cache:
        raise TransportError(
            f'The simulation nodes of "{obj.name}" keep no frames. '
            "Turn on Cache under Physics > Simulation Nodes."
        )


def _check_same_mesh(obj: Object, simulation: Modifier) -> None:
    """Raise if a render gives the simulation other vertices than its cache was made for."""
    above = obj.modifiers[: obj.modifiers.find(simulation.name)]
    for each in above:
        if not _is_baked(each):
            _check_shown_as_rendered(each)
        if (
            each.show_render
            and isinstance(each, SubsurfModifier | MultiresModifier)
            and each.levels != each.render_levels
        ):
            raise TransportError(
                f'"{each.name}" of "{obj.name}" gives "{simulation.name}" another mesh in renders '
                "than was simulated. Make its levels equal, or move it below the simulation."
            )


def _is_baked(modifier: Modifier) -> bool:
    return hasattr(modifier, "point_cache") and modifier.point_cache.is_baked


def _canvas_surfaces(obj: Object) -> Iterator[DynamicPaintSurface]:
    """Yield the object's Dynamic Paint surfaces that act in a render."""
    for modifier in obj.modifiers:
        if not isinstance(modifier, bpy.types.DynamicPaintModifier):
            continue
        if modifier.show_render and modifier.canvas_settings:
            yield from (each for each in modifier.canvas_settings.canvas_surfaces if each.is_active)
