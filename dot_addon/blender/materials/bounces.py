"""Gives Cycles enough transparent bounces to see through all that a style hides.

A ray that has used them up ends in black, so a hidden object would show as a dark shape.
"""

from collections.abc import Collection

import bpy
import numpy as np
from bpy.types import Object, Scene

from ..data import meshes
from ..data.meshes import MeshObject
from ..data.tags import has
from ..stored.records import TAG
from . import mixers
from .usage import Users

_RAISED = f"{TAG}_bounces"  # a custom property of a scene: the user's number, and the add-on's
_MOST = 1024  # Blender's limit
_LINES = 24  # are tried through each object
# A path passes the hidden surfaces on its way from the camera, and again toward the light.
_PASSES = 2
_FEWEST_RAISED = 64  # which leaves room for other poses, and for duplicates


def raise_for(objects: Collection[Object]) -> None:
    """Raise the number in the scenes of these objects if need be, and print that it was.

    That asks nothing of the user, so it is no warning. The panel says it too.
    """
    hidden = _hidden_objects()
    scenes = {meshes.scene_of(obj) for obj in hidden.intersection(objects)}
    scenes.update(each for each in bpy.data.scenes if hidden & set(objects) & set(each.objects))
    for scene in (each for each in scenes if hasattr(each, "cycles") and meshes.is_local(each)):
        present = scene.cycles.transparent_max_bounces
        needed = 0
        for obj in hidden & {*scene.objects, *objects}:  # One line may pass through them all.
            if present < _MOST and needed < _MOST and meshes.is_mesh_object(obj):
                needed += _PASSES * _most_surfaces_in_line(obj)
        if min(needed, _MOST) <= present:
            continue
        raised = min(max(2 * needed, _FEWEST_RAISED), _MOST)
        users_number, _ = raised_in(scene) or (present, raised)
        scene[_RAISED] = (users_number, raised)
        scene.cycles.transparent_max_bounces = raised
        print(f"Surface Transport: {describe(scene)}")


def restore() -> None:
    """Give the user's number back to each scene in which nothing is hidden any more."""
    scenes = [each for each in bpy.data.scenes if has(each, _RAISED) and meshes.is_local(each)]
    hidden = _hidden_objects() if scenes else set()
    unplaced = hidden.difference(*(each.objects for each in bpy.data.scenes))  # as instances are
    for scene in scenes:
        if not unplaced and hidden.isdisjoint(scene.objects):
            if numbers := raised_in(scene):
                scene.cycles.transparent_max_bounces = numbers[0]
            del scene[_RAISED]


def raised_in(scene: Scene) -> tuple[int, int] | None:
    """Return the user's number and the raised one, or None if the scene has the user's."""
    users_number, raised = scene.get(_RAISED, (0, -1))
    is_raised = hasattr(scene, "cycles") and scene.cycles.transparent_max_bounces == raised
    return (users_number, raised) if is_raised else None


def describe(scene: Scene) -> str:
    """Return what was done to a scene whose number is raised."""
    users_number, raised = scene[_RAISED]
    return (
        f"Cycles' transparent bounces were raised from {users_number} to {raised}, so that all of "
        "a hidden surface is clear."
    )


def _hidden_objects() -> set[Object]:
    """Return the baked objects that have a style which hides their surface."""
    users = Users()
    found = (each for material, each in users.of_material.items() if mixers.hides_surface(material))
    return {obj for objects in found for obj in objects if users.names(obj)}


def _most_surfaces_in_line(obj: MeshObject) -> int:
    """Return the most faces that are met by some lines, each through two points of the surface."""
    with meshes.outside_edit_mode(obj.data):
        mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
        vertices, triangles = meshes.positions(mesh), meshes.triangles(mesh)
    if not len(triangles):
        return 0
    random = np.random.default_rng(0)
    corners = vertices[random.choice(triangles, (_LINES, 2))]
    weights = random.dirichlet(np.ones(3), (_LINES, 2))
    starts, ends = np.einsum("lpc,lpcx->plx", weights, corners)
    planes = np.linalg.svd((ends - starts)[:, None])[2][:, 1:]
    least = 1e-9 * np.ptp(vertices) ** 2 / len(triangles)  # A flat mesh holds its own lines.
    most = 1
    for start, across in zip(starts, planes, strict=True):
        # Seen along the line, a face is met if its corners go round it.
        x, y = (across @ (vertices - start).T)[:, triangles.T]
        turns = x * y[[2, 0, 1]] - y * x[[2, 0, 1]]
        is_met = (turns.min(axis=0) > least) | (turns.max(axis=0) < -least)
        most = max(most, int(is_met.sum()))
    return most
