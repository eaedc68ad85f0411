"""The nodes of the Detail modifier, which put the fine mesh in place of their input.

The fine mesh has the attributes that the input had at the bake. If the input has other faces or
materials, it is passed through.

All the Detail modifiers share the groups by which a fine mesh follows its input.
Each takes the fine mesh, the source that it follows, a binding to that source, and perhaps the name
of an attribute. A binding to the input lies on a copy of the input as it was baked. So a group can
tell whether an attribute differs in this frame, and reads it again only then.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import bpy
from bpy.types import ID, NodeSocket, NodeTree

from ...worker.channels import shading
from ...worker.channels.declarations import OUTPUTS
from ..data import attributes, nodes, tags, versions
from ..data.meshes import MeshObject
from ..data.nodes import Builder, Input, Inputs
from ..data.tags import TAG, has
from ..stored import attachments
from ..stored.records import Record
from . import rendered

_SHARED = f"{TAG}_following"  # the custom property that marks one of these groups
_COLORS = ("FLOAT_COLOR", "BYTE_COLOR")
_WHOLE = ("INT", "INT8", "BOOLEAN")  # which are copied, where the others are interpolated
_SAME_NORMAL = 1e-4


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
    given = graph.build.value("NodeGroupInput")
    parts = graph.build.add("GeometryNodeSeparateComponents", {0: given}).outputs
    source = nodes.socket(parts, "Mesh")

    on_input = _Bound(source, graph.geometry(shown.holder[attachments.BINDING]))
    if (for_viewport := shown.holder.get(attachments.VIEWPORT_BINDING)) is not None:
        is_other = graph.call(_other_faces_group(), source, on_input)
        choices = on_input.binding, graph.geometry(for_viewport)
        on_input = _Bound(source, graph.build.switch("GEOMETRY", is_other, *choices))
    fine = graph.geometry(shown.holder)
    for name, (kind, domain) in rendered.followed(shown.holder[attachments.BINDING].data).items():
        fine = graph.call(_attribute_group(kind, domain), fine, on_input, name)
    if versions.has_free_normals():
        fine = graph.call(_normals_group(), fine, on_input)
    for record in plain:
        fine = graph.with_outputs(fine, record, on_input, "CORNER")
    for other in others:
        played = graph.play(other.tree, graph.geometry(other.holder))
        on_other = _Bound(played, graph.geometry(other.holder[attachments.SHOWN_BINDING]))
        fine = graph.with_outputs(fine, other.record, on_other, "POINT")

    fine = graph.build.remove_starting_with(graph.play(shown.tree, fine), attachments.DETAIL_PREFIX)
    fine = graph.build.store(fine, attachments.IS_FINE, "BOOLEAN", True)

    joined = graph.build.add("GeometryNodeJoinGeometry", {0: fine})
    for part in (each for each in parts if each != source):
        tree.links.new(part, joined.inputs[0])
    cannot_follow = graph.build.math(
        "ADD",
        graph.call(_other_faces_group(), source, on_input),
        graph.has_other_materials(source, shown.holder),
    )
    result = graph.build.switch("GEOMETRY", cannot_follow, joined.outputs[0], given)
    graph.build.add("NodeGroupOutput", {0: result})


def describe(shown: Played, plain: Sequence[Record]) -> tuple[str, list[ID | None]]:
    """Return what `build` depends on for an object with one fine mesh: a text, and data-blocks.

    Two node groups with the same text differ only in those data-blocks.
    """
    holder = shown.holder
    bound = holder[attachments.BINDING]
    for_viewport = holder.get(attachments.VIEWPORT_BINDING)
    blocks = [shown.tree, holder, bound, for_viewport, *holder.data.materials]
    repeats = [each and blocks.index(each) for each in blocks]
    others = [(each.outputs, each.shading) for each in plain]
    followed = rendered.followed(bound.data)
    return repr((repeats, others, followed, _has_faces_without_slot(holder))), blocks


def build_for_cut_faces(tree: NodeTree, plain: Sequence[Record]) -> None:
    """Make a node group give each vertex that has no outputs those of the nearest that has them."""
    build = Builder(tree)
    geometry = build.value("NodeGroupInput")
    for record in (each for each in plain if "cut" in shading.parts(each.shading)):
        cut = shading.attribute_name(record.outputs["color"], record.outputs["mask"], "cut")
        *_, written_shading = build.separate(build.attribute(cut, "FLOAT_VECTOR"))
        is_bare = build.math("LESS_THAN", written_shading, record.shading - 0.01)
        painted = build.add("GeometryNodeSeparateGeometry", {0: geometry, 1: is_bare}).outputs[1]
        nearest = build.value("GeometryNodeSampleNearest", {0: painted})
        # The attribute that tells which vertices are bare comes last.
        for name, kind in sorted(_written(record).items(), key=lambda pair: pair[0] == cut):
            value = build.sample(painted, build.attribute(name, kind), nearest, kind)
            geometry = build.store(geometry, name, kind, value, is_bare)
    build.add("NodeGroupOutput", {0: geometry})


def _written(record: Record) -> dict[str, str]:
    """Return the type of each attribute that a bake's player writes, by its name."""
    color, mask = record.outputs["color"], record.outputs["mask"]
    hidden = (shading.attribute_name(color, mask, each) for each in shading.parts(record.shading))
    kinds = {name: str(OUTPUTS[role].attribute_type) for role, name in record.outputs.items()}
    return kinds | dict.fromkeys(hidden, "FLOAT_VECTOR")


def _has_faces_without_slot(holder: MeshObject) -> bool:
    bound = holder[attachments.BINDING].data
    has_indices = attributes.is_taken(bound, "material_index")
    highest = attributes.read(bound, "material_index").max() if has_indices else 0
    return bool(highest >= len(holder.data.materials))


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
        return self.build.value("GeometryNodeGroup", {0: geometry}, node_tree=player)

    def call(self, group: NodeTree, fine: NodeSocket, bound: _Bound, name: str = "") -> NodeSocket:
        """Return the result of one of the shared groups."""
        inputs: Inputs = dict(enumerate((fine, *bound, name)))
        return self.build.value("GeometryNodeGroup", inputs, node_tree=group)

    def with_outputs(
        self, fine: NodeSocket, record: Record, bound: _Bound, bound_to: str
    ) -> NodeSocket:
        """Return the fine mesh with all that a bake's player has written on another geometry."""
        for name, kind in _written(record).items():
            fine = self.call(_output_group(kind, bound_to), fine, bound, name)
        return fine

    def has_other_materials(self, source: NodeSocket, holder: MeshObject) -> NodeSocket:
        """Return how many of the source's faces would get a wrong material from the fine mesh.

        No node hands one mesh's material slots to another, so the fine mesh has a copy of them.
        """
        build = self.build
        slots = list(holder.data.materials)
        index = build.attribute("material_index", "INT")
        # An importer can leave faces with no slot, and those cannot be checked.
        is_right: Input = _has_faces_without_slot(holder) and build.math(
            "GREATER_THAN", index, len(slots) - 0.5
        )
        for slot, material in enumerate(slots):
            has_it = build.value("GeometryNodeMaterialSelection", {0: material})
            is_in_slot = build.math("COMPARE", index, slot, 0.5)
            is_right = build.math("MULTIPLY_ADD", is_in_slot, has_it, is_right or 0.0)
        return build.total(source, build.math("SUBTRACT", 1.0, is_right), "FACE")


def _attribute_group(kind: str, domain: str) -> NodeTree:
    """Return the group that keeps an attribute of this type and domain as the input has it."""
    return _shared(f"Follow {kind} {domain}", lambda group: group.followed(kind, domain))


def _output_group(kind: str, bound_to: str) -> NodeTree:
    """Return the group that always reads an attribute of the vertices, by a binding to a domain."""
    return _shared(f"Read {kind} {bound_to}", lambda group: group.read(kind, "POINT", bound_to))


def _normals_group() -> NodeTree:
    """Return the group that gives the fine mesh the input's shading. It needs free normals."""
    return _shared("Follow Normals", _Group.with_normals)


def _other_faces_group() -> NodeTree:
    """Return the group whose result is 0 only if the source has the faces that were bound."""
    return _shared("Compare Faces", _Group.other_faces, "NodeSocketFloat")


def remove_unused() -> None:
    """Remove the groups that no modifier has."""
    tags.remove_unused(bpy.data.node_groups, _SHARED)


def _shared(
    title: str, result: Callable[["_Group"], NodeSocket], result_type: str = "NodeSocketGeometry"
) -> NodeTree:
    """Return the file's group of this title, which is made if it has none."""
    name = f".Surface Transport {title.title()}"
    found: NodeTree | None = bpy.data.node_groups.get((name, None))
    if found is not None and has(found, _SHARED):
        return found
    tree = bpy.data.node_groups.new(name, "GeometryNodeTree")
    tree[_SHARED] = True
    for label in ("Fine", "Source", "Binding"):
        tree.interface.new_socket(label, in_out="INPUT", socket_type="NodeSocketGeometry")
    tree.interface.new_socket("Name", in_out="INPUT", socket_type="NodeSocketString")
    tree.interface.new_socket("Result", in_out="OUTPUT", socket_type=result_type)
    build = Builder(tree)
    build.add("NodeGroupOutput", {0: result(_Group(build))})
    return tree


class _Group:
    """Adds the nodes of one group."""

    def __init__(self, build: Builder) -> None:
        self._build = build
        self._fine, self._source, self._binding, self._name, _ = build.add("NodeGroupInput").outputs
        self._index = build.value("GeometryNodeInputIndex")

    def followed(self, kind: str, domain: str) -> NodeSocket:
        """Return the fine mesh, with the attribute read again if it has changed."""
        build = self._build
        compared_on = "FACE" if domain == "FACE" else "CORNER"
        changes = [self._changes(each, compared_on) for each in self._vectors(kind)]
        changed = reduce(lambda first, second: build.math("ADD", first, second), changes)
        return build.switch("GEOMETRY", changed, self._fine, self.read(kind, domain, "CORNER"))

    def read(self, kind: str, domain: str, bound_to: str) -> NodeSocket:
        """Return the fine mesh with the source's attribute."""
        build = self._build
        if kind in _WHOLE:
            first = build.attribute(attachments.ELEMENTS[0], "INT")
            field = build.attribute(self._name, "INT")
            at_samples = build.sample(self._source, field, first, "INT", bound_to)
        else:
            at_samples, *alpha = (self._mixed(each, bound_to) for each in self._vectors(kind))
            if alpha:
                channels: Inputs = dict(enumerate((*build.separate(at_samples), *alpha)))
                at_samples = build.value("FunctionNodeCombineColor", channels)
        return self._stored(self._name, kind, domain, at_samples)

    def with_normals(self) -> NodeSocket:
        """Return the fine mesh with as few normals as give it the source's shading.

        If all faces are shaded flat it needs none, and Cycles then shades each triangle by itself.
        """
        build = self._build
        normal = build.value("GeometryNodeInputNormal")

        def on(domain: str, field: NodeSocket) -> NodeSocket:
            return build.on_domain(field, "FLOAT_VECTOR", domain)

        def corners_unlike(field: NodeSocket) -> NodeSocket:
            differs = build.math("GREATER_THAN", self._distance(normal, field), _SAME_NORMAL)
            return build.total(self._source, differs, "CORNER")

        at_samples = build.vector_math("NORMALIZE", self._mixed(normal, "CORNER"))
        smooth = build.switch(
            "GEOMETRY",
            corners_unlike(on("POINT", on("CORNER", normal))),
            self._stored("custom_normal", "FLOAT_VECTOR", "POINT", at_samples),
            self._stored("custom_normal", "FLOAT_VECTOR", "CORNER", at_samples),
        )
        return build.switch("GEOMETRY", corners_unlike(on("FACE", normal)), self._fine, smooth)

    def other_faces(self) -> NodeSocket:
        """Return a count that is 0 only if the source has the faces that were bound."""
        build = self._build
        sizes = (
            build.add("GeometryNodeAttributeDomainSize", {0: each}).outputs
            for each in (self._source, self._binding)
        )
        more = build.math("SUBTRACT", *(nodes.socket(each, "Face Corner Count") for each in sizes))
        vertex = build.value("GeometryNodeVertexOfCorner")
        face = build.value("GeometryNodeFaceOfCorner")
        changes = self._changes(build.combine(vertex, face), "CORNER")
        return build.math("ADD", build.math("ABSOLUTE", more), changes)

    def _vectors(self, kind: str) -> list[NodeSocket]:
        """Return fields that hold all of the attribute when read as vectors, with no alpha."""
        field = self._build.attribute(self._name, _field_type(kind))
        if kind not in _COLORS:
            return [field]
        channels = self._build.add("FunctionNodeSeparateColor", {0: field}).outputs
        return [field, nodes.socket(channels, "Alpha")]

    def _mixed(self, vector: NodeSocket, bound_to: str) -> NodeSocket:
        """Return a field of the source as it is at the binding's samples."""
        build = self._build
        weights = build.separate(build.attribute(attachments.WEIGHTS, "FLOAT_VECTOR"))
        parts = []
        for name, weight in zip(attachments.ELEMENTS, weights, strict=True):
            index = build.attribute(name, "INT")
            value = build.sample(self._source, vector, index, "FLOAT_VECTOR", bound_to)
            inputs: Inputs = {0: value, "Scale": weight}
            parts.append(build.value("ShaderNodeVectorMath", inputs, operation="SCALE"))
        return reduce(lambda first, second: build.vector_math("ADD", first, second), parts)

    def _stored(self, name: Input, kind: str, domain: str, at_samples: NodeSocket) -> NodeSocket:
        """Return the fine mesh with an attribute, given its field on the binding."""
        build = self._build
        index = self._index if domain == "POINT" else build.attribute(attachments.SAMPLE, "INT")
        if domain == "FACE":  # which takes the sample of its first corner
            first = nodes.socket(build.add("GeometryNodeCornersOfFace").outputs, "Corner Index")
            corner: Inputs = {"Index": first, "Value": index}
            node = build.add("GeometryNodeFieldAtIndex", corner, data_type="INT", domain="CORNER")
            index = node.outputs[0]
        value = build.sample(self._binding, at_samples, index, _field_type(kind))
        inputs: Inputs = {"Geometry": self._fine, "Name": name, "Value": value}
        node = build.add("GeometryNodeStoreNamedAttribute", inputs, data_type=kind, domain=domain)
        return node.outputs[0]

    def _changes(self, vector: NodeSocket, domain: str) -> NodeSocket:
        """Return the summed difference of a field between the source and its copy from the bake."""
        then = self._build.sample(self._binding, vector, self._index, "FLOAT_VECTOR", domain)
        return self._build.total(self._source, self._distance(vector, then), domain)

    def _distance(self, first: NodeSocket, second: NodeSocket) -> NodeSocket:
        node = self._build.add("ShaderNodeVectorMath", {0: first, 1: second}, operation="DISTANCE")
        return nodes.socket(node.outputs, "Value")


def _field_type(kind: str) -> str:
    """Return the type of field that holds an attribute of this type."""
    return "FLOAT_COLOR" if kind in _COLORS else "INT" if kind in _WHOLE else "FLOAT_VECTOR"
