"""What lies under the paint in each material slot, and materials that other programs can read.

Neither glTF nor USD's preview surface can mix two shaders. Over a plain colour the paint is mixed
into the vertex colours. Over anything else it is a second, see-through layer of the same faces.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import bpy
from bpy.types import Material, Node, NodeTree, Object

from ..blender import versions
from ..blender.nodes import Builder, socket, tree_of
from ..materials import default_material, mixer_groups, mixers, slots, usage
from ..materials.names import records_of
from ..materials.styles import STYLES
from .shot import Shot, warn

ROUGHNESS = 0.5  # of the paint, as in Blender's own new materials
_NOT_PAINT = ("DISSOLVE", "SWAP")  # the styles that no colour over the surface can stand for


class Ground(NamedTuple):
    """What one slot shows where there is no paint.

    Attributes:
        color: its linear RGB, or for a layered one the nearest that a single colour comes.
        attribute: the colour output of a bake that it shows in place of `color`, or None.
        layered: the material, if one colour cannot stand for it. Otherwise None.
    """

    color: tuple[float, ...] = (1.0, 1.0, 1.0)
    roughness: float = ROUGHNESS
    attribute: str | None = None
    layered: Material | None = None


class Paint(NamedTuple):
    """A bake's colour and mask outputs, and the share of a style's RGB `tint` in its colour."""

    color: str
    mask: str
    tint: tuple[float, ...] = (0.0, 0.0, 0.0)
    tint_share: float = 0.0


def of_slots(shot: Shot) -> list[Ground]:
    """Return the ground of each material slot. An object with no slots has one."""
    for group in slots.mixer_groups_of(shot.obj, shot.record):
        if (style := mixer_groups.style_of(group)) in _NOT_PAINT:
            warn(
                f"The style {style.title()} needs Blender's shaders, so the file shows plain paint "
                "in its place. To rebuild it elsewhere, export the mask as images or an atlas."
            )
    materials = [slot.material for slot in shot.obj.material_slots] or [None]
    return [_ground(each, shot) for each in materials]


def paints(shot: Shot) -> list[Paint]:
    """Return the paints to lay over the ground in turn: the shot's, and others that are mixed."""
    own = shot.attribute_name("color")
    found = []
    for record in records_of(shot.obj):
        paint = Paint(record.outputs["color"], record.outputs["mask"])
        if groups := slots.mixer_groups_of(shot.obj, record):
            found.append(_tinted(paint, groups[0]))
        elif paint.color == own:
            found.append(paint)
    return found


def _tinted(paint: Paint, group: NodeTree) -> Paint:
    """Return the paint with the colour that a mixer's style gives it now, if that has its own."""
    style = STYLES.get(mixer_groups.style_of(group))
    if style is None or "use_paint_color" not in style.controls:
        return paint
    color, use = (style.controls[name].socket_in(group) for name in ("color", "use_paint_color"))
    if color is None or use is None:
        return paint
    share = 1 - min(max(use.default_value, 0), 1)  # type: ignore[attr-defined]
    return paint._replace(tint=tuple(color.default_value)[:3], tint_share=share)  # type: ignore[attr-defined]


@contextmanager
def stand_in(ground: Ground, name: str, attribute: str | None) -> Iterator[Material]:
    """Yield a temporary material: a layered one without its mixers, or else one for vertex colours.

    That shows the colour `attribute`, or is white for None.
    """
    if ground.layered is None:
        material = new_material(name, attribute, ground.roughness)
    else:
        material = ground.layered.copy()
        material.name = name
        if material.node_tree is not None:
            mixers.remove(material)
    try:
        yield material
    finally:
        bpy.data.materials.remove(material)


def new_material(
    name: str, color: str | None, roughness: float = ROUGHNESS, alpha: str | None = None
) -> Material:
    """Return a material whose colour and alpha are the attributes of these names, if given."""
    material = bpy.data.materials.new(name)
    versions.set_uses_nodes(material, True)
    tree_of(material).nodes.clear()
    build = Builder(tree_of(material))
    shader = build.add("ShaderNodeBsdfPrincipled", {"Base Color": (1,) * 4, "Roughness": roughness})
    for inlet, outlet, attribute in (("Base Color", 0, color), ("Alpha", 2, alpha)):
        if attribute is not None:
            reader = build.add("ShaderNodeAttribute", attribute_name=attribute)
            build.feed(shader, {inlet: reader.outputs[outlet]})
    build.add("ShaderNodeOutputMaterial", {"Surface": shader.outputs[0]})
    return material


def _ground(material: Material | None, shot: Shot) -> Ground:
    if material is None:
        return Ground(attribute=shot.attribute_name("color"))
    if not versions.uses_nodes(material):
        layered = material if material.metallic else None
        return Ground(tuple(material.diffuse_color)[:3], material.roughness, layered=layered)
    with stand_in(Ground(layered=material), ".Surface Transport", None) as unmixed:
        shader = _principled(unmixed)
        if shader is None:
            return Ground(tuple(material.diffuse_color)[:3], layered=material)
        color = tuple(socket(shader.inputs, "Base Color").default_value)[:3]  # type: ignore[attr-defined]
        roughness = _value(shader, "Roughness")
        if shown := _paint_shown(unmixed, shader, shot.obj):
            return Ground(color, roughness, attribute=shown)
        return Ground(color, roughness, layered=None if _is_plain(shader) else material)


def _principled(material: Material) -> Node | None:
    """Return the Principled BSDF that feeds the material's output, or None if none does."""
    output = tree_of(material).get_output_node("CYCLES")
    links = socket(output.inputs, "Surface").links if output else ()
    return next(
        (each.from_node for each in links if each.from_node.type == "BSDF_PRINCIPLED"), None
    )


def _paint_shown(material: Material, shader: Node, obj: Object) -> str | None:
    """Return the colour output of a bake that is the material's base colour, or None."""
    sources = [link.from_node for link in socket(shader.inputs, "Base Color").links]
    read = [
        getattr(each, key, None) for each in sources for key in ("attribute_name", "layer_name")
    ]
    if sources and (names := default_material.names_of(material)):
        read.append(names.color)
    baked = [names.color for names in usage.baked_names(obj)]
    return next((each for each in read if each in baked), None)


def _is_plain(shader: Node) -> bool:
    """Return whether a colour and a roughness are all that there is to a Principled BSDF."""
    effects = ("Metallic", "Transmission Weight", "Emission Strength", "Coat Weight")
    if any(each.is_linked for each in shader.inputs) or _value(shader, "Alpha") < 1:
        return False
    return not any(_value(shader, each) for each in effects)


def _value(shader: Node, identifier: str) -> float:
    return float(socket(shader.inputs, identifier).default_value)  # type: ignore[attr-defined]
