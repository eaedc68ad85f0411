"""The nodes that write a bake's outputs on the evaluated mesh, with no Python."""

from collections.abc import Callable

from bpy.types import NodeSocket, NodeTree

from ...worker.channels import shading
from ...worker.channels.declarations import CARRIED_COLOR, CHANNELS, OUTPUTS, REST_POSE
from ..data.nodes import Builder, Inputs
from ..stored import records
from ..stored.records import Record
from . import colors, controls, paint
from .moments import Moments


def choose_shading(record: Record) -> int:
    """Return the shading for a new bake, by what it has stored."""
    if record.sharp is not None:
        return (
            shading.with_pictures(record.shared_token) if record.sharp["atlas"] else shading.SHARP
        )
    return shading.CARRIED if CARRIED_COLOR.name in record.stacks else shading.RAMP


def build(tree: NodeTree, record: Record) -> None:
    """Make a node group play a bake. Its ramp and its controls stay as they are."""
    kept = {colors.RAMP, *(control.label for control in controls.CONTROLS.values())}
    for node in [node for node in tree.nodes if node.name not in kept]:
        tree.nodes.remove(node)
    controls.add_to(tree)
    builder = Builder(tree)
    geometry = builder.add("NodeGroupInput").outputs[0]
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
    geometry = paint.write(moments, geometry)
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
    given = build.add("NodeGroupInput").outputs[0]
    inputs: Inputs = {"Geometry": given, "Position": moments.read(REST_POSE)}
    sampling: Inputs = {
        "Geometry": build.add("GeometryNodeSetPosition", inputs).outputs[0],
        "Value": build.add("GeometryNodeInputNormal").outputs[0],
        "Index": build.add("GeometryNodeInputIndex").outputs[0],
    }
    return build.add("GeometryNodeSampleIndex", sampling, data_type="FLOAT_VECTOR").outputs[0]


# The nodes of each output that is declared as computed, but for the colour and the mask, which are
# in `paint`. They are written after the stored outputs, so each may read those.
_COMPUTED: dict[str, Callable[[Moments], NodeSocket]] = {
    "covered": _covered,
    "facing": _facing,
}
