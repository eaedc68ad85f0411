"""Finds new names for the outputs that USD would not tell apart.

Blender turns the characters that USD does not allow into underscores. If two attributes then have
the same name, one overwrites the other.
"""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Material, NodeSocket

from ....core.errors import TransportError
from ...worker.channels.declarations import OUTPUTS
from ..data import nodes, versions
from ..materials import mixers
from ..materials.usage import Names
from . import cache_files, layers, playback, take, temporary
from .output_files import FileName, destination, drafting, writing
from .shot import Shot, shots_of, warn
from .steps import ProgressFunction, Steps, finish, part
from .take import Take

_NOT_IN_USD = re.compile("[^A-Za-z0-9_]")

SUFFIXES = (".usdc", ".usda", ".usd", ".usdz")


class Rename(NamedTuple):
    """An attribute that is to have another name in the file."""

    old: str
    new: str
    data_type: str


def _renames(shot: Shot) -> list[Rename]:
    """Return a new name for each output of the object's bakes that needs one."""
    obj = shot.obj
    named = (each for record in shot.records for each in record.outputs.items())
    outputs = {name: OUTPUTS[role].attribute_type for role, name in named}
    taken = {*outputs, *obj.data.attributes.keys(), *obj.vertex_groups.keys()}
    found = []
    for name, data_type in outputs.items():
        clashing = {each for each in taken - {name} if _usd_form(each) == _usd_form(name)}
        if not _NOT_IN_USD.search(name):
            # A valid name gives way only to the user's invalid ones, which are never renamed.
            clashing = {each for each in clashing - set(outputs) if _NOT_IN_USD.search(each)}
        if clashing:
            new = _free_name(name, taken)
            taken.add(new)
            found.append(Rename(name, new, data_type))
    return found


def _free_name(name: str, taken: set[str]) -> str:
    """Return a name that USD tells from all `taken`, with invalid characters as code points."""
    new = _NOT_IN_USD.sub(lambda match: f"u{ord(match[0]):04x}", name)
    taken_forms = {_usd_form(each) for each in taken}
    while _usd_form(new) in taken_forms:
        new += "2"
    return new


def _usd_form(name: str) -> str:
    """Return a form that is equal for any two names that may be the same in USD.

    Runs of underscores count as one, since how many a character becomes depends on the version.
    """
    return re.sub("[^A-Za-z0-9]+", "_", name)


def export_usd(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write the object as it renders, and its Points.

    Each output of the bake is an animated primvar. So is `displayColor`, the paint over the
    colour of each material. The styles are meshes of their own.
    """
    return finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)


def write(shots: list[Shot], path: FileName) -> Steps[Path]:
    """Do the work of `export_usd`."""
    if not bpy.app.build_options.usd:
        raise TransportError("This Blender was built without USD. Use one from blender.org.")
    file = destination(path, SUFFIXES)
    if "\\" in file.as_posix():
        raise TransportError(f'USD takes the backslash in "{file}" for a folder. Use another name.')
    frames = shots[0].frames
    renames = [_renames(shot) for shot in shots]

    def export(by_selection: bool) -> None:
        with temporary.frame_range(frames):
            bpy.ops.wm.usd_export(
                filepath=str(_unpackaged(draft)),
                selected_objects_only=by_selection,
                convert_world_material=False,
                export_animation=True,
                export_mesh_colors=True,
                export_subdivision="TESSELLATE",
                # The deformed mesh is written, so that the file needs no skeleton.
                export_armatures=False,
                export_shapekeys=False,
                evaluation_mode="RENDER",
            )

    with drafting(file) as draft, playback.restoring_scene(*shots), ExitStack() as changes:
        _check_frames(shots[0])
        cache_files.check(shots)
        for shot in shots:
            changes.enter_context(cache_files.editable(shot))
            playback.under_layers(shot, changes)
        as_cloud = versions.usd_has_point_clouds()
        points = yield from cache_files.rehearse(shots, changes, draft, as_cloud=as_cloud)
        takes = yield from part(take.play(shots), cache_files.REHEARSAL, 0.3)
        with ExitStack() as dressed:
            looks = [look for each in takes for look in each.looks.values()]
            stand_ins = layers.stand_ins(looks, dressed)
            swatch = dressed.enter_context(layers.swatch(looks, stand_ins))
            for stand_in in stand_ins.values():
                _copy_unsaved_pixels(stand_in, dressed)
            for each, its_renames in zip(takes, renames, strict=True):
                _dress(each, stand_ins, its_renames, dressed)
            cache_files.run_exporter(export, shots, points + swatch, file)
            names = {material: stand_in.name for material, stand_in in stand_ins.items()}
            unwanted = [each.name for each in swatch]
        if versions.expose_pxr():
            from .usd_stage import Stage

            with writing(file):
                stage = Stage(_unpackaged(draft), names, unwanted)
                for each in takes:
                    stage.add(each)
                watchers = [partial(stage.add_frame, each) for each in takes]
                if any(look.layers for look in looks):
                    yield from part(playback.play(shots, watchers), 0.8, 0.19)
                stage.save(draft)
        elif any(look.layers or look.cuts for look in looks):
            warn(
                "This Blender lacks USD's Python library, so the file has the paint only as "
                "displayColor. Export from a build of blender.org, or export images."
            )
        yield 0.99  # the last chance to cancel
    if renamed := dict.fromkeys(f'"{old}" is "{new}"' for each in renames for old, new, _ in each):
        warn(f"USD would confuse some names, so in the file {', '.join(renamed)}.")
    return file


def _check_frames(shot: Shot) -> None:
    """Raise if the scene's frame range cannot be set to the shot's."""
    if shot.frames[0] < 0:
        raise TransportError("Blender writes no negative frames to USD. Start at 0 or later.")
    scene = bpy.context.scene
    if shot.frames == range(scene.frame_start, scene.frame_end + 1):
        return
    if shot.surroundings.needs_scene and shot.surroundings.reads_frame_range:
        raise TransportError(
            "A driver reads the scene's frame range, which a USD export of other frames would "
            f"change. Export frames {scene.frame_start} to {scene.frame_end}, or use Alembic."
        )


def _unpackaged(file: Path) -> Path:
    """Return where Blender is to write `file`. A package cannot be edited, so it is made last."""
    is_package = file.suffix.lower() == ".usdz"
    return file.with_suffix(".usdc") if is_package and versions.expose_pxr() else file


def _dress(
    played: Take,
    stand_ins: dict[Material | None, Material],
    renames: list[Rename],
    undo: ExitStack,
) -> None:
    """Give an object its stand-in materials, its display colour and its new names, until `undo`."""
    shot = played.shot
    # With no material at all, a viewer shows the display colour.
    worn = {
        material: None if look.tint and not versions.expose_pxr() else stand_ins[material]
        for material, look in played.looks.items()
    }

    def add_nodes(build: nodes.Builder, geometry: NodeSocket) -> NodeSocket:
        geometry = _store_display_color(build, geometry, shot, played.slots)
        for old, new in worn.items():
            if played.slots == [None]:
                geometry = build.add("GeometryNodeSetMaterial", {0: geometry, 2: new}).outputs[0]
            inputs: nodes.Inputs = {0: geometry, 1: old, 2: new}
            geometry = build.add("GeometryNodeReplaceMaterial", inputs).outputs[0]
        for name, new_name, data_type in renames:
            stored = build.store(geometry, new_name, data_type, build.attribute(name, data_type))
            geometry = build.add("GeometryNodeRemoveAttribute", {0: stored, "Name": name}).outputs[
                0
            ]
        return geometry

    undo.enter_context(temporary.last_modifier(shot.obj, add_nodes))
    for slot in shot.obj.material_slots:
        if slot.link == "OBJECT" and slot.material in worn:  # which nodes cannot replace
            undo.enter_context(temporary.values(slot, material=worn[slot.material]))


def _store_display_color(
    build: nodes.Builder, geometry: NodeSocket, shot: Shot, materials: list[Material | None]
) -> NodeSocket:
    """Add nodes that store the paints over the colour of each slot's material."""
    slot = build.add("GeometryNodeInputMaterialIndex").outputs[0]
    color: nodes.Input = (*layers.WHITE, 1.0)
    for index, material in enumerate(materials):
        own: nodes.Input = (*layers.base_color(material), 1.0)
        if shown := layers.bake_shown(material, shot):
            own = build.attribute(shown.outputs["color"], "FLOAT_COLOR")
        color = build.mix("Color", build.math("GREATER_THAN", slot, index - 0.5), color, own)
    for record in shot.records:
        found = [each for m in materials if m for each in mixers.find(m, Names.of(record))]
        controls = layers.controls_of(mixers.group_of(found[0])) if found else {}
        if found or record == shot.record:
            own = build.attribute(record.outputs["color"], "FLOAT_COLOR")
            if "use_paint_color" in controls:
                own = build.mix("Color", controls["use_paint_color"], (*controls["color"], 1), own)
            color = build.mix("Color", build.attribute(record.outputs["mask"], "FLOAT"), color, own)
    stored = build.store(geometry, "displayColor", "FLOAT_COLOR", color)
    if len(set(materials)) > 1:  # a vertex between two slots has two colours
        stored.node.domain = "CORNER"
    return stored


def _copy_unsaved_pixels(material: Material, undo: ExitStack) -> None:
    """Give a stand-in copies of its packed and repainted images, which would go out as packed."""
    for node in material.node_tree.nodes if material.node_tree else ():
        image = node.image if isinstance(node, bpy.types.ShaderNodeTexImage) else None
        if image and image.packed_file and image.is_dirty and image.source == "FILE":
            width, height = image.size
            node.image = copy = bpy.data.images.new(  # type: ignore[attr-defined]
                f"{image.name} Painted", width, height, alpha=True, float_buffer=image.is_float
            )
            undo.callback(bpy.data.images.remove, copy)
            if not image.is_float:  # floats are held as linear, whatever their file was
                copy.colorspace_settings.name = image.colorspace_settings.name
            pixels = np.empty(4 * width * height, np.float32)
            image.pixels.foreach_get(pixels)  # type: ignore[attr-defined]
            copy.pixels.foreach_set(pixels)  # type: ignore[attr-defined]
