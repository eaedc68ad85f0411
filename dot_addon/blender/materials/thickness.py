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

from ...worker.channels.shading import SHARP, Part
from ..data import meshes, nodes, tags
from ..data.nodes import Builder, Input, Inputs, drive, socket
from ..data.tags import THICKNESS
from ..player import modifiers
from ..player.outputs import DEEPEST
from ..stored import attachments
from . import usage
from .usage import Names

_TITLE = "Surface Transport Thickness"
_LIFTING = "Lift"  # the name of the node that moves the vertices
_TEMPORARY = ".dot_film_"  # begins the names of the attributes that the nodes use and drop
_TYPES = {
    "twin": "INT",
    **dict.fromkeys(("is_open", "is_wet"), "BOOLEAN"),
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
        present = [
            each for each in tags.modifiers_with(obj, THICKNESS) if _color_of(each) == names.color
        ]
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
        for modifier in tags.modifiers_with(obj, THICKNESS):
            if _color_of(modifier) not in (each.color for each in usage.baked_names(obj)):
                obj.modifiers.remove(modifier)
    tags.remove_unused(bpy.data.node_groups, THICKNESS)


def lifting_nodes(obj: Object) -> list[Node]:
    """Return the nodes that lift the object's liquids. If muted, they only say by how much."""
    trees = filter(None, (each.node_group for each in tags.modifiers_with(obj, THICKNESS)))
    return [tree.nodes[_LIFTING] for tree in trees if _LIFTING in tree.nodes]


def _color_of(modifier: NodesModifier) -> str:
    """Return the colour output of the bake that a thickness modifier is for."""
    assert modifier.node_group is not None
    return str(modifier.node_group[THICKNESS])


def _new_tree(names: Names, control: NodeSocket, obj: Object) -> NodeTree:
    tree = modifiers.new_tree(_TITLE)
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
    is_fine = build.total(given, build.attribute(attachments.IS_FINE, "BOOLEAN"))
    build.add("NodeGroupOutput", {0: build.switch("GEOMETRY", is_fine, given, film.laid_on())})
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
        self._normal = build.value("GeometryNodeInputNormal")

        distance = build.math("MAXIMUM", self._cut[1], -1.0)
        if self._is_sharp:
            mask = build.attribute(names.mask, "FLOAT")
            distance = build.math("MULTIPLY_ADD", mask, DEEPEST + 1, -1.0)
        faces = build.value("GeometryNodeInputMeshEdgeNeighbors")
        self._wet = given
        self._keep("distance", distance)
        self._keep(
            "is_open", build.on_domain(build.math("LESS_THAN", faces, 1.5), "BOOLEAN", "EDGE")
        )
        near = self._blurred(build.math("GREATER_THAN", self._read("distance"), -0.7), _MARGIN)
        # Both sides of a seam must rise together, even if the paint is near only one of them.
        is_fine = build.attribute(attachments.IS_FINE, "BOOLEAN")
        is_wet = build.math("ADD", near, self._read("is_open"))
        self._keep("is_wet", build.math("MULTIPLY", is_wet, is_fine))
        self._whole = self._wet
        self._weld_wet_faces()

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
            weight = build.math("ADD", self._read("distance"), 1.0)
            more = build.math("MULTIPLY_ADD", bead, _BEAD_WIDTH, 1.0)
            self._keep("distance", build.math("MULTIPLY_ADD", weight, more, -1.0))
        self._keep_lift(build.math("MULTIPLY_ADD", bead, _BEAD_HEIGHT, 1.0))
        # The faces' own normals would show the facets of a coarse mesh that is shaded smooth.
        tilted = build.vector_math(
            "ADD", self._read("up"), self._blurred(self._tilt(), _NORMAL_BLUR)
        )
        self._keep("normal", build.vector_math("NORMALIZE", tilted))

    def laid_on(self) -> NodeSocket:
        """Return the given geometry, lifted as the copy is, with what the shader needs."""
        build = self._build
        is_wet = self._read("is_wet")
        nearest = build.value("GeometryNodeSampleNearest", {0: self._wet})
        geometry = build.store(self._whole, f"{_TEMPORARY}twin", "INT", nearest, is_wet)
        distance, normal, lift = (
            build.sample(self._wet, self._read(name), self._read("twin"), _TYPES[name])
            for name in ("distance", "normal", "lift")
        )
        handed_over: dict[Part, NodeSocket] = {"lift": lift}
        if not self._is_sharp:
            cut = build.combine(self._cut[0], distance, self._cut[2])
            handed_over |= {"cut": cut, "normal": normal}
        for part, value in handed_over.items():
            name = self._names.hidden(part)
            geometry = build.store(geometry, name, "FLOAT_VECTOR", value, is_wet)
        inputs: Inputs = {0: geometry, "Selection": is_wet, "Offset": lift}
        geometry = build.value("GeometryNodeSetPosition", inputs, name=_LIFTING)
        return build.remove_starting_with(geometry, _TEMPORARY)

    def _weld_wet_faces(self) -> None:
        """Cut the copy down to the wet faces, which makes all that follows quicker, and weld it."""
        build = self._build
        mesh = socket(build.add("GeometryNodeSeparateComponents", {0: self._wet}).outputs, "Mesh")
        _, least, most = build.add("GeometryNodeBoundBox", {0: mesh}).outputs
        squared = build.math("ADD", build.dot(least, least), build.dot(most, most))
        seam = build.math("MULTIPLY", build.math("SQRT", squared), _SEAM)
        bare = build.remove_starting_with(mesh, "dot_")
        self._wet = build.value("GeometryNodeSeparateGeometry", {0: bare, 1: self._read("is_wet")})
        self._keep("up", build.on_domain(self._normal, "FLOAT_VECTOR", "CORNER"))
        plain = build.remove_starting_with(self._wet, "custom_normal")
        inputs: Inputs = {0: plain, "Selection": self._read("is_open"), "Distance": seam}
        self._wet = build.value("GeometryNodeMergeByDistance", inputs)

    def _keep_lift(self, factor: Input) -> None:
        """Lift the liquid steeply from its outline, and then on with the amount of paint."""
        build = self._build
        distance = self._read("distance")
        shoulder = build.math("SQRT", build.remap(distance, (0.0, 1.5), (0.0, 0.6), "LINEAR"))
        heap = build.remap(distance, (0.0, 2 * DEEPEST), (0.0, 0.9), "LINEAR")
        share = self._blurred(build.math("ADD", shoulder, heap), _HEIGHT_BLUR)
        is_painted = build.remap(distance, (-0.7, 0.9), (0.0, 1.0), "SMOOTHSTEP")
        factors = (self._read("rise"), self._height, share, is_painted, factor)
        self._keep("lift", reduce(partial(build.vector_math, "MULTIPLY"), factors))

    def _tilt(self) -> NodeSocket:
        """Return the field of how the lift changes the normal."""
        build = self._build
        lifted = build.value(
            "GeometryNodeSetPosition", {0: self._wet, "Offset": self._read("lift")}
        )
        index = build.value("GeometryNodeInputIndex")
        normal = build.sample(lifted, self._normal, index, "FLOAT_VECTOR")
        return build.vector_math("SUBTRACT", normal, self._read("flat"))

    def _keep(self, name: str, field: Input) -> None:
        self._wet = self._build.store(self._wet, _TEMPORARY + name, _TYPES[name], field)

    def _read(self, name: str) -> NodeSocket:
        return self._build.attribute(_TEMPORARY + name, _TYPES[name])

    def _blurred(self, field: NodeSocket, passes: int) -> NodeSocket:
        kind = "FLOAT_VECTOR" if field.type == "VECTOR" else "FLOAT"
        inputs: Inputs = {"Value": field, "Iterations": passes}
        return self._build.value("GeometryNodeBlurAttribute", inputs, data_type=kind)
