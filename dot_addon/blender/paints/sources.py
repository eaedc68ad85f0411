"""An object's list of named paint sources, whose names go wherever a group's name does."""

from typing import TYPE_CHECKING, Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Collection, Image, Object

from ....core.errors import TransportError
from ..data.meshes import why_not_editable

KINDS = (
    ("GROUP", "Vertex Group", "The weights of a vertex group", "GROUP_VERTEX", 0),
    ("ATTRIBUTE", "Attribute", "A float or color attribute of the mesh", "GROUP_VCOL", 1),
    ("TEXTURE", "Image Texture", "An image laid out by a UV map", "TEXTURE", 2),
    ("PROJECTED_IMAGE", "Projected Image", "An image cast from an Empty", "IMAGE_DATA", 3),
    ("PROJECTED_SHAPE", "Projected Shape", "A text or curve cast from an Empty", "FONT_DATA", 4),
    ("SPOT", "Spot", "Soft round paint on the place nearest to an Empty", "SPHERE", 5),
)
_CHANNELS = (
    ("BRIGHTNESS", "Brightness", "White is paint; black and transparent are none", 0),
    ("ALPHA", "Alpha", "Whatever is opaque is paint", 1),
    ("RED", "Red", "The red channel alone", 2),
    ("GREEN", "Green", "The green channel alone", 3),
    ("BLUE", "Blue", "The blue channel alone", 4),
    ("AUTO", "Automatic", "Alpha if parts are transparent, as in a logo; otherwise Brightness", 5),
)
_SHAPE_TYPES = ("FONT", "CURVE")
_STROKE = 0.1  # the default line width, where the projector's square is 2 wide


class DOT_PG_paint_source(bpy.types.PropertyGroup):
    """Where one named paint comes from."""

    kind: EnumProperty(name="Type", description="Where the paint comes from", items=KINDS)
    group: StringProperty(name="Group", description="The vertex group to read")
    attribute: StringProperty(name="Attribute", description="The float or color attribute to read")
    image: PointerProperty(name="Image", description="The image to read", type=Image)
    uv_map: StringProperty(
        name="UV Map", description="The UV map that lays the image out. Empty uses the render one"
    )
    shape: PointerProperty(
        name="Shape",
        description="The text or curve to project. It is fitted to the projector's square",
        type=Object,
        poll=lambda _, obj: obj.type in _SHAPE_TYPES,
    )
    shapes: PointerProperty(
        name="Shapes",
        description="A collection of curves to project in place of one, such as an imported SVG",
        type=Collection,
    )
    projector: PointerProperty(
        name="Projector",
        description=(
            "The Empty that places the paint. A picture's square, -1 to 1 in X and Y, is cast "
            "along its -Z axis. A spot has its scale for a radius"
        ),
        type=Object,
        poll=lambda _, obj: obj.type == "EMPTY",
    )
    wrap: BoolProperty(
        name="Wrap",
        description="Lay the picture on as a label, from where the projector points. "
        "Without this it is projected flat, and stretches where the surface turns away",
    )
    stroke: FloatProperty(
        name="Stroke",
        description="Line width of a curve that has no fill, in the projector's units",
        default=_STROKE,
        min=0.001,
        soft_max=0.5,
    )
    channel: EnumProperty(
        name="Channel", description="The part of a color that counts as paint", items=_CHANNELS
    )
    invert: BoolProperty(name="Invert", description="Paint where there is none, and the reverse")


if TYPE_CHECKING:

    class PaintSource(bpy.types.PropertyGroup):
        """A `DOT_PG_paint_source`, with the types that its properties have once registered."""

        kind: str
        group: str
        attribute: str
        image: Image | None
        uv_map: str
        shape: Object | None
        shapes: Collection | None
        projector: Object | None
        wrap: bool
        stroke: float
        channel: str
        invert: bool

    class PaintSources(bpy.types.bpy_prop_collection[PaintSource]):
        """An object's list of paint sources."""

        def add(self) -> PaintSource: ...
        def remove(self, index: int) -> None: ...

else:
    PaintSource = DOT_PG_paint_source
    PaintSources = bpy.types.bpy_prop_collection


def sources_of(obj: Object) -> PaintSources:
    """Return the object's list of paint sources."""
    attach()  # scripts need not have enabled the add-on
    sources: PaintSources = obj.surface_transport_paints  # type: ignore[attr-defined]
    return sources


def add_paint(
    obj: Object,
    name: str,
    *,
    group: str = "",
    attribute: str = "",
    image: Image | None = None,
    shape: Object | Collection | None = None,
    projector: Object | None = None,
    spot: Object | None = None,
    uv_map: str = "",
    channel: str = "BRIGHTNESS",
    stroke: float = _STROKE,
    invert: bool = False,
    wrap: bool = False,
) -> str:
    """Define paint that can be named wherever a vertex group can, and return its name.

    Give one of `group`, `attribute`, `image`, `shape` (a text or curve object, or a collection of
    them) and `spot` (an Empty). An image is laid out by `uv_map` unless it has a `projector` (an
    Empty); a shape always needs one. With `wrap`, a projected picture lies as a label does. A paint
    source of the same name is replaced.
    """
    if reason := why_not_editable(obj):
        raise TransportError(reason)
    if not name or name in obj.vertex_groups:
        raise TransportError(f'"{name}" is empty or a vertex group\'s name. Choose another name')
    channels = [identifier for identifier, *_ in _CHANNELS]
    if channel not in channels:
        raise TransportError(f"channel must be one of {', '.join(channels)}")
    if not stroke > 0:
        raise TransportError("stroke must be above 0")
    kind = _kind(group, attribute, image, shape, projector, spot)
    source = sources_of(obj).get(name) or sources_of(obj).add()
    source.name = name
    source.kind = kind
    source.group = group
    source.attribute = attribute
    source.image = image
    source.shape = shape if isinstance(shape, Object) else None
    source.shapes = shape if isinstance(shape, Collection) else None
    source.wrap = bool(wrap)
    source.projector = projector or spot
    source.uv_map = uv_map
    source.channel = channel
    source.stroke = stroke
    source.invert = invert
    return name


def copy_source(source: PaintSource, obj: Object) -> PaintSource:
    """Give an object a copy of another's paint source, in place of any of that name."""
    copy = sources_of(obj).get(source.name) or sources_of(obj).add()
    for setting in ("name", *DOT_PG_paint_source.__annotations__):
        setattr(copy, setting, getattr(source, setting))
    return copy


def shape_objects(shape: object) -> list[Object]:
    """Return the text and curve objects of a collection, or a list of one if it is one."""
    given = list(shape.all_objects) if isinstance(shape, Collection) else [shape]
    return [each for each in given if isinstance(each, Object) and each.type in _SHAPE_TYPES]


def _kind(
    group: str,
    attribute: str,
    image: Image | None,
    shape: Object | Collection | None,
    projector: Object | None,
    spot: Object | None,
) -> str:
    """Return the kind of source that these arguments describe, or raise if there is none."""
    if sum(bool(given) for given in (group, attribute, image, shape, spot)) != 1:
        raise TransportError("Give exactly one of group, attribute, image, shape and spot")
    if spot and getattr(spot, "type", None) != "EMPTY":
        raise TransportError("spot must be an Empty, whose scale is the radius")
    if image and not isinstance(image, Image):
        raise TransportError("image must be an image from bpy.data.images")
    if shape and not shape_objects(shape):
        raise TransportError("shape must be a text or curve object")
    if (shape or projector) and getattr(projector, "type", None) != "EMPTY":
        raise TransportError("projector must be an Empty, which casts the paint along its -Z axis")
    if image:
        return "PROJECTED_IMAGE" if projector else "TEXTURE"
    if shape:
        return "PROJECTED_SHAPE"
    if projector:
        raise TransportError("Only an image or a shape can be projected. Leave out projector")
    if spot:
        return "SPOT"
    return "GROUP" if group else "ATTRIBUTE"


def attach() -> None:
    """Give every object its list of sources, unless it has one."""
    owner: Any = Object
    if hasattr(owner, "surface_transport_paints"):
        return
    bpy.utils.register_class(DOT_PG_paint_source)
    owner.surface_transport_paints = CollectionProperty(type=DOT_PG_paint_source, options=set())
    owner.surface_transport_paints_index = IntProperty(
        name="Paint Source", description="The paint source that is shown", options=set()
    )


def detach() -> None:
    """Undo `attach`."""
    if DOT_PG_paint_source.is_registered:  # type: ignore[attr-defined]
        for name in ("surface_transport_paints", "surface_transport_paints_index"):
            delattr(Object, name)
        bpy.utils.unregister_class(DOT_PG_paint_source)
