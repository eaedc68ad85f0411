"""A bake's outputs on the evaluated mesh: their names, and the nodes that write them."""

from collections.abc import Callable

from bpy.types import NodeSocket, NodeTree

from ...worker.channels import shading
from ...worker.channels.declarations import (
    CARRIED_COLOR,
    CHANNELS,
    COLOR_CHANGE,
    OUTPUTS,
    REST_POSE,
    SHARP_CHART,
    SHARP_DISTANCE,
    SHARP_LEVEL,
    SHARP_PLACES,
)
from ...worker.sharp.layout import NOWHERE, SharpLayout
from ..data import attributes
from ..data.nodes import Builder, Input, Inputs
from ..stored import ownership, records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import controls, sharp_nodes
from .moments import LegNodes, Moments
from .sharp_nodes import SlotNodes

DEEPEST = 4.0  # the least Edge Distance under full paint, and that of the default Mask Threshold
_THINNEST_EDGE = 1e-5  # of the mask, since its width is a divisor


def choose_names(transport: Transport, record: Record) -> list[str]:
    """Fill in `record.outputs`, and return a warning for each output whose name was in use."""
    earlier = records.load(transport)
    earlier_names = earlier.outputs if earlier else {}
    taken = _taken_names(transport)
    messages = []
    for output in (output for name in record.stacks for output in CHANNELS[name].outputs):
        usual = f"dot_{output.role}_{transport.name}" if transport.name else f"dot_{output.role}"
        # The earlier bake's name comes first, since materials refer to it.
        wanted = earlier_names.get(output.role, usual)
        name = attributes.free_name(wanted, taken)
        in_use = [each for each in (wanted, usual) if attributes.free_name(each, set()) in taken]
        if in_use:
            messages.append(
                f'The name "{in_use[0]}" was in use, so this output is called "{name}".'
            )
        record.outputs[output.role] = name
        taken.add(name)
    return messages


def _taken_names(transport: Transport) -> set[str]:
    """Return the names of the object's groups and attributes, and of its other bakes' outputs."""
    obj = transport.id_data
    names = {*obj.vertex_groups.keys(), *obj.data.attributes.keys()}
    placeholders = {
        name
        for name in names
        if name.startswith("dot_") and ownership.is_placeholder(obj.data, name)
    }
    taken = names - placeholders
    for other in transports.every(obj):
        if other != transport and (record := records.readable(other)):
            taken.update(record.outputs.values())
    return taken


def choose_shading(record: Record) -> int:
    """Return the shading for a new bake, by what it has stored."""
    if record.sharp is not None:
        return (
            shading.with_pictures(record.shared_token) if record.sharp["atlas"] else shading.SHARP
        )
    return shading.CARRIED if CARRIED_COLOR.name in record.stacks else shading.RAMP


def build(tree: NodeTree, record: Record) -> None:
    """Make a node group play a bake. Its ramp and its controls stay as they are."""
    kept = {controls.RAMP, *(control.label for control in controls.CONTROLS.values())}
    for node in [node for node in tree.nodes if node.name not in kept]:
        tree.nodes.remove(node)
    controls.add_to(tree)
    builder = Builder(tree)
    geometry = builder.value("NodeGroupInput")
    moments = Moments(builder, record)
    fields = {
        output.role: moments.read(CHANNELS[name])
        for name in record.stacks
        for output in CHANNELS[name].outputs
        if not output.is_computed
    }
    fields |= {role: field(moments) for role, field in _COMPUTED.items() if role in record.outputs}
    for role, field in fields.items():
        geometry = builder.store(
            geometry, record.outputs[role], OUTPUTS[role].attribute_type, field
        )
    geometry = _write_paint(moments, geometry)
    # Later modifiers would otherwise interpolate every stored moment.
    geometry = builder.remove_starting_with(geometry, records.prefix(record.token))
    builder.add("NodeGroupOutput", {0: geometry})


def _covered(moments: Moments) -> NodeSocket:
    """Return 1 where the paint has arrived by the present Progress, and 0 elsewhere."""
    math = moments.build.math
    is_later = math("GREATER_THAN", moments.written("arrival"), moments.control("progress"))
    return math("SUBTRACT", 1.0, is_later)


def _facing(moments: Moments) -> NodeSocket:
    """Return the normal that the surface had when it was solved."""
    build = moments.build
    given = build.value("NodeGroupInput")
    inputs: Inputs = {"Geometry": given, "Position": moments.read(REST_POSE)}
    at_rest = build.value("GeometryNodeSetPosition", inputs)
    normal = build.value("GeometryNodeInputNormal")
    return build.sample(at_rest, normal, build.value("GeometryNodeInputIndex"), "FLOAT_VECTOR")


# The nodes of each output that is declared as computed, but for the colour and the mask, which are
# in `paint`. They are written after the stored outputs, so each may read those.
_COMPUTED: dict[str, Callable[[Moments], NodeSocket]] = {
    "covered": _covered,
    "facing": _facing,
}


def _write_paint(moments: Moments, geometry: NodeSocket) -> NodeSocket:
    """Return the geometry with the colour, the mask and the shader's attributes stored on it."""
    painter = _Painter(moments, geometry)
    if moments.record.sharp is None:
        painter.draw_density()
    else:
        painter.draw_sharp(moments.record.sharp)
    return painter.geometry


class _Painter:
    """Stores one attribute after another on its `geometry`. Weights are shares of the peak."""

    def __init__(self, moments: Moments, geometry: NodeSocket) -> None:
        self.geometry = geometry
        self._moments = moments
        self._build = moments.build
        self._record = moments.record
        self._ramp = controls.ramp_node(moments.build.tree)
        # The mask's edge, as the controls ask for it but within bare surface and full paint.
        math = moments.build.math
        threshold = moments.control("mask_threshold")
        softness = moments.control("mask_softness")
        low = math("MAXIMUM", math("MULTIPLY_ADD", softness, -0.5, threshold), 0.0)
        high = math("MINIMUM", math("MULTIPLY_ADD", softness, 0.5, threshold), 1.0)
        high = math("MAXIMUM", high, _THINNEST_EDGE)
        self._edge_start = math("MINIMUM", low, math("SUBTRACT", high, _THINNEST_EDGE))
        self._edge_width = math("SUBTRACT", high, self._edge_start)

    def draw_density(self) -> None:
        """Draw the density, with its trail, in the ramp's colours or in those that it carries."""
        build = self._build
        visible = self._moments.written("trail" if "trail" in self._record.outputs else "density")
        weight = build.math("DIVIDE", visible, self._record.peak_weight)
        self._cut(weight)
        color = self._ramp.outputs[0]
        if CARRIED_COLOR.name not in self._record.stacks:
            build.feed(self._ramp, {0: weight})
            self._output("color", color)
            return
        build.feed(self._ramp, {0: 0.0})
        carried = self._carried(LegNodes(self._moments))
        self._hand_over("bare", color)
        self._hand_over("paint", carried)
        self._output("color", build.mix_with_alpha(self._moments.written("mask"), color, carried))

    def draw_sharp(self, layout: SharpLayout) -> None:
        """Draw the paint by the map, over the trail if there is one.

        Most of the mesh is far from the paint, so the slow nodes are evaluated only near it.
        """
        build = self._build
        legs = LegNodes(self._moments)
        slots = SlotNodes(self._moments, legs, layout)
        # The one ramp colours two weights in turn, so it reads them from an attribute.
        build.feed(self._ramp, {0: build.attribute(self._temporary("weight"), "FLOAT")})
        self._draw_under_paint()
        near = self._evaluated("near", "BOOLEAN", slots.is_near)
        self._hand_over_slots(legs, slots, layout, near)

        found = sharp_nodes.look_up(build, self._handed_over, self._record)
        if CARRIED_COLOR.name in self._record.stacks:
            self._hand_over("paint", self._carried(legs), near)
        elif found.color is None:
            edge = (self._edge_width, self._edge_start)
            self._evaluated(
                "weight", "FLOAT", build.math("MULTIPLY_ADD", found.through_edge, *edge), near
            )
            self._hand_over("paint", self._ramp.outputs[0], near)
        color = self._handed_over("paint")
        if found.color is not None:
            color = build.vector_math("ADD", color, found.color)
        # On the vertices the outline is an edge wide, or it would flicker as it passed them.
        soft_mask = sharp_nodes.soft_mask_of(build, found, half_softness=layout["edge"] / 2)
        mask = self._evaluated("mask", "FLOAT", soft_mask, near)
        written = self._moments.written
        self._output("color", build.mix_with_alpha(mask, written("color"), color), where=mask)
        self._output("mask", build.math("MAXIMUM", mask, written("mask")), near)
        if "decals" in layout:  # The stored density has the morph where it was at the bake.
            edge = (self._edge_width, self._edge_start)
            weight = build.math("MULTIPLY_ADD", found.through_edge, *edge)
            inside = sharp_nodes.inside_outline(build, found, half_softness=layout["edge"] / 2)
            density = build.math("MULTIPLY", weight, inside)
            self._output("density", 0.0)
            self._output("density", build.math("MULTIPLY", density, layout["decals"]["peak"]), near)

    def _draw_under_paint(self) -> None:
        """Draw the bare surface, and on it the trail less the density that leads it."""
        build = self._build
        color = self._ramp.outputs[0]
        if "trail" in self._record.outputs:
            written = self._moments.written
            behind = build.math("SUBTRACT", written("trail"), written("density"))
            weight = build.math("DIVIDE", behind, self._record.peak_weight)
            self._cut(self._evaluated("weight", "FLOAT", weight))
        else:
            # A lone point has no weight, which gives the ramp's first colour just once.
            color = build.sample(build.value("GeometryNodePoints"), color, 0, "FLOAT_COLOR")
            self._cut(0.0)
        self._hand_over("bare", color)
        self._output("color", color)

    def _hand_over_slots(
        self, legs: LegNodes, slots: SlotNodes, layout: SharpLayout, near: NodeSocket
    ) -> None:
        build = self._build
        stacks = self._record.stacks
        (distance,) = slots.read(SHARP_DISTANCE) if SHARP_DISTANCE.name in stacks else [0.0]
        (weight,) = slots.read(SHARP_LEVEL) if SHARP_LEVEL.name in stacks else [0.0]
        if "decals" in layout:
            x, y, distance, _ = slots.read(SHARP_CHART)
            start, end = sharp_nodes.decal_places(build, legs, layout["decals"]["legs"], x, y)
            self._hand_over("start", start, near)
            self._hand_over("end", end, near)
        per_weight = build.math("DIVIDE", 1.0, self._edge_width)
        self._hand_over("shape", (NOWHERE, 0.0, 0.0))
        self._hand_over(
            "shape", build.combine(distance, self._through_edge(weight), per_weight), near
        )
        if SHARP_PLACES.name in stacks:
            places = slots.read(SHARP_PLACES)
            self._hand_over("start", build.combine(*places[:2], legs.time), near)
            self._hand_over("end", build.combine(*places[2:], legs.crossing().wanted), near)

    def _cut(self, weight: Input) -> None:
        """Store the mask of a weight, and what the shader needs to cut it again."""
        math = self._build.math
        through_edge = self._through_edge(weight)
        middle = math("MULTIPLY_ADD", self._edge_width, 0.5, self._edge_start)
        # In this unit bare surface and full paint both lie beyond a style's noise and glow.
        unit = math("MINIMUM", middle, math("DIVIDE", math("SUBTRACT", 1.0, middle), DEEPEST))
        distance = math("DIVIDE", math("SUBTRACT", weight, middle), unit)
        self._hand_over("cut", self._build.combine(through_edge, distance, self._record.shading))
        self._output("mask", self._build.smooth_step(through_edge))

    def _through_edge(self, weight: Input) -> NodeSocket:
        math = self._build.math
        return math("DIVIDE", math("SUBTRACT", weight, self._edge_start), self._edge_width)

    def _carried(self, legs: LegNodes) -> NodeSocket:
        """Return the colours that are carried on the vertices, crossing over when they should."""
        build = self._build
        carried = self._moments.read(CARRIED_COLOR)
        if COLOR_CHANGE.name not in self._record.stacks:
            return carried
        crossing = legs.crossing()
        ahead = build.math("SUBTRACT", crossing.wanted, crossing.even)
        moved = build.vector_math("MULTIPLY_ADD", self._moments.read(COLOR_CHANGE), ahead, carried)
        return build.vector_math("MAXIMUM", moved, (0.0, 0.0, 0.0))

    def _output(self, role: str, value: Input, where: Input = True) -> None:
        name = self._record.outputs[role]
        kind = OUTPUTS[role].attribute_type
        self.geometry = self._build.store(self.geometry, name, kind, value, where)

    def _hand_over(self, part: shading.Part, value: Input, where: Input = True) -> None:
        name = self._hidden(part)
        self.geometry = self._build.store(self.geometry, name, "FLOAT_VECTOR", value, where)

    def _evaluated(self, name: str, kind: str, value: Input, where: Input = True) -> NodeSocket:
        """Evaluate a field once, and return the field that reads the result."""
        self.geometry = self._build.store(self.geometry, self._temporary(name), kind, value, where)
        return self._build.attribute(self._temporary(name), kind)

    def _temporary(self, name: str) -> str:
        """Return the name of an attribute that is dropped with the stored moments."""
        return records.prefix(self._record.token) + name

    def _handed_over(self, part: shading.Part) -> NodeSocket:
        return self._build.attribute(self._hidden(part), "FLOAT_VECTOR")

    def _hidden(self, part: shading.Part) -> str:
        outputs = self._record.outputs
        return shading.attribute_name(outputs["color"], outputs["mask"], part)
