"""Says where the paint that is read is not what a render shows, and why a paint is empty."""

from collections.abc import Iterable

from bpy.types import Modifier

from ....core.errors import Message
from ...worker.messages import Fix
from ..data import stacks
from ..data.meshes import MeshObject
from ..data.stacks import writer_of
from ..data.timeline import SIMULATING
from .image_pixels import ANIMATED
from .sources import PaintSource, sources_of

_PROJECTED = ("PROJECTED_IMAGE", "PROJECTED_SHAPE")
_COPYING = ("ARRAY", "MIRROR")  # types of modifier


def warnings(obj: MeshObject, name: str) -> list[str]:
    """Return the warnings about a paint that has been read without an error."""
    source = sources_of(obj).get(name)
    found = [why_not_as_shown(obj, _layer_of(obj, name))]
    if source is not None and source.kind in ("TEXTURE", "PROJECTED_IMAGE"):
        found.append(_why_still(source))
    if source is not None and source.kind in _PROJECTED:
        found.append(_why_repeated(obj, source))
    return [each for each in found if each]


def writer_of_paint(obj: MeshObject, name: str) -> Modifier | None:
    """Return the first modifier that makes or changes what a paint is read from, if any does."""
    return writer_of(obj, _layer_of(obj, name))


def is_only_written(obj: MeshObject, name: str) -> bool:
    """Return whether a paint is read from something that a modifier makes and the mesh lacks."""
    layer = _layer_of(obj, name)
    is_on_mesh = layer in obj.vertex_groups or layer in obj.data.attributes
    return not is_on_mesh and writer_of(obj, layer) is not None


def why_not_as_shown(obj: MeshObject, layer: str) -> str | None:
    """Return the message for a group, attribute or UV map that a modifier writes, or None."""
    modifier = writer_of(obj, layer)
    if modifier is None:
        return None
    cause = f'The modifier "{modifier.name}" writes "{layer}", but paint is read before it acts.'
    remedies = () if modifier.type in SIMULATING else (Fix.DETAIL,)
    return Message(cause, *remedies, "apply the modifier")


def of_simulations(obj: MeshObject, names: Iterable[str]) -> list[str]:
    """Return a warning for each paint that a simulation writes, which Detail does not run."""
    writers = ((name, writer_of_paint(obj, name)) for name in names)
    simulated = (name for name, writer in writers if writer and writer.type in SIMULATING)
    return list(filter(None, (why_not_as_shown(obj, _layer_of(obj, name)) for name in simulated)))


def why_empty(obj: MeshObject, name: str) -> str:
    """Return the message for a paint that is zero at every vertex."""
    source = sources_of(obj).get(name)
    cause = f'"{name}" is empty: all its weights are zero.'
    if source is not None and source.invert:
        return Message(cause, "turn off its Invert")
    for modifier in stacks.rendered(obj, "MASK", "BOOLEAN"):
        cause = f'"{name}" is empty on the faces that the modifier "{modifier.name}" leaves.'
    if source is None or source.kind in ("GROUP", "ATTRIBUTE"):
        return f"{cause} {why_not_as_shown(obj, _layer_of(obj, name)) or 'Paint some.'}"
    cause += " Its marks may fall between the vertices."
    if source.kind == "PROJECTED_SHAPE":
        return Message(cause, Fix.FINER_MESH)
    channel = "choose a Channel that is not black, such as Alpha for a dark logo"
    return Message(cause, channel, Fix.FINER_MESH)


def _layer_of(obj: MeshObject, name: str) -> str:
    """Return the name of the group, attribute or UV map that a paint is read from, or ""."""
    source = sources_of(obj).get(name)
    if source is None:
        return name
    rendered_map = next((each.name for each in obj.data.uv_layers if each.active_render), "")
    by_kind = {
        "GROUP": source.group,
        "ATTRIBUTE": source.attribute,
        "TEXTURE": source.uv_map or rendered_map,
    }
    return by_kind.get(source.kind, "")


def _why_still(source: PaintSource) -> str | None:
    image = source.image
    if image is None or image.source not in ANIMATED:
        return None
    frame = "its first frame" if image.source == "MOVIE" else "the file that it names"
    return (
        f'Image "{image.name}" is animated, but paint is one picture, so "{source.name}" is '
        f"{frame}. For another frame, open that as a single image."
    )


def _why_repeated(obj: MeshObject, source: PaintSource) -> str | None:
    for modifier in stacks.rendered(obj, *_COPYING):
        cause = f'The modifier "{modifier.name}" repeats the mesh, and "{source.name}" with it.'
        return Message(cause, Fix.DETAIL, "apply the modifier")
    return None
