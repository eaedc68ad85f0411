"""Joins the objects of a collection into the one mesh that is solved.

The joined mesh has the world's axes and the origin of the first object. Its vertices are those of
each object in turn. One object with no collection is solved as it is.
"""

from itertools import accumulate, pairwise

import numpy as np

from ....core.arrays import Floats, Ints
from ...sharp import pictures
from ...sharp.mesh import Mesh
from ...sharp.pictures import Picture, Stop
from ...solving.requests import MeshArrays
from ...solving.task import facing_out
from .inputs import Inputs, Member


def mesh(inputs: Inputs, triangles: list[Ints]) -> MeshArrays:
    """Return the mesh to solve on, given the triangles of each object."""
    own = inputs.own
    if not inputs.is_collection:
        return {"vertices": own.vertices, "triangles": triangles[0], "matrix": own.matrix}
    matrix = np.eye(4)
    matrix[:3, 3] = own.matrix[:3, 3]
    vertices = [
        each.vertices @ each.matrix[:3, :3].T + (each.matrix - matrix)[:3, 3]
        for each in inputs.members
    ]
    shifted = [
        facing_out(faces, member.matrix) + place.start
        for faces, member, place in zip(triangles, inputs.members, rows(inputs), strict=True)
    ]
    return {"vertices": np.vstack(vertices), "triangles": np.vstack(shifted), "matrix": matrix}


def rows(inputs: Inputs) -> list[slice]:
    """Return where each object's vertices are in the joined mesh."""
    bounds = accumulate((len(each.vertices) for each in inputs.members), initial=0)
    return [slice(start, end) for start, end in pairwise(bounds)]


def paints(inputs: Inputs) -> dict[str, Floats]:
    """Return each paint on the vertices of the joined mesh."""
    return {
        name: np.concatenate([each.paints[name] for each in inputs.members])
        for name in inputs.own.paints
    }


def stops(inputs: Inputs, joined: MeshArrays, triangles: list[Ints]) -> list[Stop]:
    """Return the stops of the joined mesh.

    A picture belongs to one object, so on a collection it is taken at the vertices. An object
    that lacks a stop's colours gets those of the nearest vertex that has them.
    """
    if not inputs.is_collection:
        return inputs.own.stops
    whole = Mesh(joined["vertices"], joined["triangles"])
    found: list[Stop] = []
    for index in range(len(inputs.own.stops)):
        colors = np.full((len(whole.points), 3), np.nan, np.float32)
        for member, faces, place in zip(inputs.members, triangles, rows(inputs), strict=True):
            if (color := member.stops[index]["color"]) is not None:
                colors[place] = _at_vertices(color, member, faces)
        is_known = ~np.isnan(colors[:, 0])
        filled = whole.filled(colors, is_known) if is_known.any() else None
        found.append({"outline": None, "color": filled})
    return found


def warnings(inputs: Inputs) -> list[str]:
    """Return a warning for each picture that Sharp would have drawn finer on one object."""
    members = inputs.members if inputs.is_collection else []
    outlines = (stop["outline"] for member in members for stop in member.stops)
    return [
        f'On a collection, Sharp draws "{each["name"]}" no finer than the mesh. '
        "Bake its object alone to keep the picture's own resolution."
        for each in outlines
        if each is not None
    ]


def _at_vertices(color: Picture | Floats, member: Member, triangles: Ints) -> Floats:
    if isinstance(color, dict):
        return pictures.colors_at_vertices(color, Mesh(member.vertices, triangles))
    return color
