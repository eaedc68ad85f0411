"""Passes the paint and the settings from a working copy to the one that replaces it."""

import warnings
from collections.abc import Iterator

from ....core.errors import TransportWarning
from .. import properties
from ..data.meshes import MeshObject
from ..paints.sources import DOT_PG_paint_source, sources_of
from ..player import node_group, points_object
from ..stored import transports
from ..stored.transports import Transport
from . import layers, link, walls
from .changes import PAINT, SOURCE, Changes

_SETTINGS = {"kept_look", *properties.SETTINGS}


def take_settings(copy: MeshObject, old: MeshObject) -> None:
    """Give the copy the transports of `old`, which is the earlier copy or else the original.

    Each gets the same settings, and a node group of its own with the same keys and colours.
    """
    old_names = {each.name for each in transports.in_use(old)}
    for name in {each.name for each in transports.in_use(copy)} - old_names - {""}:
        transports.remove(copy, name)
    for old_transport in transports.in_use(old):
        name = old_transport.name
        transport = transports.find(copy, name) or transports.add(copy, name)
        if old_transport.tree is not None:
            transport.tree = old_transport.tree
            node_group.ensure(transport)
        # Picking a group has effects in the interface, so only what differs is set.
        wanted = properties.read(old_transport, _SETTINGS)
        present = properties.read(transport, _SETTINGS)
        differing = {key: value for key, value in wanted.items() if value != present[key]}
        properties.assign(transport, differing)
    transports.show(copy, transports.shown(old).name)


def take_sources(
    copy: MeshObject, original: MeshObject, earlier: MeshObject, changes: Changes
) -> None:
    """Give the copy the earlier one's paint sources, and then those that the original changed."""
    _take_sources(copy, earlier, sources_of(earlier).keys())
    update_sources(copy, original, changes)


def update_sources(copy: MeshObject, original: MeshObject, changes: Changes) -> None:
    """Give the copy the paint sources that have changed on the original.

    One that has also changed on the copy is kept under another name.
    """
    names = [
        each.name for each in sources_of(original) if SOURCE + each.name in changes.on_original
    ]
    for name in names:
        if SOURCE + name in changes.on_copy and name in sources_of(copy):
            new_name = layers.free_name(name, [copy], sources_of(copy).keys())
            sources_of(copy)[name].name = new_name
            _warn_of_clash(name, new_name)
    _take_sources(copy, original, names)


def take_paint(copy: MeshObject, earlier: MeshObject, changes: Changes) -> bool:
    """Transfer the layers that were painted on `earlier`, and return whether nothing was lost.

    `earlier` must be a throwaway copy, since its walls are marked.
    """
    paint = {
        name: layer
        for name, layer in layers.read(earlier).items()
        if PAINT + name in changes.on_copy
    }
    if not paint:
        return True
    if not earlier.data.polygons or not copy.data.polygons:
        return False
    new_names = {name: name for name in paint}
    taken = {*copy.vertex_groups.keys(), *layers.painted_attributes(copy)}
    for name in paint:
        if PAINT + name in changes.on_original and name in taken:
            new_names[name] = layers.free_name(name, [copy, earlier])
            _warn_of_clash(name, new_names[name])
    wall_layers = walls.mark(earlier, paint)
    marks = [walls.MARKS.format(index) for index in range(len(wall_layers))]
    lossless = layers.transfer(earlier, copy, new_names | {name: name for name in marks})
    walls.seal(copy, [new_names[name] for name in wall_layers])
    return lossless


def take_points_objects(new: MeshObject, old: MeshObject) -> None:
    """Pass each transport's Points object from `old` to `new`. The user may have edited it."""
    for transport, old_transport in _matching_transports(new, old):
        points = points_object.find(old_transport)
        if points is not None:
            transport.riders = points
            link.set_parent(points, new)


def finish(copy: MeshObject, earlier: MeshObject) -> None:
    """Put the copy's node groups in the place of the earlier copy's, which cannot be undone."""
    for transport, old_transport in _matching_transports(copy, earlier):
        node_group.take_over(transport, old_transport)
        if not transport.record and (points := points_object.find(transport)) is not None:
            points.data.clear_geometry()  # until the next bake


def _matching_transports(new: MeshObject, old: MeshObject) -> Iterator[tuple[Transport, Transport]]:
    """Yield each transport of `new` together with the one of the same name on `old`."""
    for old_transport in transports.in_use(old):
        transport = transports.find(new, old_transport.name)
        if transport is not None:
            yield transport, old_transport


def _take_sources(copy: MeshObject, giver: MeshObject, names: list[str]) -> None:
    for name in names:
        source = sources_of(copy).get(name) or sources_of(copy).add()
        for field in ("name", *DOT_PG_paint_source.__annotations__):
            setattr(source, field, getattr(sources_of(giver)[name], field))


def _warn_of_clash(name: str, new_name: str) -> None:
    warnings.warn(
        f'"{name}" was changed on both the original and the working copy. The original\'s is used, '
        f'and the copy\'s is kept as "{new_name}".',
        TransportWarning,
        stacklevel=2,
    )
