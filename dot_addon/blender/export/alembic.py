"""Writes Alembic files."""

import mmap
import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import bpy
from bpy.types import NodeSocket

from ....core.errors import TransportError
from ..data import nodes, versions
from . import cache_files, playback, temporary
from .output_files import FileName, destination, drafting
from .shot import Shot, shots_of
from .steps import ProgressFunction, Steps, finish

SUFFIXES = (".abc",)


def export_alembic(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write the object as it renders, with the paint's colour on face corners, and its Points."""
    return finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)


def write(shots: list[Shot], path: FileName) -> Steps[Path]:
    """Do the work of `export_alembic`."""
    if not bpy.app.build_options.alembic:
        raise TransportError("This Blender was built without Alembic. Use one from blender.org.")
    file = destination(path, SUFFIXES)
    frames = shots[0].frames

    def export(by_selection: bool) -> None:
        bpy.ops.wm.alembic_export(
            filepath=str(draft),
            selected=by_selection,
            start=frames[0],
            end=frames[-1],
            vcolors=True,
            apply_subdiv=True,
            evaluation_mode="RENDER",
        )

    with drafting(file) as draft:
        with playback.restoring_scene(*shots), ExitStack() as changes:
            cache_files.check(shots)
            for shot in shots:
                changes.enter_context(cache_files.editable(shot))
                convert = partial(_to_corner_bytes, color=shot.attribute_name("color"))
                changes.enter_context(temporary.last_modifier(shot.obj, convert))
            as_cloud = versions.alembic_has_point_clouds()
            points = yield from cache_files.rehearse(shots, changes, draft, as_cloud=as_cloud)
            cache_files.run_exporter(export, shots, points, file)
        if not all(_mentions(draft, shot.attribute_name("color")) for shot in shots):
            raise cache_files.lost_paint(file)
        yield 0.99  # the last chance to cancel
    return file


def _to_corner_bytes(build: nodes.Builder, geometry: NodeSocket, color: str) -> NodeSocket:
    """Add nodes that store a colour as bytes on face corners, the only kind that Alembic keeps."""
    field = build.attribute(color, "FLOAT_COLOR")
    stored = build.store(temporary.realized(build, geometry), color, "BYTE_COLOR", field)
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
