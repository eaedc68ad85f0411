"""The nodes of the Detail modifier, which put the fine mesh in place of their input.

The fine mesh has the attributes that the input had at the bake. A binding's holder has a copy of
that input, so the nodes can tell which attributes differ in this frame, and read only those again.
A still object therefore costs little more than its player.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from bpy.types import NodeSocket, NodeTree

from ..blender import attributes, nodes, versions
from ..blender.meshes import MeshObject
from ..blender.nodes import Builder, Input, Inputs
from ..channels import shading
from ..channels.declarations import OUTPUTS
from ..stored import holders
from ..stored.records import Record
from . import rendered

_COLORS = ("FLOAT_COLOR", "BYTE_COLOR")
_WHOLE = ("INT", "INT8", "BOOLEAN")  # which are copied, where the others are interpolated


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

    binding = graph.geometry(shown.holder[holders.BINDING])
    if (for_viewport := shown.holder.get(holders.VIEWPORT_BINDING)) is not None:
        has_other_faces = graph.has_other_faces(source, binding)
        binding = graph.switch(has_other_faces, binding, graph.geometry(for_viewport))
    on_input = _Sampler(graph.build, source, binding, "CORNER")
    fine = graph.following(graph.geometry(shown.holder), on_input, shown.holder)
    for record in plain:
        fine = on_input.with_outputs(fine, record)
    for other in others:
        played = graph.play(other.tree, graph.geometry(other.holder))
        on_other = graph.geometry(other.holder[holders.SHOWN_BINDING])
        fine = _Sampler(graph.build, played, on_other, "POINT").with_outputs(fine, other.record)
    fine = graph.build.remove_starting_with(graph.play(shown.tree, fine), holders.PREFIX)

    joined = graph.build.add("GeometryNodeJoinGeometry", {0: fine})
    for part in (each for each in parts if each != source):
        tree.links.new(part, joined.inputs[0])
    cannot_follow = graph.build.math(
        "ADD",
        graph.has_other_faces(source, binding),
        graph.has_other_materials(source, shown.holder),
    )
    graph.build.add("NodeGroupOutput", {0: graph.switch(cannot_follow, joined.outputs[0], given)})


class _Sampler:
    """Reads fields of the `source` geometry where a `binding` to its `domain` says."""

    def __init__(
        self, build: Builder, source: NodeSocket, binding: NodeSocket, domain: str
    ) -> None:
        self.source = source
        self.binding = binding
        self._build = build
        self._domain = domain
        self._elements = [build.attribute(name, "INT") for name in holders.ELEMENTS]
        self._weights = build.separate(build.attribute(holders.WEIGHTS, "FLOAT_VECTOR"))

    def stored(self, fine: NodeSocket, name: str, kind: str, domain: str) -> NodeSocket:
        """Return the fine mesh with the source's attribute of this name."""
        at_samples = self._at_samples(_attribute(self._build, name, kind), kind)
        return self._store(fine, name, kind, domain, at_samples)

    def with_normals(self, fine: NodeSocket, normal: NodeSocket, domain: str) -> NodeSocket:
        """Return the fine mesh with the source's normals, on its vertices or its corners."""
        at_samples = self._build.vector_math("NORMALIZE", self._mixed(normal))
        return self._store(fine, "custom_normal", "FLOAT_VECTOR", domain, at_samples)

    def with_outputs(self, fine: NodeSocket, record: Record) -> NodeSocket:
        """Return the fine mesh with all that a bake's player has written on the source."""
        for role, name in record.outputs.items():
            fine = self.stored(fine, name, OUTPUTS[role].attribute_type, "POINT")
        for part in shading.parts(record.shading):
            name = shading.attribute_name(record.outputs["color"], record.outputs["mask"], part)
            fine = self.stored(fine, name, "FLOAT_VECTOR", "POINT")
        return fine

    def _store(
        self, fine: NodeSocket, name: str, kind: str, domain: str, at_samples: NodeSocket
    ) -> NodeSocket:
        build = self._build
        index = _index(build) if domain == "POINT" else build.attribute(holders.SAMPLE, "INT")
        if domain == "FACE":  # which takes the sample of its first corner
            first = nodes.socket(build.add("GeometryNodeCornersOfFace").outputs, "Corner Index")
            corner: Inputs = {"Index": first, "Value": index}
            node = build.add("GeometryNodeFieldAtIndex", corner, data_type="INT", domain="CORNER")
            index = node.outputs[0]
        value = _sample(build, self.binding, at_samples, index, "POINT", _field_type(kind))
        inputs: Inputs = {"Geometry": fine, "Name": name, "Value": value}
        node = build.add("GeometryNodeStoreNamedAttribute", inputs, data_type=kind, domain=domain)
        return node.outputs[0]

    def _at_samples(self, field: NodeSocket, kind: str) -> NodeSocket:
        build = self._build
        if kind in _WHOLE:
            return _sample(build, self.source, field, self._elements[0], self._domain, "INT")
        mixed = [self._mixed(each) for each in _as_vectors(build, field, kind)]
        if kind not in _COLORS:
            return mixed[0]
        channels = (*build.separate(mixed[0]), mixed[1])
        return build.add("FunctionNodeCombineColor", dict(enumerate(channels))).outputs[0]

    def _mixed(self, vector: NodeSocket) -> NodeSocket:
        build = self._build
        first, *others = (
            build.add(
                "ShaderNodeVectorMath",
                {0: _sample(build, self.source, vector, element, self._domain), "Scale": weight},
                operation="SCALE",
            ).outputs[0]
            for element, weight in zip(self._elements, self._weights, strict=True)
        )
        return reduce(lambda total, each: build.vector_math("ADD", total, each), others, first)


class _Graph:
    """Adds the nodes that compare the input with what was baked. A count above 0 is true."""

    def __init__(self, build: Builder) -> None:
        self.build = build

    def geometry(self, holder: MeshObject) -> NodeSocket:
        """Return a holder's mesh."""
        info = self.build.add("GeometryNodeObjectInfo", {"Object": holder})
        return nodes.socket(info.outputs, "Geometry")

    def play(self, player: NodeTree, geometry: NodeSocket) -> NodeSocket:
        """Return the geometry as a player's node group leaves it."""
        return self.build.add("GeometryNodeGroup", {0: geometry}, node_tree=player).outputs[0]

    def switch(self, count: Input, if_none: NodeSocket, if_any: NodeSocket) -> NodeSocket:
        """Return one of two geometries. Blender does not evaluate the other."""
        inputs: Inputs = {0: count, 1: if_none, 2: if_any}
        return self.build.add("GeometryNodeSwitch", inputs, input_type="GEOMETRY").outputs[0]

    def following(self, fine: NodeSocket, sampler: _Sampler, holder: MeshObject) -> NodeSocket:
        """Return the fine mesh with the input's present positions, attributes and normals."""
        build = self.build
        for name, (kind, domain) in rendered.followed(holder[holders.BINDING].data).items():
            vectors = _as_vectors(build, _attribute(build, name, kind), kind)
            on = "FACE" if domain == "FACE" else "CORNER"
            changes = [self._changes(sampler.source, sampler.binding, each, on) for each in vectors]
            changed = reduce(lambda total, each: build.math("ADD", total, each), changes)
            fine = self.switch(changed, fine, sampler.stored(fine, name, kind, domain))
        return self._with_normals(fine, sampler) if versions.has_free_normals() else fine

    def _with_normals(self, fine: NodeSocket, sampler: _Sampler) -> NodeSocket:
        """Return the fine mesh with as few normals as give it the input's shading.

        If all faces are shaded flat it needs none, and Cycles then shades each triangle by itself.
        """
        build = self.build
        normal = build.add("GeometryNodeInputNormal").outputs[0]

        def on(domain: str, field: NodeSocket) -> NodeSocket:
            settings = {"data_type": "FLOAT_VECTOR", "domain": domain}
            return build.add("GeometryNodeFieldOnDomain", {0: field}, **settings).outputs[0]

        def corners_unlike(field: NodeSocket) -> NodeSocket:
            differs = build.math("GREATER_THAN", self._distance(normal, field), 1e-4)
            return self._count(sampler.source, differs, "CORNER")

        smooth = self.switch(
            corners_unlike(on("POINT", on("CORNER", normal))),
            sampler.with_normals(fine, normal, "POINT"),
            sampler.with_normals(fine, normal, "CORNER"),
        )
        return self.switch(corners_unlike(on("FACE", normal)), fine, smooth)

    def has_other_faces(self, source: NodeSocket, binding: NodeSocket) -> NodeSocket:
        """Return a count that is 0 only if the source has the faces that were bound."""
        build = self.build
        sizes = [
            build.add("GeometryNodeAttributeDomainSize", {0: each}) for each in (source, binding)
        ]
        counts = (nodes.socket(each.outputs, "Face Corner Count") for each in sizes)
        vertex = build.add("GeometryNodeVertexOfCorner").outputs[0]
        face = build.add("GeometryNodeFaceOfCorner").outputs[0]
        changes = self._changes(source, binding, build.combine(vertex, face), "CORNER")
        return build.math("ADD", build.math("ABSOLUTE", build.math("SUBTRACT", *counts)), changes)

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
        return self._count(source, build.math("SUBTRACT", 1.0, is_right), "FACE")

    def _changes(
        self, source: NodeSocket, binding: NodeSocket, vector: NodeSocket, domain: str
    ) -> NodeSocket:
        """Return a count that is 0 if a field is on the source what it is on the bound copy."""
        then = _sample(self.build, binding, vector, _index(self.build), domain)
        return self._count(source, self._distance(vector, then), domain)

    def _distance(self, first: NodeSocket, second: NodeSocket) -> NodeSocket:
        node = self.build.add("ShaderNodeVectorMath", {0: first, 1: second}, operation="DISTANCE")
        return nodes.socket(node.outputs, "Value")

    def _count(self, geometry: NodeSocket, field: NodeSocket, domain: str) -> NodeSocket:
        inputs: Inputs = {"Geometry": geometry, "Attribute": field}
        node = self.build.add("GeometryNodeAttributeStatistic", inputs, domain=domain)
        return nodes.socket(node.outputs, "Sum")


def _field_type(kind: str) -> str:
    """Return the type of field that holds an attribute of this type."""
    return "FLOAT_COLOR" if kind in _COLORS else "INT" if kind in _WHOLE else "FLOAT_VECTOR"


def _attribute(build: Builder, name: str, kind: str) -> NodeSocket:
    return build.attribute(name, _field_type(kind))


def _as_vectors(build: Builder, field: NodeSocket, kind: str) -> list[NodeSocket]:
    """Return fields that hold all of an attribute when read as vectors, which have no alpha."""
    if kind not in _COLORS:
        return [field]
    return [
        field,
        nodes.socket(build.add("FunctionNodeSeparateColor", {0: field}).outputs, "Alpha"),
    ]


def _index(build: Builder) -> NodeSocket:
    return build.add("GeometryNodeInputIndex").outputs[0]


def _sample(
    build: Builder,
    geometry: NodeSocket,
    field: NodeSocket,
    index: NodeSocket,
    domain: str,
    kind: str = "FLOAT_VECTOR",
) -> NodeSocket:
    """Return a field as it is on the element of another geometry that has this index."""
    inputs: Inputs = {"Geometry": geometry, "Value": field, "Index": index}
    return build.add("GeometryNodeSampleIndex", inputs, data_type=kind, domain=domain).outputs[0]
