"""The operators that edit an object's list of paint sources."""

import bpy
from bpy.props import EnumProperty
from bpy.types import Context, Object
from mathutils import Matrix, Vector

from ...blender import attributes, meshes
from ...paints import lookup
from ...paints.sources import KINDS, PaintSource, sources_of
from ...stored.transports import Transport
from .. import shown
from .base import Action

INDEX = "surface_transport_paints_index"  # the object's property that selects a row of the list
_PROJECTOR_SHARE = 0.8  # the side of a new projector's square, over the object's narrower extent


def selected_source(obj: Object) -> PaintSource | None:
    """Return the paint source that is selected in the list, or None if none is."""
    sources = sources_of(obj)
    index: int = getattr(obj, INDEX)
    return sources[index] if 0 <= index < len(sources) else None


class DOT_OT_paint_source_add(Action):
    bl_idname = "dot.paint_source_add"
    bl_label = "Add Paint Source"
    bl_description = "Add paint that comes from an attribute, an image, a text or a curve"

    kind: EnumProperty(name="Type", description="Where the paint comes from", items=KINDS)

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        name = attributes.free_name("Paint", set(lookup.names(obj)))
        source = sources_of(obj).add()
        source.name = name
        source.kind = self.kind
        setattr(obj, INDEX, len(sources_of(obj)) - 1)


class SourceAction(Action):
    """An action on the paint source that is selected in the list."""

    @classmethod
    def poll(cls, context: Context) -> bool:
        return super().poll(context) and selected_source(shown.mesh_object(context)) is not None


class DOT_OT_paint_source_remove(SourceAction):
    bl_idname = "dot.paint_source_remove"
    bl_label = "Remove Paint Source"
    bl_description = "Remove the selected paint source. What it reads from is kept"

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        index = getattr(obj, INDEX)
        sources_of(obj).remove(index)
        setattr(obj, INDEX, max(index - 1, 0))


class DOT_OT_projector_add(SourceAction):
    bl_idname = "dot.projector_add"
    bl_label = "Add Projector"
    bl_description = "Add an Empty that projects onto the object from the direction of the view"

    def act(self, context: Context, transport: Transport) -> None:
        obj = transport.id_data
        source = selected_source(obj)
        view = getattr(context.space_data, "region_3d", None)
        rotation = view.view_rotation.to_matrix() if view else Matrix.Identity(3)
        empty = bpy.data.objects.new(f"{source.name} Projector", None)
        assert context.collection is not None
        meshes.link(empty, [context.collection])
        empty.empty_display_type = "CUBE"
        empty.parent = obj
        empty.matrix_parent_inverse = obj.matrix_world.inverted_safe()
        empty.matrix_basis = _in_front_of(obj, rotation)
        source.projector = empty


def _in_front_of(obj: Object, rotation: Matrix) -> Matrix:
    """Return the transform of a projector that looks at the object's middle, with this rotation."""
    to_view = rotation.transposed().to_4x4() @ obj.matrix_world
    corners = [to_view @ Vector(corner) for corner in obj.bound_box]
    low = Vector([min(axis) for axis in zip(*corners, strict=True)])
    high = Vector([max(axis) for axis in zip(*corners, strict=True)])
    half_side = _PROJECTOR_SHARE / 2 * min(high.x - low.x, high.y - low.y) or 1
    place = (low + high) / 2
    place.z = high.z + half_side / 2
    # Flattened, the Empty's cube shows the square that is cast.
    return Matrix.LocRotScale(rotation @ place, rotation, (half_side, half_side, half_side / 20))


CLASSES = (DOT_OT_paint_source_add, DOT_OT_paint_source_remove, DOT_OT_projector_add)
