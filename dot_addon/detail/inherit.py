"""Passes the user's work from a working copy to the one that replaces it."""

import warnings
from collections.abc import Iterator
from typing import Any

from ...core.errors import TransportWarning
from ..paints.sources import DOT_PG_paint_source, sources_of
from ..player import node_group, points_object
from ..properties import groups, values
from ..stored import transports
from . import layers, walls
from .changes import PAINT, PLAIN, SOURCE, STACKED, Changes, named

_SETTINGS = {"kept_look", *groups.SETTINGS}


def take_settings(copy: Any, giver: Any) -> None:
    """Every transport's settings, and a node group of its own with the same keys and colours."""
    for name in set(copy.surface_transport_named.keys()) - {*giver.surface_transport_named.keys()}:
        transports.remove(copy, name)
    for theirs in transports.in_use(giver):
        ours = transports.find(copy, theirs.name) or transports.add(copy, theirs.name)
        if theirs.tree is not None:
            ours.tree = theirs.tree
            node_group.ensure(ours)
        # Picking a group has effects in the interface, so only what differs is set.
        new, old = (values.read(each, _SETTINGS) for each in (theirs, ours))
        values.assign(ours, {name: new[name] for name in new if new[name] != old[name]})
    copy.surface_transport_shown = giver.surface_transport_shown


def take_parts(copy: Any, original: Any, earlier: Any, changes: Changes) -> None:
    """Each plain part from whichever has changed it. The original has the last word."""
    kept = changes.ours - changes.theirs
    for part, names in PLAIN.items():
        for name in names:
            setattr(copy, name, getattr(earlier if part in kept else original, name))
    _take_sources(copy, earlier, sources_of(earlier).keys())
    update_sources(copy, original, changes)


def take_materials(mesh: Any, materials: list[Any]) -> None:
    while len(mesh.materials) > len(materials):
        mesh.materials.pop()
    while len(mesh.materials) < len(materials):
        mesh.materials.append(None)
    for index, material in enumerate(materials):
        mesh.materials[index] = material


def update_sources(copy: Any, original: Any, changes: Changes) -> None:
    """Follow the paint sources that have changed on the original."""
    names = [name for name in named(changes.theirs, SOURCE) if name in sources_of(original)]
    for name in names:
        if SOURCE + name in changes.ours and name in sources_of(copy):
            new_name = layers.free_name(name, [copy], sources_of(copy).keys())
            sources_of(copy)[name].name = new_name
            _warn_of_clash(name, new_name)
    _take_sources(copy, original, names)


def take_paint(copy: Any, earlier: Any, changes: Changes) -> bool:
    """What was painted on `earlier`, a throwaway. Returns whether it came over with no loss."""
    paint = {k: v for k, v in layers.read(earlier).items() if PAINT + k in changes.ours}
    if not (paint and earlier.data.polygons and copy.data.polygons):
        return not paint
    names = {name: name for name in paint}
    taken = {*copy.vertex_groups.keys(), *layers.painted_attributes(copy)}
    for name in names:
        if PAINT + name in changes.theirs and name in taken:
            names[name] = layers.free_name(name, [copy, earlier])
            _warn_of_clash(name, names[name])
    marked = walls.mark(earlier, paint)
    marks = {name: name for name in map(walls.MARKS.format, range(len(marked)))}
    whole = layers.carry(earlier, copy, names | marks)
    walls.seal(copy, [names[name] for name in marked])
    return whole


def left_behind(changes: Changes) -> set[str]:
    """The parts that were changed on the earlier copy and that the new one cannot have."""
    overruled = changes.theirs & {*PLAIN, "materials"}
    return changes.ours & {"mesh", *overruled, *(STACKED if changes.theirs & STACKED else ())}


def move_riders(giver: Any, taker: Any) -> None:
    """The objects of the riding points, to which the user may have added."""
    for ours, theirs in _pairs(taker, giver):
        if (points := points_object.find(theirs)) is not None:
            inverse = points.matrix_parent_inverse.copy()
            ours.riders, points.parent, points.matrix_parent_inverse = points, taker, inverse


def finish(copy: Any, earlier: Any) -> None:
    """The steps that cannot be undone."""
    for ours, theirs in _pairs(copy, earlier):
        node_group.take_over(ours, theirs)
        if not ours.record and (points := points_object.find(ours)) is not None:
            points.data.clear_geometry()  # until the next bake


def _pairs(taker: Any, giver: Any) -> Iterator[tuple[Any, Any]]:
    for theirs in transports.in_use(giver):
        if (ours := transports.find(taker, theirs.name)) is not None:
            yield ours, theirs


def _take_sources(taker: Any, giver: Any, names: list[str]) -> None:
    for name in names:
        ours = sources_of(taker).get(name) or sources_of(taker).add()
        for field in ("name", *DOT_PG_paint_source.__annotations__):
            setattr(ours, field, getattr(sources_of(giver)[name], field))


def _warn_of_clash(name: str, new_name: str) -> None:
    warnings.warn(
        f'"{name}" was changed on both the original and the working copy. The original\'s is used, '
        f'and the copy\'s is kept as "{new_name}".',
        TransportWarning,
        stacklevel=2,
    )
