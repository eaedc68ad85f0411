"""The glTF export, from its arguments to its file."""

from contextlib import ExitStack
from pathlib import Path

import bpy

from ..files import FileName, destination, drafting, writing
from ..scene import evaluation, temporary
from ..shot import Shot, shots_of, warn
from ..steps import ProgressFunction, Steps, finish, part
from . import paint, surface

SUFFIXES = (".glb",)
_SURFACE_SHARE = 0.3  # about the share of the time that Blender's exporter takes


def export_gltf(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write a .glb file of the object with its textures and rig, in which the paint plays."""
    return finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)


def write(shots: list[Shot], path: FileName) -> Steps[Path]:
    """Do the work of `export_gltf`."""
    surface.check_exporter()
    file = destination(path, SUFFIXES)
    for shot in shots:
        shot.check_rendered()
    objects = [shot.obj for shot in shots]
    with drafting(file) as draft:
        with evaluation.restoring_scene(*shots), ExitStack() as changes:
            changes.enter_context(temporary.without_simplify(objects))
            for obj in filter(surface.applied_modifiers, objects):
                changes.enter_context(temporary.last_modifier(obj, temporary.realized))
            yield 0.0
            glb, places = surface.write(shots, draft)
            share = (0.99 - _SURFACE_SHARE) / len(shots)
            for index, (shot, place) in enumerate(zip(shots, places, strict=True)):
                yield from part(paint.add(glb, shot, place), _SURFACE_SHARE + index * share, share)
        with writing(file):
            glb.save(draft)
        yield 0.99  # the last chance to cancel
    if any(shot.record.look.get("sharp") for shot in shots):
        warn(
            "A vertex color cannot carry a Sharp picture, so in glTF the paint is as soft as the "
            "mesh is coarse. Export an atlas of images to keep it sharp."
        )
    return file
