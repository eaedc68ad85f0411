"""The styles in which paint is laid over a material. Each has controls and builds a shader.

The styles with an uneven edge add noise to the paint group's Edge Distance, and cut that for each
pixel. The noise is under 1, so it never paints bare surface, where the distance is -1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple

from bpy.types import NodeSocket, NodeTree

from ..data.nodes import Builder, Input, Inputs, set_constant, socket
from ..player.outputs import DEEPEST
from . import paint_group

ControlValue = float | Sequence[float]

OTHER_MATERIAL = "Other Material"  # the name of the Group node that holds what Swap turns into

_MOST_NOISE = 0.85  # in units of Edge Distance, which leaves room for the width of a cut
_CUT = 0.04  # A hard edge is this wide, in the same units.
WINE = 0.75  # At this Clarity a liquid has next to no pigment, and above it its colour fades.
_BLACK = (0.0, 0.0, 0.0, 1.0)


class StyleControl(NamedTuple):
    """A number from 0 to `most`, or a linear RGBA colour. Its label is the name of its node.

    Attributes:
        share_of: if it is a length, the field of `styles.Sizes` of which its default is a share.
    """

    label: str
    default: float | tuple[float, float, float, float]
    most: float = 1.0
    share_of: str = ""

    @property
    def is_color(self) -> bool:
        """Whether it holds a colour."""
        return isinstance(self.default, tuple)

    def add(self, build: Builder) -> NodeSocket:
        """Add its node at its default, and return the node's output."""
        kind = "ShaderNodeRGB" if self.is_color else "ShaderNodeValue"
        output = build.add(kind, name=self.label, label=self.label).outputs[0]
        set_constant(output, self.default)
        return output

    def socket_in(self, group: NodeTree) -> NodeSocket | None:
        """Return the socket that holds its value, or None if the user has removed its node."""
        node = group.nodes.get(self.label)
        return node.outputs[0] if node else None

    def set(self, group: NodeTree, value: ControlValue, frame: float | None = None) -> None:
        """Set its value if the group has its node, and key it at `frame` if that is given."""
        if output := self.socket_in(group):
            set_constant(output, value)
            if frame is not None:
                output.keyframe_insert("default_value", frame=frame)


class Sizes(NamedTuple):
    """How large an object is across, in its own space and in the world."""

    in_object: float
    in_world: float


@dataclass(frozen=True)
class Sockets:
    """What a style builds from.

    Attributes:
        under: the shader that the material had.
        alpha: 0 where the material is cut out, and 1 where it has a surface.
        base: for a liquid, the two values of `shaders.Base`.
        paint: the paint group's outputs, by their names.
        controls: the style's controls, by their names in scripts.
    """

    build: Builder
    under: NodeSocket
    alpha: NodeSocket
    base: list[NodeSocket]
    paint: dict[str, NodeSocket]
    controls: dict[str, NodeSocket]


@dataclass(frozen=True)
class Style:
    """One way of shading the paint.

    Attributes:
        shader: adds the nodes, and returns the shader of the whole surface.
        controls: by their names in scripts.
        needs_plain_base: whether the colour ramp of a default material would spoil it.
        hides_surface: whether it makes a part of the surface transparent. It then has `VANISH`.
        is_liquid: whether the surface shows through it, and it has thickness. It then has `HEIGHT`.
        needs_material: whether it shows another of the user's materials, as `OTHER_MATERIAL`.
    """

    label: str
    description: str
    shader: Callable[[Sockets], NodeSocket]
    controls: dict[str, StyleControl]
    needs_plain_base: bool = True
    hides_surface: bool = False
    is_liquid: bool = False
    needs_material: bool = False


def _paint(given: Sockets) -> NodeSocket:
    over = _principled(given.build, {"Base Color": given.paint[paint_group.COLOR]})
    return _painted(given, given.under, over, given.paint[paint_group.MASK])


def _glow(given: Sockets) -> NodeSocket:
    """The camera sees the paint dimmer than the scene does, so that it does not clip to white."""
    build = given.build
    is_seen = socket(build.add("ShaderNodeLightPath").outputs, "Is Camera Ray")
    strength = build.mix("Float", is_seen, given.controls["light"], given.controls["brightness"])
    over = _emission(build, given.paint[paint_group.COLOR], strength)
    return _painted(given, given.under, over, given.paint[paint_group.MASK])


def _liquid(given: Sockets) -> NodeSocket:
    build = given.build
    controls = given.controls
    distance = given.paint[paint_group.EDGE_DISTANCE]
    base_color, matte = given.base
    # A wet surface is darker, and its colours are deeper, since light meets it more than once.
    darkening = build.remap(controls["wetness"], (0.0, 0.8), (1.0, 0.1), "LINEAR")
    wet_color = build.vector_math("MULTIPLY", _power(build, base_color, 1.25), darkening)

    # Paint that is too thin for the mask, such as a fading Trail, only wets the surface. An opaque
    # one dims it, and a clear one soaks into it if it is matt.
    soaks = build.math("MULTIPLY", controls["clarity"], matte)
    dim_color = build.mix("Color", 0.93, _color(given), _BLACK)
    film_color = build.mix("Color", soaks, dim_color, wet_color)
    film = _principled(build, {"Base Color": film_color, "Roughness": 0.15})
    soaked = build.remap(controls["wetness"], (0.0, 0.3), (0.0, 1.0), "LINEAR")
    most = build.mix("Float", soaks, controls["wetness"], soaked)
    dampness = build.remap(distance, (-0.95, 0.0), (0.0, most), "SMOOTHSTEP")
    wet = _painted(given, given.under, film, dampness)
    return _painted(given, wet, _liquid_body(given, wet_color), _step(build, distance, _CUT))


def _liquid_body(given: Sockets, wet_color: NodeSocket) -> NodeSocket:
    """Return pigment, and the surface that is seen through it, under a glossy coat.

    A shader can be dimmed but not tinted. So metal and glass show as the material's own shader, as
    far as the liquid passes every colour. All other light is that of the surface's `wet_color`.
    """
    build = given.build
    math = build.math
    controls = given.controls
    inside = math("MAXIMUM", given.paint[paint_group.EDGE_DISTANCE], 0.0)
    # The depth rises steeply from the outline and then levels off, as a drop's does.
    depth = math("TANH", math("MULTIPLY", inside, 1.2))
    flat = socket(build.add("ShaderNodeNewGeometry").outputs, "Normal")
    normal = _liquid_normal(given, depth, flat)
    layers = math("MULTIPLY_ADD", depth, math("MULTIPLY", controls["depth"], 1.5), 0.8)
    pigment = _power(build, _color(given), layers)

    # The share of the surface that the pigment leaves to be seen. At a Clarity of 0 it is none.
    odds = math("SUBTRACT", math("DIVIDE", 1.0, math("MAXIMUM", controls["clarity"], 1e-3)), 1.0)
    seen = math(
        "EXPONENT",
        math("MULTIPLY", math("POWER", odds, 2.0), math("MULTIPLY_ADD", depth, -0.1, -0.02)),
    )
    # At a steep edge, some light is reflected back inside before it gets out.
    gets_out = build.remap(build.dot(normal, flat), (0.4, 0.92), (0.5, 1.0), "SMOOTHSTEP")
    passed = build.vector_math("MULTIPLY", _liquid_tint(given, inside), gets_out)
    least = reduce(partial(math, "MINIMUM"), build.separate(passed))
    own_share = math("MULTIPLY", least, math("SUBTRACT", 1.0, given.base[1]))
    tinted = build.vector_math(
        "MULTIPLY", build.vector_math("SUBTRACT", passed, own_share), wet_color
    )
    # A drop is a lens, which lights the surface on its side away from the light.
    lens = build.vector_math(
        "MULTIPLY_ADD", build.vector_math("SUBTRACT", flat, normal), (0.45,) * 3, flat
    )

    inputs: Inputs = {
        "Base Color": build.mix("Color", seen, pigment, tinted),
        "Normal": build.vector_math("NORMALIZE", build.mix("Vector", seen, normal, lens)),
        "Specular IOR Level": 0.0,
        "Coat Weight": 1.0,
        "Coat Roughness": controls["roughness"],
        "Coat Normal": normal,
    }
    own = build.add("ShaderNodeMixShader", {0: math("MULTIPLY", seen, own_share), 2: given.under})
    both: Inputs = {0: _principled(build, inputs), 1: own.outputs[0]}
    return build.value("ShaderNodeAddShader", both)


def _liquid_tint(given: Sockets, inside: NodeSocket) -> NodeSocket:
    """Return the colour that passes through a clear liquid, at an Edge Distance of 0 or more.

    By Beer's law, that is a power of the colour of a unit of depth.
    """
    build = given.build
    depth = build.math("POWER", build.math("DIVIDE", inside, DEEPEST), 0.6)
    per_depth = build.math("MULTIPLY_ADD", given.controls["depth"], 2.0, 0.3)
    strength = build.remap(given.controls["clarity"], (WINE, 1.0), (1.0, 0.0), "LINEAR")
    layers = build.math("MULTIPLY", build.math("MULTIPLY_ADD", depth, per_depth, 0.15), strength)
    return _power(build, build.vector_math("MAXIMUM", _color(given), (1e-3,) * 3), layers)


def _liquid_normal(given: Sockets, depth: NodeSocket, flat: NodeSocket) -> NodeSocket:
    """Return the normal of a liquid's thickness where it has that, and elsewhere a bump's."""
    build = given.build
    bump = build.add("ShaderNodeBump", {"Height": depth, "Distance": given.controls["height"]})
    stored = given.paint[paint_group.LIQUID_NORMAL]
    is_stored = build.math("GREATER_THAN", build.dot(stored, stored), 0.01)
    # Cycles would divide by the length of a zero vector.
    stored = build.mix("Vector", is_stored, (0.0, 0.0, 1.0), stored)
    spaces = {"vector_type": "NORMAL", "convert_from": "OBJECT", "convert_to": "WORLD"}
    in_world = build.value("ShaderNodeVectorTransform", {0: stored}, **spaces)
    is_back = socket(build.add("ShaderNodeNewGeometry").outputs, "Backfacing")
    normal = build.vector_math("MULTIPLY", in_world, build.mix("Float", is_back, 1.0, -1.0))
    # A liquid meets the surface at a steep angle, within less than the length of an edge.
    distance = given.paint[paint_group.EDGE_DISTANCE]
    more = build.remap(distance, (0.0, 1.2), (1.2, 0.2), "SMOOTHSTEP")
    tilt = build.vector_math("SUBTRACT", normal, flat)
    steeper = build.vector_math("MULTIPLY_ADD", tilt, more, normal)
    return build.vector_math("NORMALIZE", build.mix("Vector", is_stored, bump.outputs[0], steeper))


def _power(build: Builder, color: NodeSocket, exponent: Input) -> NodeSocket:
    return build.value("ShaderNodeGamma", {0: color, 1: exponent})


def _ink(given: Sockets) -> NodeSocket:
    build = given.build
    controls = given.controls
    distance = _uneven_distance(given, fineness=0.8)
    rim = build.remap(distance, (0.1, 1.3), (controls["rim"], 0.0), "SMOOTHSTEP")
    color = build.mix("Color", rim, _color(given), _BLACK)
    ink = _principled(build, {"Base Color": color, "Roughness": 1.0, "Specular IOR Level": 0.1})
    # A little of the surface shows through, as it does where ink has soaked in.
    cover = build.math("MULTIPLY", _step(build, distance, 0.14), controls["opacity"])
    return _painted(given, given.under, ink, cover)


def _dissolve(given: Sockets) -> NodeSocket:
    build = given.build
    controls = given.controls
    distance = _uneven_distance(given, fineness=0.6)
    painted = _step(build, distance, _CUT)
    # The glow lies inside the paint in both directions, so bare surface never has any.
    heat = build.remap(distance, (0.0, controls["edge_width"]), (1.0, 0.0), "SMOOTHSTEP")
    strength = build.math("MULTIPLY", build.math("POWER", heat, 3.0), controls["brightness"])
    glow = _emission(build, controls["color"], build.math("ADD", strength, 0.3))
    clear = build.value("ShaderNodeBsdfTransparent")
    # An object that has the material but not the bake stays whole.
    stays = build.mix("Float", given.paint[paint_group.BAKED], 1.0, controls["vanish"])
    ahead = _over(build, clear, given.under, stays)
    behind = _over(build, given.under, clear, controls["vanish"])
    return _over(build, ahead, _painted(given, behind, glow, heat), painted)


def _swap(given: Sockets) -> NodeSocket:
    build = given.build
    distance = _uneven_distance(given, fineness=0.55)
    other = build.tree.nodes[OTHER_MATERIAL].outputs[0]
    half_width = build.math("MULTIPLY_ADD", given.controls["softness"], 0.1, _CUT)
    return _painted(given, given.under, other, _step(build, distance, half_width))


def _color(given: Sockets) -> NodeSocket:
    """Return the style's own colour, or the paint's as far as Paint Color asks for that."""
    own = given.controls["color"]
    share = given.controls["use_paint_color"]
    return given.build.mix("Color", share, own, given.paint[paint_group.COLOR])


def _uneven_distance(given: Sockets, fineness: float) -> NodeSocket:
    """Return Edge Distance with noise, whose finer octaves count for more as `fineness` nears 1.

    Generated coordinates stay on a deforming surface. They run from 0 to 1 across the mesh's
    texture space, so they are multiplied by its size to give the noise the same grain on each axis.
    """
    build = given.build
    generated = socket(build.add("ShaderNodeTexCoord").outputs, "Generated")
    size = build.add("ShaderNodeAttribute", attribute_type="OBJECT", attribute_name="texspace_size")
    factors: Inputs = {0: generated, 1: socket(size.outputs, "Vector")}
    place = build.value("ShaderNodeVectorMath", factors, operation="MULTIPLY")
    noise = edge_noise(build, place, given.controls["noise"], given.controls["grain"], fineness)
    return build.math("ADD", noise, given.paint[paint_group.EDGE_DISTANCE])


def edge_noise(
    build: Builder, place: Input, amount: Input, grain: Input, fineness: float
) -> NodeSocket:
    """Return what the controls Noise and Grain add to Edge Distance. Exports evaluate it too."""
    scale = build.math("DIVIDE", 2.0, grain)  # A texture space's size is half of its width.
    settings: Inputs = {"Vector": place, "Scale": scale, "Detail": 6.0, "Roughness": fineness}
    noise = build.value("ShaderNodeTexNoise", settings)
    # Blender's noise seldom leaves this range.
    signed = build.remap(noise, (0.33, 0.67), (-_MOST_NOISE, _MOST_NOISE), "LINEAR")
    return build.math("MULTIPLY", signed, build.math("MINIMUM", amount, 1.0))


def _step(build: Builder, distance: Input, half_width: Input) -> NodeSocket:
    """Return 0 outside the outline and 1 inside, with a smooth change across it."""
    span = (build.math("MULTIPLY", half_width, -1.0), half_width)
    return build.remap(distance, span, (0.0, 1.0), "SMOOTHSTEP")


def _painted(given: Sockets, under: NodeSocket, paint: NodeSocket, share: Input) -> NodeSocket:
    """Return paint over a shader. It has the holes that the material has."""
    build = given.build
    clear = build.value("ShaderNodeBsdfTransparent")
    return _over(build, under, _over(build, clear, paint, given.alpha), share)


def _over(build: Builder, under: NodeSocket, over: NodeSocket, share: Input) -> NodeSocket:
    return build.value("ShaderNodeMixShader", {0: share, 1: under, 2: over})


def _principled(build: Builder, inputs: Inputs) -> NodeSocket:
    return build.value("ShaderNodeBsdfPrincipled", inputs)


def _emission(build: Builder, color: Input, strength: Input) -> NodeSocket:
    return build.value("ShaderNodeEmission", {"Color": color, "Strength": strength})


VANISH = StyleControl("Vanish", 0.0)
HEIGHT = StyleControl("Height", 0.012, 1e6, share_of="in_world")
_EDGE_NOISE = {
    "noise": StyleControl("Noise", 1.0),
    "grain": StyleControl("Grain", 0.06, 1e6, share_of="in_object"),
}
_USE_PAINT_COLOR = {"use_paint_color": StyleControl("Paint Color", 0.0)}

# Files and the operator store these identifiers and their order, so a new style goes at the end.
STYLES = {
    "PAINT": Style("Paint", "A colored surface", _paint, {}, needs_plain_base=False),
    "GLOW": Style(
        "Glow",
        "A surface that gives off light",
        _glow,
        {
            "brightness": StyleControl("Brightness", 1.0, 1e6),
            "light": StyleControl("Light Cast", 5.0, 1e6),
        },
        needs_plain_base=False,
    ),
    "LIQUID": Style(
        "Liquid",
        "Raised and glossy, from paint to water. With a Trail it leaves the surface wet",
        _liquid,
        {
            "color": StyleControl("Color", (0.55, 0.02, 0.015, 1.0)),
            **_USE_PAINT_COLOR,
            "clarity": StyleControl("Clarity", 0.0),
            "height": HEIGHT,
            "depth": StyleControl("Color Depth", 0.6),
            "roughness": StyleControl("Roughness", 0.12),
            "wetness": StyleControl("Wetness", 0.3),
        },
        is_liquid=True,
    ),
    "INK": Style(
        "Ink",
        "Matt and soaked in, with a feathered edge and a darker rim",
        _ink,
        {
            "color": StyleControl("Color", (0.02, 0.06, 0.35, 1.0)),
            **_USE_PAINT_COLOR,
            "opacity": StyleControl("Opacity", 0.95),
            "rim": StyleControl("Rim", 0.8),
            **_EDGE_NOISE,
        },
    ),
    "DISSOLVE": Style(
        "Dissolve",
        "The surface appears or vanishes behind a glowing edge",
        _dissolve,
        {
            "vanish": VANISH,
            "color": StyleControl("Color", (1.0, 0.22, 0.02, 1.0)),
            "brightness": StyleControl("Brightness", 6.0, 1e6),
            "edge_width": StyleControl("Edge Width", 2.0, 3.0),
            **_EDGE_NOISE,
        },
        hides_surface=True,
    ),
    "SWAP": Style(
        "Swap",
        "The material turns into another of yours",
        _swap,
        {"softness": StyleControl("Softness", 0.0), **_EDGE_NOISE},
        needs_material=True,
    ),
}
