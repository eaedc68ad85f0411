"""Gives a Liquid thickness on a fine mesh, by a modifier that follows Detail's.

The modifier lifts the painted vertices, most where the liquid sags toward gravity, which makes a
bead of a drip's tip. It also hands the shader a smooth outline and a smooth normal. A bump cannot
give those, since the paint is linear across each triangle.
"""

from collections.abc import Iterable, Sequence
from functools import partial, reduce

import bpy
import numpy as np
from bpy.types import Node, NodesModifier, NodeSocket, NodeTree, Object

from ...worker.channels.shading import SHARP
from ..data import meshes, nodes
from ..data.nodes import Builder, Input, Inputs, drive, socket
from ..data.tags import TAG, THICKNESS, has
from ..player import modifiers
from ..stored import attachments
from ..stored.records import FORMAT
from . import usage
from .paint_group import DEEPEST
from .usage import Names

_TITLE = "Surface Transport Thickness"
_LIFTING = "Lift"  # the name of the node that moves the vertices
_TEMPORARY = ".dot_film_"  # begins the names of the attributes that the nodes use and drop
_TYPES = {
    **dict.fromkeys(("distance", "bead"), "FLOAT"),
    **dict.fromkeys(("up", "rise", "flat", "lift", "normal"), "FLOAT_VECTOR"),
}
_SEAM = 1e-6  # Vertices this close, for the mesh's size, are the two sides of a seam.
_MARGIN = 4  # the rings of vertices round the paint that count as wet

# The rest were chosen by eye, from close-ups of pours. A blur is a number of passes over the edges.
_UP_BLUR = 4
_RISE_BLUR = 24
_OUTLINE_BLUR = 3
_HEIGHT_BLUR = 3
_NORMAL_BLUR = 2
_BEAD_BLUR = 20
_SAGGING = (0.1, 0.6)  # the downward tilts between which a bead forms
_WHOLE_BEAD = 0.3  # the share of a place's surroundings that sags, at which its bead is whole
_BEAD_HEIGHT = 0.8  # A whole bead is higher by this many times,
_BEAD_WIDTH = 1.2  # and has this many times more paint, which moves the outline out.


def refresh(objects: Sequence[Object], names: Names, height: NodeSocket | None) -> None:
    """Give those of the objects that have Detail a thickness of this control, if there is one."""
    fine = {obj for obj in objects if height is not None and modifiers.details(obj)}
    tree = _new_tree(names, height, objects[0]) if fine and height is not None else None
    for obj in objects:
        present = [each for each in modifiers_of(obj) if _color_of(each) == names.color]
        for modifier in present[obj in fine :]:
            obj.modifiers.remove(modifier)
        if obj in fine:
            modifier = present[0] if present else modifiers.add(obj, _TITLE)
            modifier.node_group = tree
            modifiers.keep_last(modifier)
    remove_unplayed(objects)


def remove_unplayed(objects: Iterable[Object]) -> None:
    """Remove the objects' modifiers for bakes that they no longer have, and unused node groups."""
    for obj in objects:
        for modifier in modifiers_of(obj):
            if _color_of(modifier) not in (each.color for each in usage.baked_names(obj)):
                obj.modifiers.remove(modifier)
    unused = [each for each in bpy.data.node_groups if has(each, THICKNESS) and not each.users]
    bpy.data.batch_remove(unused)


def modifiers_of(obj: Object) -> list[NodesModifier]:
    """Return the modifiers that give the object's liquids their thickness."""
    found = (each for each in obj.modifiers if isinstance(each, NodesModifier))
    return [each for each in found if has(each.node_group, THICKNESS)]


def lifting_nodes(obj: Object) -> list[Node]:
    """Return the nodes that lift the object's liquids. If muted, they only say by how much."""
    trees = filter(None, (each.node_group for each in modifiers_of(obj)))
    return [tree.nodes[_LIFTING] for tree in trees if _LIFTING in tree.nodes]


def _color_of(modifier: NodesModifier) -> str:
    """Return the colour output of the bake that one of `modifiers_of` is for."""
    assert modifier.node_group is not None
    return str(modifier.node_group[THICKNESS])


def _new_tree(names: Names, control: NodeSocket, obj: Object) -> NodeTree:
    tree = nodes.new_geometry_tree(_TITLE)
    tree[TAG] = FORMAT
    tree[THICKNESS] = names.color
    build = Builder(tree)
    group = control.id_data
    assert group is not None
    height = build.value("ShaderNodeValue")
    nodes.set_constant(height, control.default_value)  # type: ignore[attr-defined]
    drive(height, "default_value", group, control.path_from_id("default_value"))
    gravity = np.array(meshes.scene_of(obj).gravity)
    given = build.value("NodeGroupInput")
    film = _Film(build, names, height, given)
    film.shape(down=(gravity / (np.linalg.norm(gravity) or 1)).tolist())
    mark = build.attribute(attachments.IS_FINE, "BOOLEAN")
    counted = build.add("GeometryNodeAttributeStatistic", {"Geometry": given, "Attribute": mark})
    choice: Inputs = {0: socket(counted.outputs, "Max"), 1: given, 2: film.laid_on(given)}
    switch = build.add("GeometryNodeSwitch", choice, input_type="GEOMETRY")
    build.add("NodeGroupOutput", {0: switch.outputs[0]})
    return tree


class _Film:
    """Adds the nodes. They shape a copy of the wet faces, in which the mesh's seams are welded.

    That copy has these attributes:

    - distance: Edge Distance, which is 0 on the outline.
    - up: the normal with which the surface is shaded, smoothed.
    - rise: the direction in which the liquid rises, and the share of its height that it does.
    - flat: the normal of the faces before it does.
    - bead: from 0 to 1, how much it swells.
    - lift: how far it moves each vertex.
    - normal: that of the liquid's own surface.
    """

    def __init__(self, build: Builder, names: Names, height: NodeSocket, given: NodeSocket) -> None:
        self._build = build
        self._names = names
        # A Sharp outline is finer than the mesh, so it is left to the shader, with its bump.
        self._is_sharp = names.shading >= SHARP
        self._cut = build.separate(build.attribute(names.hidden("cut"), "FLOAT_VECTOR"))
        own = build.value("GeometryNodeSelfObject")
        self._object = build.add("GeometryNodeObjectInfo", {0: own}).outputs
        scale = build.vector_math("ABSOLUTE", socket(self._object, "Scale"))
        self._height = build.vector_math("DIVIDE", height, scale)
        _, least, most = build.add("GeometryNodeBoundBox", {0: given}).outputs
        reach = build.math(
            "SQRT", build.math("ADD", build.dot(least, least), build.dot(most, most))
        )
        self._seam = build.math("MULTIPLY", reach, _SEAM)
        self._normal = build.value("GeometryNodeInputNormal")

        distance = self._cut[1]
        if self._is_sharp:
            mask = build.attribute(names.mask, "FLOAT")
            distance = build.math("MULTIPLY_ADD", mask, DEEPEST + 1, -1.0)
        self._wet = socket(build.add("GeometryNodeSeparateComponents", {0: given}).outputs, "Mesh")
        self._keep("distance", distance)
        self._keep("up", self._on(self._normal, "CORNER", "FLOAT_VECTOR"))
        self._wet = self._wet_faces(self._wet)

    def shape(self, down: list[float]) -> None:
        """Give the liquid its outline and its height. `down` is a direction in the world."""
        build = self._build
        self._keep("up", build.vector_math("NORMALIZE", self._blurred(self._read("up"), _UP_BLUR)))
        # Where the normals round a place disagree, as in a crease, a full lift would fold it.
        mean = self._blurred(self._read("up"), _RISE_BLUR)
        self._keep("rise", build.vector_math("MULTIPLY", mean, build.dot(mean, mean)))
        self._keep("flat", self._normal)
        self._keep("distance", self._blurred(self._read("distance"), _OUTLINE_BLUR))
        self._keep_lift((1.0, 1.0, 1.0))

        # A bead is where the liquid's own slope faces down, as it does all round a drip's tip.
        unturned = build.add("FunctionNodeInvertRotation", {0: socket(self._object, "Rotation")})
        own_down = build.add("FunctionNodeRotateVector", {0: down, 1: unturned.outputs[0]})
        sag = build.dot(self._tilt(), own_down.outputs[0])
        sags = self._blurred(build.remap(sag, _SAGGING, (0.0, 1.0), "LINEAR"), _BEAD_BLUR)
        self._keep("bead", build.remap(sags, (0.0, _WHOLE_BEAD), (0.0, 1.0), "SMOOTHSTEP"))
        bead = self._read("bead")
        if not self._is_sharp:
            level = build.math("ADD", self._read("distance"), 1.0)
            more = build.math("MULTIPLY_ADD", bead, _BEAD_WIDTH, 1.0)
            self._keep("distance", build.math("MULTIPLY_ADD", level, more, -1.0))
        self._keep_lift(build.math("MULTIPLY_ADD", bead, _BEAD_HEIGHT, 1.0))
        # The faces' own normals would show the facets of a coarse mesh that is shaded smooth.
        tilted = build.vector_math(
            "ADD", self._read("up"), self._blurred(self._tilt(), _NORMAL_BLUR)
        )
        self._keep("normal", build.vector_math("NORMALIZE", tilted))

    def laid_on(self, geometry: NodeSocket) -> NodeSocket:
        """Return the geometry, lifted as the copy is, with what the shader needs."""
        build = self._build
        nearest = build.value("GeometryNodeSampleNearest", {0: self._wet})
        geometry = build.store(geometry, f"{_TEMPORARY}twin", "INT", nearest)
        twin = build.attribute(f"{_TEMPORARY}twin", "INT")
        position = build.value("GeometryNodeInputPosition")
        apart = build.vector_math("SUBTRACT", self._sampled(self._wet, position, twin), position)
        distance, normal, lift = (
            self._sampled(self._wet, self._read(name), twin)
            for name in ("distance", "normal", "lift")
        )
        # Where nothing is wet, every sample is zero.
        tolerance = build.math("MULTIPLY", self._seam, build.dot(normal, normal))
        is_wet = build.math("LESS_THAN", build.math("SQRT", build.dot(apart, apart)), tolerance)
        if not self._is_sharp:
            cut = build.combine(self._cut[0], distance, self._cut[2])
            for name, value in (
                (self._names.hidden("cut"), cut),
                (self._names.hidden("normal"), normal),
            ):
                geometry = build.store(geometry, name, "FLOAT_VECTOR", value, is_wet)
        geometry = build.store(geometry, self._names.hidden("lift"), "FLOAT_VECTOR", lift, is_wet)
        inputs: Inputs = {0: geometry, "Selection": is_wet, "Offset": lift}
        geometry = build.value("GeometryNodeSetPosition", inputs, name=_LIFTING)
        return build.remove_starting_with(geometry, _TEMPORARY)

    def _wet_faces(self, mesh: NodeSocket) -> NodeSocket:
        """Return the faces in and round the paint, welded, and with normals that follow them."""
        build = self._build
        for prefix in ("custom_normal", "dot_"):
            mesh = build.remove_starting_with(mesh, prefix)
        faces = build.value("GeometryNodeInputMeshEdgeNeighbors")
        is_open = self._on(build.math("LESS_THAN", faces, 1.5), "EDGE", "BOOLEAN")
        inputs: Inputs = {0: mesh, "Selection": is_open, "Distance": self._seam}
        welded = build.value("GeometryNodeMergeByDistance", inputs)
        is_near = self._blurred(build.math("GREATER_THAN", self._read("distance"), -0.7), _MARGIN)
        return build.value("GeometryNodeSeparateGeometry", {0: welded, 1: is_near})

    def _keep_lift(self, factor: Input) -> None:
        """Lift the liquid steeply from its outline, and then on with the amount of paint."""
        build = self._build
        distance = self._read("distance")
        rim = build.math("SQRT", build.remap(distance, (0.0, 1.5), (0.0, 0.6), "LINEAR"))
        heap = build.remap(distance, (0.0, 2 * DEEPEST), (0.0, 0.9), "LINEAR")
        share = self._blurred(build.math("ADD", rim, heap), _HEIGHT_BLUR)
        is_painted = build.remap(distance, (-0.7, 0.9), (0.0, 1.0), "SMOOTHSTEP")
        factors = (self._read("rise"), self._height, share, is_painted, factor)
        self._keep("lift", reduce(partial(build.vector_math, "MULTIPLY"), factors))

    def _tilt(self) -> NodeSocket:
        """Return the field of how the lift changes the normal."""
        build = self._build
        lifted = build.add("GeometryNodeSetPosition", {0: self._wet, "Offset": self._read("lift")})
        index = build.value("GeometryNodeInputIndex")
        normal = self._sampled(lifted.outputs[0], self._normal, index)
        return build.vector_math("SUBTRACT", normal, self._read("flat"))

    def _keep(self, name: str, field: Input) -> None:
        self._wet = self._build.store(self._wet, _TEMPORARY + name, _TYPES[name], field)

    def _read(self, name: str) -> NodeSocket:
        return self._build.attribute(_TEMPORARY + name, _TYPES[name])

    def _blurred(self, field: NodeSocket, passes: int) -> NodeSocket:
        kind = "FLOAT_VECTOR" if field.type == "VECTOR" else "FLOAT"
        inputs: Inputs = {"Value": field, "Iterations": passes}
        return self._build.value("GeometryNodeBlurAttribute", inputs, data_type=kind)

    def _on(self, field: NodeSocket, domain: str, kind: str) -> NodeSocket:
        node = self._build.add(
            "GeometryNodeFieldOnDomain", {0: field}, data_type=kind, domain=domain
        )
        return node.outputs[0]

    def _sampled(self, mesh: NodeSocket, field: NodeSocket, index: NodeSocket) -> NodeSocket:
        kind = "FLOAT_VECTOR" if field.type == "VECTOR" else "FLOAT"
        inputs: Inputs = {"Geometry": mesh, "Value": field, "Index": index}
        return self._build.value("GeometryNodeSampleIndex", inputs, data_type=kind)
