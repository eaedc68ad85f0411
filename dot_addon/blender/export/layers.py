"""Decides, for both formats, which layers stand for each material's styles.

The formulas follow `materials/styles.py`, with a style's controls as they are at the present frame.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Literal, NamedTuple

import bpy
import numpy as np
from bpy.types import Material, Node, NodeTree

from ....core.arrays import Floats
from ..data import nodes, rna, versions
from ..materials import material_copies, mixer_groups, mixers
from ..materials.styles import STYLES, WINE
from ..materials.usage import Names
from ..player.outputs import DEEPEST
from ..stored import attachments
from ..stored.records import Record
from .shaded import Drawn, ramp
from .shot import Shot, warn
from .temporary import Changes

Color = tuple[float, float, float]
Controls = dict[str, Any]
Field = Callable[[Drawn], Floats]  # gives a value, or a colour, for each point that was drawn
WHITE = (1.0, 1.0, 1.0)
_SOFT = 0.5  # From this Mask Softness on, paint fades out and has no edge to cut.
_OPAQUE = 0.9  # Ink that covers this well is cut like any other paint.


class Noise(NamedTuple):
    """What makes an edge uneven: the controls of those names, and the Noise Texture's Roughness."""

    amount: float
    grain: float
    fineness: float


@dataclass(frozen=True, eq=False)
class Layer:
    """A coat of one bake's paint, with a material of its own.

    Attributes:
        source: what it is drawn from: all that the shader draws, the trail, the pictures, or the
            bake's outputs on the vertices.
        color: its one linear colour, or what gives that at each point.
        cover: if it `is_cut`, above 0 just where it shows. Otherwise its opacity.
        width: if above 0, it stands in place of the surface, and ends this far inside its outline
            in units of Edge Distance.
        glow: how brightly it gives off its colour. If it does, it reflects no light.
        clarity: the share of light that passes through it, tinted by its colour.
        height: how high it seems to be in the world, where its `depth` is 1.
        other: the user's material, if that takes the place of all these.
    """

    name: str
    record: Record
    source: Literal["whole", "trail", "pictures", "vertices"] = "whole"
    noise: Noise | None = None
    color: Color | Field = lambda drawn: drawn.color
    cover: Field = lambda drawn: drawn.distance
    is_cut: bool = True
    width: float = 0.0
    roughness: float = 0.5
    specular: float = 1.0
    glow: float = 0.0
    clarity: float = 0.0
    height: float = 0.0
    other: Material | None = None

    @property
    def sides(self) -> tuple[int, ...]:
        """The sides of the surface on which it lies. One will do where the surface is cut away."""
        return (1,) if self.width else (1, -1)

    def color_of(self, drawn: Drawn) -> Floats:
        """Return its colours (n, 3)."""
        if callable(self.color):
            return self.color(drawn)
        return np.broadcast_to(self.color, drawn.color.shape)

    @property
    def cutoff(self) -> float:
        """The alpha above which it shows."""
        return 0.5 if self.is_cut else 0.0


@dataclass(eq=False)
class MaterialLook:
    """How the faces of one material look.

    Attributes:
        tint: gives the colours of the surface itself, if its base colour is that of a bake.
        cuts: the surface and the `layers` that lie on it show only where all of these do or, if
            one has a `width`, only past its end.
        layers: from the lowest up.
        stand_in: the copy of the material that an exporter writes. `dress` makes it.
        templates: the copy that a layer takes after: all of a Swap's, or the holes of `stand_in`.
    """

    material: Material | None
    tint: Layer | None = None
    cuts: list[Layer] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    stand_in: Material = field(init=False)
    templates: dict[Layer, Material] = field(default_factory=dict)


def depth(drawn: Drawn) -> Floats:
    """Return how deep a liquid is, from 0 on its outline to 1."""
    return np.asarray(np.tanh(1.2 * np.maximum(drawn.distance, 0)))


def look_of(material: Material | None, shot: Shot) -> MaterialLook:
    """Return how a material looks on a shot's object. Its own bake shows even if none mixes it."""
    look = MaterialLook(material)
    own = Names.of(shot.record)
    is_own_shown = any(
        bake_shown(each, shot) == shot.record or (each and mixers.find(each, own))
        for each in (material, *(slot.material for slot in shot.obj.material_slots))
    )
    if shown := bake_shown(material, shot):
        shown = shown if is_own_shown else shot.record
        look.tint = Layer("Surface", shown, "trail" if shown.sharp else "vertices")
        if shown.sharp and not (material and mixers.find(material, Names.of(shown))):
            _add(look, Layer("Paint", shown))
    for record in shot.records:
        for mixer in mixers.find(material, Names.of(record))[:1] if material else ():
            if not mixer.mute:
                _add_style(look, record, mixers.group_of(mixer), shot)
    if not (is_own_shown or shown):
        _add(look, Layer("Paint", shot.record))
    return look


def controls_of(group: NodeTree) -> Controls:
    """Return the present value of each control of a mixer's style. A colour is RGB."""
    found = {}
    for name, control in STYLES[mixer_groups.style_of(group)].controls.items():
        value: Any = getattr(control.socket_in(group), "default_value", control.default)
        found[name] = tuple(value)[:3] if control.is_color else value
    return found


def bake_shown(material: Material | None, shot: Shot) -> Record | None:
    """Return the bake whose colour is a material's base colour. With none it is the shot's."""
    if material is None:
        return shot.record
    base = _input(material, "Base Color")
    sources = [link.from_node for link in base.links] if base else []
    read = [getattr(each, key, "") for each in sources for key in ("attribute_name", "layer_name")]
    if sources and (names := Names.in_tag(material)):
        read.append(names.color)
    return next((each for each in shot.records if each.outputs["color"] in read), None)


def base_color(material: Material | None) -> Color:
    """Return the one linear colour that comes nearest to a material."""
    default = material.diffuse_color if material else WHITE
    return tuple(getattr(_input(material, "Base Color"), "default_value", default))[:3]  # type: ignore[return-value]


def dress(
    looks: list[MaterialLook], changes: Changes
) -> tuple[list[bpy.types.Object], dict[str, str]]:
    """Give the looks their stand-ins and templates, which are copies of materials without mixers.

    Return an object that makes an exporter write the materials of Swaps, if there are any, and the
    name of the user's material by that of each copy.
    """
    names = {}

    @cache
    def copied(material: Material | None, is_tinted: bool) -> Material:
        name = material_copies.original(material).name if material else "Surface"
        copy = changes.made(material.copy() if material else bpy.data.materials.new(name))
        if material is None:
            versions.set_uses_nodes(copy, True)
        copy.name = f"{name} Painted"
        names[copy.name] = name
        mixers.remove(copy)
        if is_tinted and (base := _input(copy, "Base Color")):  # The vertices give its colour.
            for link in base.links:
                base.id_data.links.remove(link)
            nodes.set_constant(base, (*WHITE, 1.0))
        return copy

    others = {}
    for look in looks:
        look.stand_in = copied(look.material, bool(look.tint))
        has_holes = getattr(_input(look.stand_in, "Alpha"), "is_linked", False)
        for layer in look.layers:
            if layer.other:
                look.templates[layer] = others[layer.other] = copied(layer.other, False)
            if has_holes and (layer.other or layer.source == "pictures"):
                warn("A picture or a Swap has a texture of its own, so in a file it covers holes.")
            elif has_holes:
                look.templates[layer] = look.stand_in
    return [_swatch(list(others.values()), changes)] if others else [], names


def _swatch(materials: list[Material], changes: Changes) -> bpy.types.Object:
    """Return an object that has a triangle of each material."""
    obj = changes.new_object()
    obj.name = "Swatch"
    corners = np.arange(3 * len(materials)).reshape(-1, 3)
    obj.data.from_pydata(np.tile(np.eye(3), (len(materials), 1)), [], corners.tolist())
    obj.data.uv_layers.new()
    for face, material in zip(obj.data.polygons, materials, strict=True):
        face.material_index = face.index
        obj.data.materials.append(material)
    return obj


def _add(look: MaterialLook, layer: Layer) -> None:
    """Add a layer or, if its bake has pictures, one layer for the trail and one for those."""
    if not attachments.image_roles(layer.record) or layer.width or layer.other:
        look.layers.append(layer)
        return
    if "trail" in layer.record.outputs:
        look.layers.append(replace(layer, source="trail"))
    if layer.name != "Wetness":
        look.layers.append(replace(layer, source="pictures", noise=None))


def _add_style(look: MaterialLook, record: Record, group: NodeTree, shot: Shot) -> None:
    style = mixer_groups.style_of(group)
    controls = controls_of(group) if style in STYLES else {}
    if rna.animated_paths(group):
        warn(
            f"A file cannot key the controls of {style.title()}, so they keep their present values."
        )
    paint = Layer(style.title(), record)
    if "noise" in controls:
        texture = next((each for each in group.nodes if each.type == "TEX_NOISE"), None)
        fineness = getattr(
            texture and nodes.socket(texture.inputs, "Roughness"), "default_value", 0
        )
        paint = replace(paint, noise=Noise(min(controls["noise"], 1), controls["grain"], fineness))
    if style in ("DISSOLVE", "SWAP") and attachments.image_roles(record):
        warn(f"In a file, {style.title()} follows a picture no more finely than the mesh does.")
    if style == "DISSOLVE":
        # The glow fades over the Edge Width, so it is cut half way, at its mean strength till then.
        glow = 0.3 + 0.45 * controls["brightness"]
        width = max(controls["edge_width"] / 2, 1e-6)
        found = [replace(paint, name="Edge", color=controls["color"], glow=glow, width=width)]
        vanishes = controls["vanish"] > 0.5
        look.cuts.append(replace(paint, cover=_outside) if vanishes else found[0])
    elif style == "SWAP":
        found = [_swap(paint, group, look)]
    elif style == "LIQUID":
        found = _liquid(paint, controls)
    elif style == "INK":
        found = [_ink(paint, controls)]
    else:
        paint = replace(paint, glow=controls.get("brightness", 0.0))
        is_soft = record.sharp is None and shot.softness[record.token] >= _SOFT
        found = [replace(paint, cover=lambda drawn: drawn.mask, is_cut=False) if is_soft else paint]
    for layer in found:
        _add(look, layer)


def _liquid(paint: Layer, controls: Controls) -> list[Layer]:
    # This is the share of the surface that the pigment leaves to be seen, where it is deep.
    seen = float(np.exp(-0.12 * (1 / max(controls["clarity"], 1e-3) - 1) ** 2))
    strength = np.interp(controls["clarity"], (WINE, 1), (1, 0))
    darkening = np.interp(controls["wetness"], (0, 0.8), (1, 0.1))

    def color(drawn: Drawn) -> Floats:
        own = np.maximum(_own_color(drawn, controls), 1e-3)
        pigment = own ** (0.8 + 1.5 * controls["depth"] * depth(drawn)[:, None])
        path = (np.maximum(drawn.distance[:, None], 0) / DEEPEST) ** 0.6
        tint = own ** (strength * (0.15 + (0.3 + 2 * controls["depth"]) * path))
        return np.asarray(pigment + seen * (darkening * tint - pigment))

    roughness, height = controls["roughness"], controls["height"]
    liquid = replace(paint, color=color, roughness=roughness, height=height, clarity=round(seen, 3))
    if "trail" not in paint.record.outputs or not controls["wetness"]:
        return [liquid]
    film = Layer(
        "Wetness",
        paint.record,
        color=lambda drawn: 0.07 * _own_color(drawn, controls),
        cover=lambda drawn: controls["wetness"] * ramp(drawn.distance, -0.95, 0),
        is_cut=False,
        roughness=0.15,
    )
    return [film, liquid]


def _ink(paint: Layer, controls: Controls) -> Layer:
    def color(drawn: Drawn) -> Floats:
        rim = controls["rim"] * ramp(drawn.distance, 1.3, 0.1)
        return np.asarray(_own_color(drawn, controls) * (1 - rim[:, None]))

    ink = replace(paint, color=color, roughness=1.0, specular=0.2)
    if (opacity := controls["opacity"]) >= _OPAQUE:
        return ink
    return replace(ink, cover=lambda at: opacity * ramp(at.distance, -0.14, 0.14), is_cut=False)


def _swap(paint: Layer, group: NodeTree, look: MaterialLook) -> Layer:
    name = mixer_groups.other_material(group)
    other = bpy.data.materials.get(name)
    if other is None:
        warn(
            f'The material "{name}" of a Swap is gone, so the file shows plain paint in its place.'
        )
        return paint
    alpha, glass = (_input(other, each) for each in ("Alpha", "Transmission Weight"))
    if alpha and glass and (alpha.is_linked or alpha.default_value < 1 or glass.default_value):
        look.cuts.append(replace(paint, cover=_outside))
        paint = replace(paint, width=np.inf)  # The surface must not show through it.
    return replace(paint, color=WHITE, other=other)


def _outside(drawn: Drawn) -> Floats:
    return -drawn.distance


def _own_color(drawn: Drawn, controls: Controls) -> Floats:
    """Return the style's own colour, or the paint's as far as Paint Color asks for that."""
    own = np.array(controls["color"], np.float32)
    return np.asarray(own + (drawn.color - own) * np.clip(controls["use_paint_color"], 0, 1))


def _input(material: Material | None, identifier: str) -> Any:
    """Return an input of the Principled BSDF that a material shows under its mixers, or None."""
    if material is None or not versions.uses_nodes(material):
        return None
    node: Node | None = nodes.tree_of(material).get_output_node("CYCLES")
    under = mixers.find(material)
    while node and (node.type in ("OUTPUT_MATERIAL", "REROUTE") or node in under):
        node = next((link.from_node for link in node.inputs[0].links), None)
    return (
        nodes.socket(node.inputs, identifier) if node and node.type == "BSDF_PRINCIPLED" else None
    )
