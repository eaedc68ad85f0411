"""The groups and attributes that can be painted, and moving them to another mesh."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from mathutils.bvhtree import BVHTree

from ...core.arrays import Floats, Ints
from ..blender import attributes, meshes, weights
from ..blender.elements import indices, vectors
from ..paints.reading import attribute_names


def painted_attributes(obj: Any) -> list[str]:
    domains = {name: obj.data.attributes[name].domain for name in attribute_names(obj)}
    return [name for name, domain in domains.items() if domain in ("POINT", "CORNER")]


def read(obj: Any) -> dict[str, Floats]:
    found = weights.read_groups(obj, obj.vertex_groups.keys())
    return found | {name: attributes.read(obj.data, name) for name in painted_attributes(obj)}


def set_weights(group: Any, vertices: Ints, values: Floats) -> None:
    for vertex, value in zip(vertices.tolist(), values.tolist(), strict=True):
        group.add((vertex,), value, "REPLACE")


def carry(giver: Any, taker: Any, names: dict[str, str]) -> bool:
    """Write each of the giver's layers under its new name. Returns whether no detail was lost."""
    old, new = giver.data, taker.data
    groups = weights.read_groups(giver, [name for name in names if name in giver.vertex_groups])
    same, found = meshes.topology(old) == meshes.topology(new), {}
    for name, new_name in names.items():
        values = groups[name] if name in groups else attributes.read(old, name)
        domain = "POINT" if name in groups else old.attributes[name].domain
        if not same:
            if domain not in found:
                found[domain] = _nearest(old, _places(new, domain))
            corners, shares, _ = found[domain]
            rows = corners if domain == "CORNER" else meshes.corner_vertices(old)[corners]
            values = np.einsum("vk,vk...->v...", shares, values[rows])
        if name in groups:
            group = taker.vertex_groups.get(new_name) or taker.vertex_groups.new(name=new_name)
            group.remove(range(len(values)))
            set_weights(group, np.flatnonzero(values), values[values != 0])
        else:
            _replace_attribute(new, new_name, old.attributes[name], values)
    slack = 1e-4 * np.ptp(meshes.positions(old), axis=0).max()
    return len(new.vertices) >= len(old.vertices) and all(x[2] <= slack for x in found.values())


def free_name(name: str, objects: Iterable[Any], taken: Iterable[str] = ()) -> str:
    layers = (each for obj in objects for each in (*obj.vertex_groups, *obj.data.attributes))
    return attributes.free_name(name, {*taken, *(each.name for each in layers)})


def _replace_attribute(mesh: Any, name: str, like: Any, values: Floats) -> None:
    there = mesh.attributes.get(name)
    if there and (there.data_type, there.domain) == (like.data_type, like.domain):
        attributes.write(mesh, name, values)
    else:
        attributes.remove(mesh, [name])
        attributes.create(mesh, name, like.data_type, values, like.domain)


def _places(mesh: Any, domain: str) -> Floats:
    """A corner stands a little inside its face, since the next face may hold another value."""
    points = meshes.positions(mesh)
    if domain == "POINT":
        return points
    points = points[meshes.corner_vertices(mesh)]
    centres = vectors(mesh.polygons, "center").repeat(indices(mesh.polygons, "loop_total"), axis=0)
    return np.asarray(points + 1e-3 * (centres - points))


def _nearest(old: Any, places: Floats) -> tuple[Ints, Floats, float]:
    """For each place, three old corners and their shares; and the longest way to them."""
    points, triangles = meshes.positions(old).astype(float), meshes.triangles(old)
    tree: Any = BVHTree.FromPolygons(points.tolist(), triangles.tolist())
    hits = [tree.find_nearest(point) for point in places.tolist()]
    faces = np.array([hit[2] for hit in hits])
    rays = points[triangles[faces]] - np.array([hit[0] for hit in hits])[:, None]
    areas = np.linalg.norm(np.cross(np.roll(rays, 1, axis=1), np.roll(rays, 2, axis=1)), axis=2)
    areas = np.where(areas > 1e-5 * areas.sum(1, keepdims=True), areas, 0)
    areas[areas.sum(1) == 0] = 1
    corners = indices(old.loop_triangles, "loops", 3)[faces]
    return corners, areas / areas.sum(1, keepdims=True), max(hit[3] for hit in hits)
