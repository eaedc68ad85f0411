"""Writes Alembic files."""

import mmap
import re
from functools import partial
from pathlib import Path

import bpy
from bpy.types import NodeSocket

from ....core.errors import TransportError
from ..baking.runner import Steps
from ..data import nodes, versions
from . import cache_files
from .exporting import Export, Format
from .playback import of_surfaces


def _write(export: Export) -> Steps[list[Path]]:
    if not bpy.app.build_options.alembic:
        raise TransportError("This Blender was built without Alembic. Use one from blender.org.")
    shots, frames, _, draft, changes = export
    playback = of_surfaces(shots, changes)
    colors = {shot.attribute_name("color") for shot in shots}
    trees = {name: changes.new_tree(partial(_to_corner_bytes, color=name)) for name in colors}
    for shot in shots:
        changes.add_modifier(shot.obj, trees[shot.attribute_name("color")])
    as_cloud = versions.alembic_has_point_clouds()
    points = yield from cache_files.rehearse(export, playback, as_cloud=as_cloud)

    def call(by_selection: bool) -> None:
        bpy.ops.wm.alembic_export(
            filepath=str(draft),
            selected=by_selection,
            start=frames[0],
            end=frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
        )

    cache_files.run_exporter(call, export, playback, points)
    if not all(_mentions(draft, name) for name in colors):
        raise cache_files.lost_paint(draft)
    return [draft]


def _to_corner_bytes(build: nodes.Builder, geometry: NodeSocket, color: str) -> NodeSocket:
    """Add nodes that store a colour as bytes on face corners, the only kind that Alembic keeps."""
    field = build.attribute(color, "FLOAT_COLOR")
    stored = build.store(geometry, color, "BYTE_COLOR", field)
    stored.node.domain = "CORNER"
    return stored


def _mentions(file: Path, name: str) -> bool:
    """Return whether the file has a property for the attribute of this name.

    Alembic stores that as text after its length, which tells it from a custom property's value.
    """
    forms = {name.encode(), re.sub("[ .:/]", "_", name).encode()}  # Blender 4.2 keeps spaces.
    if not file.is_file() or not file.stat().st_size:
        return False
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return any(data.rfind(bytes([len(each)]) + each) >= 0 for each in forms)


ALEMBIC = Format((".abc",), _write)
