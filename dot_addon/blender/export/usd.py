"""Writes USD files: the objects by Blender's exporter, and then their layers by `usd_stage`."""

import re
from functools import partial
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Material, NodeSocket

from ....core.errors import TransportError
from ...worker.channels.declarations import OUTPUTS
from ..baking.runner import Steps
from ..data import nodes, versions
from ..materials import mixers
from ..materials.usage import Names
from . import cache_files, layers
from .playback import Surroundings, of_surfaces
from .shot import Export, Format, Shot, warn
from .take import Take, Tools, draw_textures
from .temporary import Changes

_NOT_IN_USD = re.compile("[^A-Za-z0-9_]")


def _write(export: Export) -> Steps[list[Path]]:
    if not bpy.app.build_options.usd:
        raise TransportError("This Blender was built without USD. Use one from blender.org.")
    shots, frames, file, draft, changes = export
    if "\\" in file.as_posix():
        raise TransportError(f'USD takes the backslash in "{file}" for a folder. Use another name.')
    playback = of_surfaces(shots, changes)
    _check_frames(frames, playback.surroundings)
    tools = Tools(shots, changes)
    takes = [Take(shot, tools, in_world=False) for shot in shots]
    as_cloud = versions.usd_has_point_clouds()
    points = yield from cache_files.rehearse(export, playback, takes, as_cloud=as_cloud)
    yield from draw_textures(takes, 0.1)
    looks = [look for take in takes for look in take.looks.values()]
    swatch, _ = layers.dress(looks, changes)
    for material in {each for x in looks for each in (x.stand_in, *x.templates.values())}:
        _copy_unsaved_pixels(material, changes)
    bare = draft.with_name(f"{draft.stem}.bare.usdc") if versions.expose_pxr() else draft
    with Changes() as dressed:
        for take in takes:
            _dress(take, dressed)
        cache_files.run_exporter(partial(_call, bare, frames), export, playback, points + swatch)
    yield 0.15
    if not versions.expose_pxr():
        if any(look.layers or look.cuts for look in looks):
            warn(
                "This Blender lacks USD's Python library, so the file has the paint only as "
                "displayColor. Export from a build of blender.org, or export images."
            )
        return [draft]
    from .usd_stage import Stage

    stage = Stage(bare, draft, unwanted=swatch)
    for take in takes:
        yield from stage.add(take)
    has_layers = any(look.layers for look in looks)
    for index, objects in enumerate(playback.painted(shots, frames) if has_layers else ()):
        for take, obj in zip(takes, objects, strict=True):
            stage.add_frame(take, index, obj)
        yield 0.2 / len(frames)
    stage.save()
    return [draft]


def _call(file: Path, frames: range, by_selection: bool) -> None:
    with Changes() as changes:
        changes.set_frame_range(frames)
        bpy.ops.wm.usd_export(
            filepath=str(file),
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


def _check_frames(frames: range, surroundings: Surroundings) -> None:
    """Raise if the scene's frame range cannot be set to these frames."""
    if frames[0] < 0:
        raise TransportError("Blender writes no negative frames to USD. Start at 0 or later.")
    scene = surroundings.scene
    is_other = frames != range(scene.frame_start, scene.frame_end + 1)
    if is_other and surroundings.needs_scene and surroundings.reads_frame_range:
        raise TransportError(
            "A driver reads the scene's frame range, which a USD export of other frames would "
            f"change. Export frames {scene.frame_start} to {scene.frame_end}, or use Alembic."
        )


def _dress(take: Take, changes: Changes) -> None:
    """Give an object its stand-in materials, its display colour and its outputs' new names."""
    shot = take.shot
    # With no material at all, a viewer shows the display colour.
    worn = {
        material: None if look.tint and not versions.expose_pxr() else look.stand_in
        for material, look in take.looks.items()
    }

    def add_nodes(build: nodes.Builder, geometry: NodeSocket) -> NodeSocket:
        geometry = _store_display_color(build, geometry, shot, take.slots)
        for old, new in worn.items():
            if take.slots == [None]:
                geometry = build.add("GeometryNodeSetMaterial", {0: geometry, 2: new}).outputs[0]
            inputs: nodes.Inputs = {0: geometry, 1: old, 2: new}
            geometry = build.add("GeometryNodeReplaceMaterial", inputs).outputs[0]
        return _rename_outputs(build, geometry, shot)

    changes.add_modifier(shot.obj, changes.new_tree(add_nodes))
    for slot in shot.obj.material_slots:
        if slot.link == "OBJECT" and slot.material in worn:  # which nodes cannot replace
            changes.set(slot, material=worn[slot.material])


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


def _rename_outputs(build: nodes.Builder, geometry: NodeSocket, shot: Shot) -> NodeSocket:
    """Add nodes that rename the outputs which USD would not tell from another attribute.

    Blender turns the characters that USD does not allow into underscores, and an attribute then
    overwrites another of the same name. In a new name those characters are code points.
    """
    named = (each for record in shot.records for each in record.outputs.items())
    outputs = {name: OUTPUTS[role].attribute_type for role, name in named}
    taken = {*outputs, *shot.obj.data.attributes.keys(), *shot.obj.vertex_groups.keys()}
    renamed = []
    for name, kind in outputs.items():
        clashing = {each for each in taken - {name} if _usd_form(each) == _usd_form(name)}
        if not _NOT_IN_USD.search(name):
            # A valid name gives way only to the user's invalid ones, which are never renamed.
            clashing = {each for each in clashing - set(outputs) if _NOT_IN_USD.search(each)}
        if clashing:
            new = _NOT_IN_USD.sub(lambda match: f"u{ord(match[0]):04x}", name)
            while _usd_form(new) in map(_usd_form, taken):
                new += "2"
            taken.add(new)
            renamed.append(f'"{name}" is "{new}"')
            stored = build.store(geometry, new, kind, build.attribute(name, kind))
            removing = build.add("GeometryNodeRemoveAttribute", {0: stored, "Name": name})
            geometry = removing.outputs[0]
    if renamed:
        warn(f"USD would confuse some names, so in the file {', '.join(renamed)}.")
    return geometry


def _usd_form(name: str) -> str:
    """Return a form that is equal for any two names that may be the same in USD.

    Runs of underscores count as one, since how many a character becomes depends on the version.
    """
    return re.sub("[^A-Za-z0-9]+", "_", name)


def _copy_unsaved_pixels(material: Material, changes: Changes) -> None:
    """Give a stand-in copies of its packed and repainted images, which would go out as packed."""
    for node in material.node_tree.nodes if material.node_tree else ():
        image = node.image if isinstance(node, bpy.types.ShaderNodeTexImage) else None
        if image and image.packed_file and image.is_dirty and image.source == "FILE":
            width, height = image.size
            node.image = copy = bpy.data.images.new(  # type: ignore[attr-defined]
                f"{image.name} Painted", width, height, alpha=True, float_buffer=image.is_float
            )
            changes.made(copy)
            if not image.is_float:  # floats are held as linear, whatever their file was
                copy.colorspace_settings.name = image.colorspace_settings.name
            pixels = np.empty(4 * width * height, np.float32)
            image.pixels.foreach_get(pixels)  # type: ignore[attr-defined]
            copy.pixels.foreach_set(pixels)  # type: ignore[attr-defined]


USD = Format((".usdc", ".usda", ".usd", ".usdz"), _write)
