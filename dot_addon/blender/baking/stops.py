"""Reads how the paint looks at each stop: the picture that it is, and its colours."""

from collections.abc import Sequence

from ....core.arrays import Floats
from ...worker.channels.look import Look
from ...worker.digests import digest
from ...worker.modes.mode import Mode, S
from ...worker.sharp.pictures import Picture, Stop
from ..data.meshes import MeshObject
from ..data.poses import Pose
from ..paints import lookup, picture_sources
from ..paints.sources import sources_of


def read(
    obj: MeshObject,
    pose: Pose,
    mode: Mode[S],
    settings: S,
    look: Look,
    present: set[str],
) -> list[Stop]:
    """Return the mode's stops. One that is named twice is read once.

    The object may lack a colour that is `present` on another.
    """
    names = mode.stop_names(settings, look)
    reader = picture_sources.Reader(obj, pose)
    draws_pictures = look.get("sharp") or settings.get("keep_shape")
    paints = dict.fromkeys(each.paint for each in names) if draws_pictures else {}
    outlines = {name: reader.paint(name) for name in paints}
    pictures: dict[str, Picture] = {}
    colors: dict[str, Floats] = {}
    for name in dict.fromkeys(each.color for each in names if each.color):
        if not _has_color(obj, name) and name in present:
            continue
        if _is_source(obj, name):
            pictures[name] = reader.colors(name)
        else:
            colors[name] = lookup.read_color(obj.data, name)
    return [
        {
            "outline": outlines.get(each.paint),
            "color_picture": pictures.get(each.color),
            "vertex_colors": colors.get(each.color),
        }
        for each in names
    ]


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


def outlines_digest(stops: list[Stop]) -> str:
    """Return a digest of the pixels of the pictures that the stops' paints are."""
    outlines = filter(None, (stop["outline"] for stop in stops))
    return digest(*(tile for outline in outlines for tile in outline["tiles"].values()))


def _has_color(obj: MeshObject, name: str) -> bool:
    return name in obj.data.color_attributes or name in sources_of(obj)


def _is_source(obj: MeshObject, name: str) -> bool:
    return name in sources_of(obj) and name not in obj.data.color_attributes
