"""Refuses an export whose simulations would not come out as they render."""

from collections.abc import Iterator

import bpy
from bpy.types import DynamicPaintSurface, Modifier, MultiresModifier, Object, SubsurfModifier

from .....core.errors import TransportError
from ..shot import Shot
from . import dependencies, playback


def check_playable_in_scene(shots: list[Shot]) -> None:
    """Raise if the objects need their scene, but the viewport would not play it as it renders."""
    surroundings = shots[0].surroundings
    objects = [shot.obj for shot in shots]
    if not (surroundings.reads_scene or any(map(dependencies.is_moved_by_physics, objects))):
        return
    in_viewport = set(bpy.context.view_layer.objects)
    for obj in objects:
        if obj not in in_viewport or not playback.evaluated(obj).is_evaluated:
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
            start = playback.first_scene_frame(surface.frame_start)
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
