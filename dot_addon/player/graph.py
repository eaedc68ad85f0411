"""The Geometry Nodes modifier that plays a bake, with no Python."""

from collections.abc import Iterator
from typing import Any

from ..blender import attributes
from ..blender.nodes import Builder, Socket
from ..stored import ownership, records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import controls
from .moments import Stacks

# Blender allows no nodes before these.
_NEED_ORIGINAL_DATA = {"MULTIRES", "SOFT_BODY"}
_ROLES = {
    "frame": ("color", "density", "mask"),
    "trail": ("trail",),
    "arrival": ("arrival", "covered"),
    "velocity": ("velocity",),
    "rest": ("rest", "facing"),
}


def name_outputs(transport: Transport, record: Record) -> list[str]:
    """Fill in `record.outputs` with names that hide nothing, and say which had to differ."""
    obj, earlier = transport.id_data, records.load(transport)
    taken = {each.name for each in (*obj.vertex_groups, *obj.data.attributes)}
    taken -= {
        name for name in taken if name[:4] == "dot_" and ownership.is_placeholder(obj.data, name)
    }
    for other in transports.every(obj):
        if other != transport and (theirs := records.readable(other)):
            taken |= set(theirs.outputs.values())
    notes = []
    for role in (role for channel in record.stacks for role in _ROLES.get(channel, ())):
        wanted = f"dot_{role}_{transport.name}" if transport.name else f"dot_{role}"
        # Materials refer to the earlier name.
        name = attributes.free_name(earlier.outputs.get(role, wanted) if earlier else wanted, taken)
        if name != attributes.free_name(wanted, set()):
            notes.append(f'The name "{wanted}" was in use, so this output is called "{name}".')
        record.outputs[role] = name
        taken.add(name)
    return notes


def build(tree: Any, record: Record) -> None:
    """Make the group play `record`. The ramp and the controls stay as they are."""
    kept = {controls.RAMP, *(control.label for control in controls.CONTROLS.values())}
    for node in [node for node in tree.nodes if node.name not in kept]:
        tree.nodes.remove(node)
    builder = Builder(tree)
    geometry = builder.add("NodeGroupInput").outputs[0]
    for role, kind, value in _outputs(builder, record):
        geometry = builder.store(geometry, record.outputs[role], kind, value)
    # Later modifiers would otherwise interpolate every stored frame.
    geometry = builder.remove_starting_with(geometry, records.prefix(record.token))
    builder.add("NodeGroupOutput", {0: geometry})


def attach(transport: Transport) -> None:
    """Add the modifier ahead of those that deform or multiply the mesh, unless it is there."""
    obj = transport.id_data
    if controls.modifiers(obj, transport.tree):
        return
    trees = [each.tree for each in transports.every(obj) if each.tree]
    ahead = [
        index
        for index, each in enumerate(obj.modifiers)
        if each.type in _NEED_ORIGINAL_DATA or (each.type == "NODES" and each.node_group in trees)
    ]
    active = obj.modifiers.active
    modifier = obj.modifiers.new(controls.title(transport), "NODES")
    modifier.node_group = transport.tree
    obj.modifiers.move(obj.modifiers.find(modifier.name), max(ahead, default=-1) + 1)
    if active is not None:
        obj.modifiers.active = active


def why_hidden(transport: Transport) -> str | None:
    """A warning if the modifier is turned off, which a bake leaves as the user set it."""
    own = controls.modifiers(transport.id_data, transport.tree)
    places = {"the viewport": "show_viewport", "renders": "show_render"}
    off = [place for place, flag in places.items() if not any(getattr(m, flag) for m in own)]
    if not own or not off:
        return None
    return (
        f'The modifier "{own[0].name}" is turned off, so the paint does not show in '
        f"{' or '.join(off)}. Turn it on in the Modifiers tab."
    )


def _outputs(build: Builder, record: Record) -> Iterator[tuple[str, str, Socket]]:
    """Each output's role, type and field. A field may read the outputs before it."""
    stacks = Stacks(build, record)
    yield "density", "FLOAT", stacks.read("frame")
    if "trail" in record.stacks:
        yield "trail", "FLOAT", stacks.read("trail")
    shown = build.attribute(record.outputs.get("trail", record.outputs["density"]), "FLOAT")
    yield "mask", "FLOAT", _mask(build, stacks, shown, record.top)
    ramp = controls.ramp_node(build.tree)
    if "carried" in record.stacks:
        build.feed(ramp, {0: 0.0})
        mask = build.attribute(record.outputs["mask"], "FLOAT")
        yield (
            "color",
            "FLOAT_COLOR",
            build.mix("Color", mask, ramp.outputs[0], stacks.read("carried")),
        )
    else:
        build.feed(ramp, {0: build.math("DIVIDE", shown, record.top)})
        yield "color", "FLOAT_COLOR", ramp.outputs[0]
    if "velocity" in record.stacks:
        yield "velocity", "FLOAT_VECTOR", stacks.read("velocity")
    if "rest" in record.stacks:  # by which the riding points find their way on the deformed surface
        kept = records.stack_name(record.token, "rest", 0)
        yield "rest", "FLOAT_VECTOR", build.attribute(kept, "FLOAT_VECTOR")
        yield "facing", "FLOAT_VECTOR", build.add("GeometryNodeInputNormal").outputs[0]
    if "arrival" in record.stacks:
        arrival = build.attribute(records.stack_name(record.token, "arrival", 0), "FLOAT")
        yield "arrival", "FLOAT", arrival
        later = build.math("GREATER_THAN", arrival, stacks.control("progress"))
        yield "covered", "FLOAT", build.math("SUBTRACT", 1.0, later)


def _mask(build: Builder, stacks: Stacks, density: Socket, top: float) -> Socket:
    math = build.math
    threshold, softness = stacks.control("mask_threshold"), stacks.control("mask_softness")
    # Bare surface is 0 and full paint is 1, however soft the edge.
    low = math("MAXIMUM", math("MULTIPLY_ADD", softness, -0.5, threshold), 0.0)
    high = math("MINIMUM", math("MULTIPLY_ADD", softness, 0.5, threshold), 1.0)
    high = math("MAXIMUM", high, 1e-5)
    low = math("MINIMUM", low, math("SUBTRACT", high, 1e-5))
    edge = (math("MULTIPLY", low, top), math("MULTIPLY", high, top))
    return build.remap(density, edge, (0.0, 1.0), "SMOOTHSTEP")
