"""Joins the objects of a collection into the one mesh that is solved.

The joined mesh has the world's axes and the origin of the first object. Its vertices are those of
each object in turn. One object with no collection is solved as it is.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .....core.arrays import Floats
from ....worker.sharp import pictures
from ....worker.sharp.mesh import Mesh
from ....worker.sharp.pictures import Picture, Stop
from ....worker.tasks.requests import MeshArrays
from ....worker.tasks.task import facing_out
from .solved import SolvedMesh


class OwnStops(NamedTuple):
    """The stops as one object has them, and whether it has the paint of each."""

    stops: list[Stop]
    has_paint: list[bool]


def mesh(parts: Sequence[SolvedMesh], *, is_collection: bool) -> MeshArrays:
    """Return the mesh to solve on."""
    own = parts[0]
    if not is_collection:
        return {"vertices": own.vertices, "triangles": own.triangles, "matrix": own.matrix}
    matrix = np.eye(4)
    matrix[:3, 3] = own.matrix[:3, 3]
    vertices = [each.points - matrix[:3, 3] for each in parts]
    shifted = [
        facing_out(each.triangles, each.matrix) + place.start
        for each, place in zip(parts, rows(parts), strict=True)
    ]
    return {"vertices": np.vstack(vertices), "triangles": np.vstack(shifted), "matrix": matrix}


def rows(parts: Sequence[SolvedMesh]) -> list[slice]:
    """Return where each object's vertices are in the joined mesh."""
    bounds = accumulate((len(each.vertices) for each in parts), initial=0)
    return [slice(start, end) for start, end in pairwise(bounds)]


def stops(
    parts: Sequence[SolvedMesh],
    found: Sequence[OwnStops],
    joined: MeshArrays,
    *,
    is_collection: bool,
) -> tuple[list[Stop], list[str]]:
    """Return the stops of the joined mesh, and a warning for each picture that loses resolution.

    A stop holds one picture. So if objects have different ones, they are taken at the vertices.
    """
    if not is_collection:
        return found[0].stops, []
    whole = Mesh(joined["vertices"], joined["triangles"])
    result: list[Stop] = []
    warnings = []
    for index in range(len(found[0].stops)):
        has_paint = [each.has_paint[index] for each in found]
        outlines = [each.stops[index]["outline"] for each in found]
        outline = _one_picture(outlines, has_paint, parts, whole)
        if outline is None and (lost := next(filter(None, outlines), None)):
            warnings.append(
                f'"{lost["name"]}" is not the same picture on every object that has it, so Sharp '
                "draws it no finer than the mesh. Give them all the same one."
            )
        colors = [each.stops[index]["color"] for each in found]
        color = _one_picture(colors, has_paint, parts, whole) or _at_vertices(colors, parts, whole)
        result.append({"outline": outline, "color": color})
    return result, warnings


def _one_picture(
    given: Sequence[Picture | Floats | None],
    has_paint: Sequence[bool],
    parts: Sequence[SolvedMesh],
    whole: Mesh,
) -> Picture | None:
    """Return the picture that every object with the paint has, as it lies on the joined mesh."""
    first = next((each for each in given if isinstance(each, dict)), None)
    if first is None:
        return None
    is_continuous = pictures.is_continuous(first)
    coordinates: list[Floats] = []
    for picture, is_painted, part in zip(given, has_paint, parts, strict=True):
        if isinstance(picture, dict) and _is_same(picture, first):
            own = picture["coordinates"]
            coordinates.append(own if is_continuous else facing_out(own, part.matrix))  # type: ignore[arg-type]
        elif is_painted or picture is not None:
            return None
        elif is_continuous:
            coordinates.append(np.full((len(part.vertices), 2), np.nan))
        else:
            coordinates.append(np.zeros((len(part.triangles), 3, 2)))
    joined = np.concatenate(coordinates)
    if is_continuous:
        joined = whole.filled(joined, ~np.isnan(joined[:, 0]))
    return {**first, "coordinates": joined}


def _is_same(picture: Picture, other: Picture) -> bool:
    """Return whether two pictures have the same pixels, and lie on their meshes in the same way."""
    tiles = other["tiles"]
    return (
        pictures.is_continuous(picture) == pictures.is_continuous(other)
        and picture["tiles"].keys() == tiles.keys()
        and all(np.array_equal(tile, tiles[number]) for number, tile in picture["tiles"].items())
    )


def _at_vertices(
    given: Sequence[Picture | Floats | None], parts: Sequence[SolvedMesh], whole: Mesh
) -> Floats | None:
    """Return colours (V, 3), or None if no object has any. One that has none takes the nearest."""
    colors = np.full((len(whole.points), 3), np.nan, np.float32)
    for color, part, place in zip(given, parts, rows(parts), strict=True):
        if isinstance(color, dict):
            colors[place] = pictures.colors_at_vertices(color, Mesh(part.vertices, part.triangles))
        elif color is not None:
            colors[place] = color
    is_known = ~np.isnan(colors[:, 0])
    return whole.filled(colors, is_known) if is_known.any() else None
