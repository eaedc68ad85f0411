"""Whether a bake still matches its mesh, its paint and its settings."""

from collections.abc import Iterable, Iterator

import numpy as np

from ....core.arrays import Floats
from ....core.errors import TransportError
from ...worker.channels.declarations import CHANNELS, POSE
from ...worker.modes import MODES
from ...worker.modes.mode import Steering
from ...worker.sharp.pictures import Stop
from ...worker.tasks.requests import outlines_digest
from .. import properties
from ..data import meshes, poses, versions
from ..data.meshes import MeshObject
from ..detail import detail_modifier, rendered
from ..paints import lookup, picture_sources
from ..player import modifiers
from ..stored import attachments, members, records, transports
from ..stored.records import Record
from ..stored.transports import Transport
from . import reading, stops
from .solved import stored_density

# What the panel says when each of a record's digests differs.
_REASONS = {
    "topology": "The mesh has changed",
    "mesh": "The mesh has changed",
    "paint": "The paint has changed",
    "steering": "The guide, the goal, the emitter or gravity has changed",
    "animation": "The animation has changed",
    "colors": "The source or target color has changed",
    "pictures": "The paint has changed",
    "images": "An image has changed",
    "modifiers": "The modifiers have changed",
    "input": "The modifiers or the attributes have changed",
    "materials": "The materials have changed",
    "collection": "The collection's objects have changed",
}
_REREAD_SHARE = 0.03  # of a picture's paint, by which another release may read it differently


def reason(transport: Transport, record: Record) -> str | None:
    """Return why the bake is stale, or None if it is not. This may read the mesh."""
    return of_setup(transport, record) or of_data(transport, record, reads_pixels=True)


def of_setup(transport: Transport, record: Record) -> str | None:
    """Return why the bake is stale, if that shows without reading the mesh, or else None."""
    if not is_baked_with_all_members(transport, record):
        return _REASONS["collection"]
    return of_own_setup(transport, record)


def of_own_setup(transport: Transport, record: Record) -> str | None:
    """Return what `of_setup` does, but without a look at the other objects of a collection."""
    obj = transport.id_data
    if missing := missing_moments(transport, record, record.stacks):
        return "The stored frames are gone" if len(missing) > 1 else "A stored frame is gone"
    if not all(attachments.find_image(record, role) for role in attachments.image_roles(record)):
        return "The stored images are gone"
    if not modifiers.using(obj, transport.tree) or (record.detail and not modifiers.details(obj)):
        return "The modifier is gone"
    if any(
        each.show_viewport or each.show_render
        for each in modifiers.find_duplicates(transport, record)
    ):
        return "A copied modifier overwrites the paint"
    if properties.mode_settings(transport, MODES[transport.mode]) != record.settings:
        return "The settings have changed"
    if meshes.stands_still(obj):
        steered_by = MODES[record.mode].steering(record.settings)
        if _transform_has_changed(transport, record, steered_by):
            return "The object's transform has changed"
        if _steering_object_has_moved(transport, record, steered_by):
            return _REASONS["steering"]
    return None


def missing_moments(transport: Transport, record: Record, channels: Iterable[str]) -> list[str]:
    """Return the attributes of these channels that have been deleted or renamed."""
    own = set(transport.id_data.data.attributes.keys())
    on_both = own.intersection(attachments.solved_mesh(transport).attributes.keys())
    if record.detail and not (transport.fine and transport.fine.get(attachments.BINDING)):
        on_both = set()
    return [
        name
        for channel in channels
        if not CHANNELS[channel].is_on_points
        for name in record.names(channel)
        if name not in (own if channel == POSE.name else on_both)
    ]


def of_data(transport: Transport, record: Record, *, reads_pixels: bool) -> str | None:
    """Read the mesh and its paint, and return why the bake is stale, or None if it is not.

    It may be called only if `of_setup` has found no reason. With `reads_pixels`, an image that had
    unsaved strokes at the bake is read as well.
    """
    try:
        changed = next(_changed_inputs(transport, record, reads_pixels=reads_pixels), None)
    except TransportError:
        return _REASONS["paint"]
    return None if changed is None else _REASONS[changed]


def has_other_paint(transport: Transport, record: Record, present: list[Stop]) -> bool:
    """Return whether the paint, as against its colours, has changed. It has these stops now."""
    if record.images is None:  # Its digests of pictures cannot be compared.
        return False
    is_same_outline = outlines_digest(present) == record.outlines
    found = reading.read_inputs(transport, MODES[record.mode], record.settings, record.look)
    for obj, member in zip(members.objects(transport), found.members, strict=True):
        own = _record_of(obj, transport)
        if any(member.digests.get(key) != own.digests.get(key) for key in ("paint", "pictures")):
            return True
        images = {name: each for name, each in (own.images or {}).items() if name in member.paints}
        if not (is_same_outline or picture_sources.images_match(obj, images, reads_pixels=True)):
            return True
    return False


def _record_of(obj: MeshObject, transport: Transport) -> Record:
    """Return the record that one of the objects has of a transport's bake."""
    record = records.load(transports.named(obj, transport.name))
    assert record is not None
    return record


def _changed_inputs(transport: Transport, record: Record, *, reads_pixels: bool) -> Iterator[str]:
    """Yield the key in `_REASONS` of each input that has changed since the bake."""
    mode = MODES[record.mode]
    found = reading.read_inputs(transport, mode, record.settings, record.look)
    objects = members.objects(transport)
    incomparable = _digests_of_pixels(objects, record)
    for key, digest in found.digests(found.own).items():
        # A record has no digest of an input that was added after its release.
        if record.digests.get(key, digest) != digest and key not in incomparable:
            yield key
    # A bake of an earlier format was solved on the whole mesh, whatever cut it.
    follows_cuts = record.images is not None and not record.settings.get("detail")
    bound = rendered.bound_objects() if follows_cuts else set()
    for obj, member in zip(objects, found.members, strict=True):
        own = _record_of(obj, transport)
        if any(member.digests.get(key) != own.digests.get(key) for key in ("topology", "mesh")):
            yield "mesh"
        was_whole = follows_cuts and own.detail is None
        if was_whole and rendered.is_solved_as_cut(obj, is_bound=obj in bound):
            yield "modifiers"
        if "paint" in incomparable and _differs_from_stored_stops(obj, own):
            yield "paint"
        if own.images and not picture_sources.images_match(
            obj, own.images, reads_pixels=reads_pixels
        ):
            yield "images"
        if own.detail is not None:
            with_shading = own.detail["has_normals"] or not versions.has_free_normals()
            with meshes.outside_edit_mode(obj.data):
                description = rendered.description(obj, with_shading=with_shading)
            if description != own.detail["input"]:
                yield "input"
            if detail_modifier.has_other_materials(obj):
                yield "materials"


def _digests_of_pixels(objects: list[MeshObject], record: Record) -> set[str]:
    """Return the keys of the digests that cannot be compared: before format 3 they held pixels."""
    if record.images is not None:
        return set()
    mode = MODES[record.mode]
    found = set()
    for obj in objects:
        paints = mode.paints(record.settings).values()
        colors = stops.color_names(obj, mode, record.settings, record.look)
        if any(picture_sources.description(obj, name) for name in paints):
            found |= {"paint", "pictures", "collection"}
        if any(picture_sources.description(obj, name) for name in colors):
            found |= {"colors", "collection"}
    return found


def _differs_from_stored_stops(obj: MeshObject, record: Record) -> bool:
    """Return whether the paint at a stop is no longer what the bake shows when it gets there.

    Such a bake cast its pictures on the mesh at rest, so one that can be posed is not compared.
    """
    if poses.may_change(obj):
        return False
    stop_names = MODES[record.mode].stop_names(record.settings, record.look)
    moments = [0, *(leg["last_moment"] for leg in record.legs)]
    with meshes.outside_edit_mode(obj.data):
        paints = lookup.read(obj, {each.paint for each in stop_names} & {*lookup.names(obj)})
        for (name, _), moment in zip(stop_names, moments, strict=False):
            stored = stored_density(obj.data, record.names()[moment])
            change = abs(paints.get(name, stored) - stored)
            if record.settings["obstacle"]:  # What lay under it was not stored.
                change *= stored > 0
            if change.sum() > _REREAD_SHARE * stored.sum():
                return True
    return False


def is_baked_with_all_members(transport: Transport, record: Record) -> bool:
    """Return whether the objects of the transport's collection, and no others, hold this bake."""
    baked_as = record.digests.get("collection", "")
    collection = members.collection_of(transport)
    if collection is None:
        return not baked_as
    sharing = {
        each.id_data
        for each in members.baked_with(transport)
        if (found := records.readable(each)) and found.digests.get("collection") == baked_as
    }
    return bool(baked_as) and sharing == set(members.in_collection(collection))


def _transform_has_changed(transport: Transport, record: Record, steered_by: Steering) -> bool:
    then = _what_shapes_the_motion(transport, record, steered_by, np.array(record.matrix))
    matrix = meshes.world_matrix(transport.id_data)
    now = _what_shapes_the_motion(transport, record, steered_by, matrix)
    return not all(map(_is_same, then, now))


def _what_shapes_the_motion(
    transport: Transport, record: Record, steered_by: Steering, matrix: Floats
) -> list[Floats]:
    """Return as much of an object's transform as changes its motion under the bake's settings.

    Uneven scale always does. Even scale, rotation and location do only with some settings.
    """
    linear = matrix[:3, :3]
    axes = linear / (np.linalg.norm(linear) or 1)
    shaping: list[Floats] = [np.asarray(axes.T @ axes, float)]
    if record.settings["bridge"] or steered_by.has_lengths:
        shaping.append(linear.T @ linear)
    if steered_by.gravity:
        shaping.append(axes.T @ reading.gravity_direction(transport.id_data))
    other = reading.steering_object(transport, steered_by)
    if other is not None and other.parent is None:  # with a parent, it may have moved along
        shaping.append(matrix[:3])
    return shaping


def _steering_object_has_moved(transport: Transport, record: Record, steered_by: Steering) -> bool:
    """Return whether the guide or the goal has moved in relation to the painted object."""
    other = reading.steering_object(transport, steered_by)
    then = record.figures.get("lead")
    if other is None or then is None or not meshes.stands_still(other):
        return False
    return not _is_same(np.array(then), np.array(reading.relative_place(transport, steered_by)))


def _is_same(first: Floats, second: Floats) -> bool:
    return bool(abs(first - second).max() <= 1e-4 * abs(first).max())
