"""The nodes of the Detail modifier, which put the fine mesh in place of their input.

The fine mesh has the attributes that the input had at the bake, and the groups of `following` read
again those that have changed. If the input has other faces or materials, it is passed through.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bpy.types import NodeSocket, NodeTree

from ...worker.channels import shading
from ...worker.channels.declarations import OUTPUTS
from ..data import attributes, nodes, versions
from ..data.meshes import MeshObject
from ..data.nodes import Builder, Input, Inputs
from ..stored import holders
from ..stored.records import Record
from . import following, rendered


class Played(NamedTuple):
    """A bake with a fine mesh: its player's node group, its record and its holder."""

    tree: NodeTree
    record: Record
    holder: MeshObject


def build(tree: NodeTree, shown: Played, others: Sequence[Played], plain: Sequence[Record]) -> None:
    """Make a node group show one bake's fine mesh, with the outputs of the object's other bakes.

    Those that are `plain` play on the input, and the `others` on fine meshes of their own.
    """
    tree.nodes.clear()
    graph = _Graph(Builder(tree))
    given = graph.build.add("NodeGroupInput").outputs[0]
    parts = graph.build.add("GeometryNodeSeparateComponents", {0: given}).outputs
    source = nodes.socket(parts, "Mesh")

    on_input = _Bound(source, graph.geometry(shown.holder[holders.BINDING]))
    if (for_viewport := shown.holder.get(holders.VIEWPORT_BINDING)) is not None:
        is_other = graph.call(following.other_faces(), source, on_input)
        choices = on_input.binding, graph.geometry(for_viewport)
        on_input = _Bound(source, following.switch(graph.build, is_other, *choices))
    fine = graph.geometry(shown.holder)
    for name, (kind, domain) in rendered.followed(shown.holder[holders.BINDING].data).items():
        fine = graph.call(following.attribute(kind, domain), fine, on_input, name)
    if versions.has_free_normals():
        fine = graph.call(following.normals(), fine, on_input)
    for record in plain:
        fine = graph.with_outputs(fine, record, on_input, "CORNER")
    for other in others:
        played = graph.play(other.tree, graph.geometry(other.holder))
        on_other = _Bound(played, graph.geometry(other.holder[holders.SHOWN_BINDING]))
        fine = graph.with_outputs(fine, other.record, on_other, "POINT")

    fine = graph.build.remove_starting_with(graph.play(shown.tree, fine), holders.PREFIX)
    fine = graph.build.store(fine, holders.IS_FINE, "BOOLEAN", True)

    joined = graph.build.add("GeometryNodeJoinGeometry", {0: fine})
    for part in (each for each in parts if each != source):
        tree.links.new(part, joined.inputs[0])
    cannot_follow = graph.build.math(
        "ADD",
        graph.call(following.other_faces(), source, on_input),
        graph.has_other_materials(source, shown.holder),
    )
    result = following.switch(graph.build, cannot_follow, joined.outputs[0], given)
    graph.build.add("NodeGroupOutput", {0: result})


class _Bound(NamedTuple):
    """A geometry that the fine mesh reads from, and its binding to that."""

    source: NodeSocket
    binding: NodeSocket


class _Graph:
    """Adds the modifier's nodes."""

    def __init__(self, build: Builder) -> None:
        self.build = build

    def geometry(self, holder: MeshObject) -> NodeSocket:
        """Return a holder's mesh."""
        info = self.build.add("GeometryNodeObjectInfo", {"Object": holder})
        return nodes.socket(info.outputs, "Geometry")

    def play(self, player: NodeTree, geometry: NodeSocket) -> NodeSocket:
        """Return the geometry as a player's node group leaves it."""
        return self.build.add("GeometryNodeGroup", {0: geometry}, node_tree=player).outputs[0]

    def call(self, group: NodeTree, fine: NodeSocket, bound: _Bound, name: str = "") -> NodeSocket:
        """Return the result of one of the groups of `following`."""
        inputs: Inputs = dict(enumerate((fine, *bound, name)))
        return self.build.add("GeometryNodeGroup", inputs, node_tree=group).outputs[0]

    def with_outputs(
        self, fine: NodeSocket, record: Record, bound: _Bound, bound_to: str
    ) -> NodeSocket:
        """Return the fine mesh with all that a bake's player has written on another geometry."""
        kinds: dict[str, str] = {
            name: OUTPUTS[role].attribute_type for role, name in record.outputs.items()
        }
        for part in shading.parts(record.shading):
            name = shading.attribute_name(record.outputs["color"], record.outputs["mask"], part)
            kinds[name] = "FLOAT_VECTOR"
        for name, kind in kinds.items():
            fine = self.call(following.output(kind, bound_to), fine, bound, name)
        return fine

    def has_other_materials(self, source: NodeSocket, holder: MeshObject) -> NodeSocket:
        """Return how many of the source's faces would get a wrong material from the fine mesh.

        No node hands one mesh's material slots to another, so the fine mesh has a copy of them.
        """
        build = self.build
        bound = holder[holders.BINDING].data
        slots = list(holder.data.materials)
        index = build.attribute("material_index", "INT")
        has_indices = attributes.is_taken(bound, "material_index")
        highest = attributes.read(bound, "material_index").max() if has_indices else 0
        # An importer can leave faces with no slot, and those cannot be checked.
        is_right: Input = highest >= len(slots) and build.math(
            "GREATER_THAN", index, len(slots) - 0.5
        )
        for slot, material in enumerate(slots):
            has_it = build.add("GeometryNodeMaterialSelection", {0: material}).outputs[0]
            is_in_slot = build.math("COMPARE", index, slot, 0.5)
            is_right = build.math("MULTIPLY_ADD", is_in_slot, has_it, is_right or 0.0)
        return following.total(build, source, build.math("SUBTRACT", 1.0, is_right), "FACE")
