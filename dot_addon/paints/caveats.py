"""Says where the paint that is read is not what a render shows, and why a paint is empty."""

from ..blender import stacks
from ..blender.meshes import MeshObject
from ..blender.writers import writer_of
from ..images.colors import ANIMATED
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


def why_not_as_shown(obj: MeshObject, layer: str) -> str | None:
    """Return the message for a group, attribute or UV map that a modifier writes, or None."""
    modifier = writer_of(obj, layer)
    if modifier is None:
        return None
    return (
        f'The modifier "{modifier.name}" writes "{layer}", but paint is read from the mesh before '
        "its modifiers. Apply the modifier to use what it shows."
    )


def why_empty(obj: MeshObject, name: str) -> str:
    """Return the message for a paint that is zero at every vertex."""
    source = sources_of(obj).get(name)
    remedy = why_not_as_shown(obj, _layer_of(obj, name)) or "Paint some."
    if source is not None and source.invert:
        remedy = "Turn off its Invert."
    elif source is not None and source.kind not in ("GROUP", "ATTRIBUTE"):
        remedy = "If its marks fall between the vertices, make a working copy with a Detail Size."
        if source.kind != "PROJECTED_SHAPE":
            remedy = f"Choose a Channel that is not black, such as Alpha for a dark logo. {remedy}"
    return f'"{name}" is empty: all its weights are zero. {remedy}'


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
        return (
            f'The modifier "{modifier.name}" repeats the mesh, and "{source.name}" with it. '
            "Apply the modifier to cast paint on each part by itself."
        )
    return None
