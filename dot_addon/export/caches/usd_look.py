"""Makes the paint show in a USD file: as `displayColor`, and through the materials."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import bpy
import numpy as np
from bpy.types import Material, NodeSocket, Object

from ...blender import nodes, versions
from ...blender.nodes import Builder, Input
from .. import grounds
from ..grounds import Ground
from ..scene import temporary
from ..shot import Shot, warn

COLOR = "displayColor"  # USD's standard vertex colour
COVERAGE = "paintCoverage"  # the primvar that is the opacity of the layer of paint
# How far the layer lies above the surface, as a share of the object's size. A depth buffer of
# 24 bits tells the two apart at ordinary distances, and no gap shows at the outline.
_LIFT = 5e-4


@contextmanager
def painted(shot: Shot, found: list[Ground]) -> Iterator[list[Object]]:
    """Give the shot's object a display colour and materials that USD can hold, for the block.

    Yields the objects to export: that one, and a layer of paint if a material needs it.
    """
    obj = shot.obj
    has_readers = versions.usd_has_primvar_readers()
    has_layer = any(each.layered for each in found)
    if has_layer and not has_readers:
        warn(
            f'This Blender cannot write paint over the material of "{obj.name}", so the file has '
            "it only as displayColor. Export from Blender 4.5 or later, or export images."
        )
    materials = []
    with ExitStack() as changes:
        display = partial(_store_display_color, shot=shot, found=found)
        changes.enter_context(temporary.last_modifier(obj, display))
        for slot, ground in zip(obj.material_slots, found, strict=False):
            # With no material at all, a viewer shows the display colour.
            material = None
            if has_readers or ground.layered:
                name = f"{slot.name or obj.name} Painted"
                material = changes.enter_context(grounds.stand_in(ground, name, COLOR))
                changes.enter_context(_with_unsaved_pixels(material))
            if slot.is_property_readonly("material"):  # as on a linked object
                replace = partial(_replace, old=slot.material, new=material)
                changes.enter_context(temporary.last_modifier(obj, replace))
            else:
                changes.enter_context(temporary.values(slot, material=material))
            materials.append(material)
        if has_readers and not obj.material_slots:
            material = changes.enter_context(grounds.stand_in(found[0], obj.name, COLOR))
            assign = partial(_assign, material=material)
            changes.enter_context(temporary.last_modifier(obj, assign))
        if has_layer and has_readers:
            yield [obj, changes.enter_context(_layer(shot, materials))]
        else:
            yield [obj]


@contextmanager
def _with_unsaved_pixels(material: Material) -> Iterator[None]:
    """Give a stand-in copies of its packed and repainted images, which would go out as packed."""
    with ExitStack() as undo:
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
        yield


def _store_display_color(
    build: Builder, geometry: NodeSocket, shot: Shot, found: list[Ground]
) -> NodeSocket:
    """Add nodes that store the paint over each slot's ground, and how much of that it covers."""

    def ground_color(ground: Ground) -> Input:
        if ground.attribute is None:
            return (*ground.color, 1.0)
        return build.attribute(ground.attribute, "FLOAT_COLOR")

    color = ground_color(found[0])
    slot = build.add("GeometryNodeInputMaterialIndex").outputs[0]
    for index, ground in enumerate(found[1:], 1):
        is_reached = build.math("GREATER_THAN", slot, index - 0.5)
        color = build.mix("Color", is_reached, color, ground_color(ground))
    for paint in grounds.paints(shot):
        own = build.attribute(paint.color, "FLOAT_COLOR")
        tinted = build.mix("Color", paint.tint_share, own, (*paint.tint, 1.0))
        color = build.mix("Color", build.attribute(paint.mask, "FLOAT"), color, tinted)
    stored = build.store(geometry, COLOR, "FLOAT_COLOR", color)
    if len(set(found)) > 1:  # a vertex between two slots has two colours
        stored.node.domain = "CORNER"
    return stored


@contextmanager
def _layer(shot: Shot, under: list[Material | None]) -> Iterator[Object]:
    """Yield a temporary object: the shot's surface, lifted a little, that shows only the paint."""
    name = f"{shot.obj.name} Paint"
    mesh = bpy.data.meshes.new(name)
    layer = bpy.data.objects.new(name, mesh)
    material = grounds.new_material(name, COLOR, alpha=COVERAGE)
    try:
        layer.parent = shot.obj
        mesh.materials.append(material)
        add_nodes = partial(_lifted, shot=shot, material=material, under=under)
        with temporary.last_modifier(layer, add_nodes):
            yield layer
    finally:
        bpy.data.batch_remove([layer, mesh, material])


def _lifted(
    build: Builder, _: NodeSocket, shot: Shot, material: Material, under: list[Material | None]
) -> NodeSocket:
    """Add the nodes of the layer of paint, over a surface that has the materials `under`."""
    info = build.add("GeometryNodeObjectInfo", {"Object": shot.obj})
    geometry = nodes.socket(info.outputs, "Geometry")
    coverage: Input = 0.0
    for paint in grounds.paints(shot):
        coverage = build.math("MAXIMUM", coverage, build.attribute(paint.mask, "FLOAT"))
    geometry = build.store(geometry, COVERAGE, "FLOAT", coverage)
    geometry = build.remove_starting_with(geometry, "dot_")
    size = max(max(axis) - min(axis) for axis in zip(*shot.obj.bound_box, strict=True))
    normal = build.add("GeometryNodeInputNormal").outputs[0]
    lift = build.add("ShaderNodeVectorMath", {0: normal, "Scale": _LIFT * size}, operation="SCALE")
    moved = build.add("GeometryNodeSetPosition", {"Geometry": geometry, "Offset": lift.outputs[0]})
    geometry = moved.outputs[0]
    # Importers show the first slot's material on all of a mesh, so every slot is to have this one.
    for old in under:
        geometry = _replace(build, geometry, old, material)
    return _assign(build, geometry, material)


def _replace(
    build: Builder, geometry: NodeSocket, old: Material | None, new: Material | None
) -> NodeSocket:
    inputs: nodes.Inputs = {"Geometry": geometry, "Old": old, "New": new}
    return build.add("GeometryNodeReplaceMaterial", inputs).outputs[0]


def _assign(build: Builder, geometry: NodeSocket, material: Material) -> NodeSocket:
    inputs: nodes.Inputs = {"Geometry": geometry, "Material": material}
    return build.add("GeometryNodeSetMaterial", inputs).outputs[0]
