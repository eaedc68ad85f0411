"""Reads how the paint looks at each stop: the picture that it is, and its colours.

Each object's are read apart, and then joined as the objects' meshes are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.arrays import Floats
from ....core.surfaces import Mesh
from ...worker.channels.look import Look
from ...worker.digests import digest
from ...worker.geometry import filled
from ...worker.modes.mode import Mode, S
from ...worker.sharp import pictures
from ...worker.sharp.pictures import Picture, Stop
from ...worker.tasks.requests import MeshArrays
from ...worker.tasks.task import facing_out
from ..data.meshes import MeshObject
from ..data.poses import Pose
from ..paints import lookup, picture_sources
from ..paints.sources import sources_of
from .solved import SolvedMesh, rows_of


class OwnStops(NamedTuple):
    """The stops as one object has them, and whether it has the paint of each."""

    stops: list[Stop]
    has_paint: list[bool]


def read(
    obj: MeshObject,
    pose: Pose,
    mode: Mode[S],
    settings: S,
    look: Look,
    present: set[str],
) -> OwnStops:
    """Return the mode's stops. One that is named twice is read once.

    The object may lack a colour that is `present` on another.
    """
    names = mode.stop_names(settings, look)
    reader = picture_sources.Reader(obj, pose)
    draws_pictures = look.get("sharp") or settings.get("keep_shape")
    paints = dict.fromkeys(each.paint for each in names) if draws_pictures else {}
    outlines = {name: reader.paint(name) for name in paints}
    color_pictures: dict[str, Picture] = {}
    colors: dict[str, Floats] = {}
    for name in dict.fromkeys(each.color for each in names if each.color):
        if not _has_color(obj, name) and name in present:
            continue
        if _is_source(obj, name):
            color_pictures[name] = reader.colors(name)
        else:
            colors[name] = lookup.read_color(obj.data, name)
    stops: list[Stop] = [
        {
            "outline": outlines.get(each.paint),
            "color_picture": color_pictures.get(each.color),
            "vertex_colors": colors.get(each.color),
        }
        for each in names
    ]
    return OwnStops(stops, [lookup.exists(obj, each.paint) for each in names])


def present_colors(objects: Sequence[MeshObject], names: Sequence[str]) -> set[str]:
    """Return those of the colours that any of the objects has."""
    return {name for name in names if any(_has_color(each, name) for each in objects)}


def color_names(obj: MeshObject, mode: Mode[S], settings: S, look: Look) -> list[str]:
    """Return the name of each stop's colours, of those that the object has."""
    return [each.color for each in mode.stop_names(settings, look) if _has_color(obj, each.color)]


def colors_digest(obj: MeshObject, names: list[str]) -> str:
    """Return a digest of these colours. Of an image it holds only how that lies on the object."""
    colors = (
        picture_sources.description(obj, name, with_colors=True)
        if _is_source(obj, name)
        else lookup.read_color(obj.data, name)
        for name in names
    )
    return digest(*colors)


def _has_color(obj: MeshObject, name: str) -> bool:
    return name in obj.data.color_attributes or name in sources_of(obj)


def _is_source(obj: MeshObject, name: str) -> bool:
    return name in sources_of(obj) and name not in obj.data.color_attributes


def joined(
    solved_meshes: Sequence[SolvedMesh],
    found: Sequence[OwnStops],
    mesh: MeshArrays,
    *,
    is_collection: bool,
) -> tuple[list[Stop], list[str]]:
    """Return the stops of the joined mesh, and a warning for each picture that loses resolution.

    A stop holds one picture. So if objects have different ones, they are taken at the vertices.
    """
    if not is_collection:
        return found[0].stops, []
    points = mesh["vertices"]
    result: list[Stop] = []
    warnings = []
    for index in range(len(found[0].stops)):
        has_paint = [each.has_paint[index] for each in found]
        own = [each.stops[index] for each in found]
        outlines = [stop["outline"] for stop in own]
        outline = _one_picture(outlines, has_paint, solved_meshes, points)
        if outline is None and (lost := next(filter(None, outlines), None)):
            warnings.append(
                f'"{lost["name"]}" is not the same picture on every object that has it, so Sharp '
                "draws it no finer than the mesh. Give them all the same one."
            )
        picture = None
        if all(stop["vertex_colors"] is None for stop in own):
            picture = _one_picture(
                [stop["color_picture"] for stop in own], has_paint, solved_meshes, points
            )
        colors = None if picture else _at_vertices(own, solved_meshes, points)
        result.append({"outline": outline, "color_picture": picture, "vertex_colors": colors})
    return result, warnings


def _one_picture(
    given: Sequence[Picture | None],
    has_paint: Sequence[bool],
    solved_meshes: Sequence[SolvedMesh],
    points: Floats,
) -> Picture | None:
    """Return the picture that every object with the paint has, as it lies on the joined mesh."""
    first = next(filter(None, given), None)
    if first is None:
        return None
    is_continuous = pictures.is_continuous(first)
    coordinates: list[Floats] = []
    for picture, is_painted, solved_mesh in zip(given, has_paint, solved_meshes, strict=True):
        if picture and _is_same(picture, first):
            own = picture["coordinates"]
            coordinates.append(own if is_continuous else facing_out(own, solved_mesh.matrix))  # type: ignore[arg-type]
        elif is_painted or picture is not None:
            return None
        elif is_continuous:
            coordinates.append(np.full((len(solved_mesh.vertices), 2), np.nan))
        else:
            coordinates.append(np.zeros((len(solved_mesh.triangles), 3, 2)))
    whole = np.concatenate(coordinates)
    if is_continuous:
        whole = filled(points, whole, ~np.isnan(whole[:, 0]))
    return {**first, "coordinates": whole}


def _is_same(picture: Picture, other: Picture) -> bool:
    """Return whether two pictures have the same pixels, and lie on their meshes in the same way."""
    tiles = other["tiles"]
    return (
        pictures.is_continuous(picture) == pictures.is_continuous(other)
        and picture["tiles"].keys() == tiles.keys()
        and all(np.array_equal(tile, tiles[number]) for number, tile in picture["tiles"].items())
    )


def _at_vertices(
    stops: Sequence[Stop], solved_meshes: Sequence[SolvedMesh], points: Floats
) -> Floats | None:
    """Return colours (V, 3), or None if no object has any. One that has none takes the nearest."""
    colors = np.full((len(points), 3), np.nan, np.float32)
    for stop, solved_mesh, place in zip(stops, solved_meshes, rows_of(solved_meshes), strict=True):
        if pictures.has_colors(stop):
            colors[place] = pictures.stop_colors(
                stop, Mesh(solved_mesh.vertices, solved_mesh.triangles)
            )
    is_known = ~np.isnan(colors[:, 0])
    return filled(points, colors, is_known) if is_known.any() else None
