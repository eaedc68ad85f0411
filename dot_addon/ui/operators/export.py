"""The Export sub-panel, whose buttons open a file browser."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty, StringProperty

from ....core.errors import TransportError
from ...export import arrays, caches, images
from ...export.shot import Shot
from ...stored import records, transports
from ...stored.transports import Transport
from ..panels.widgets import SubPanel
from .transports import Action


def _shown_bake(context: Any) -> records.Record | None:
    obj = context.object
    return records.readable(transports.shown(obj)) if obj and obj.type == "MESH" else None


def _folder(last_path: str) -> Path:
    """Blender's // is resolved first, since to pathlib it begins a network path."""
    return Path(bpy.path.abspath(last_path) or bpy.data.filepath).parent


class Exporter(Action, bpy.types.Operator):
    """Calls one scripting function, with the operator's properties as its keywords."""

    bl_options: Any = set()
    function: Callable[..., Path | list[Path]]
    suffixes: tuple[str, ...]
    fields: tuple[str, ...] = ("frame_start", "frame_end")
    ending = ""

    @classmethod
    def poll(cls, context: Any) -> bool:
        cls.poll_message_set("Bake first")
        return _shown_bake(context) is not None

    def invoke(self: Any, context: Any, _event: Any) -> set[Any]:
        try:
            shot = Shot(context.object, transports.shown(context.object).name)
            if "uv_map" in self.fields:
                images.check_unwrapped(shot)
        except TransportError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        for field, frame in (("frame_start", shot.frames[0]), ("frame_end", shot.frames[-1])):
            if field in self.fields:
                setattr(self, field, frame)
        stem = bpy.path.clean_name(context.object.name)
        self.filepath = str(_folder(self.filepath) / f"{stem}{self.ending}{self.suffixes[0]}")
        self.filter_glob = ";".join(f"*{suffix}" for suffix in self.suffixes)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self: Any, _context: Any) -> bool:
        complete = self.filepath.lower().endswith((*self.suffixes, "/", "\\"))
        if not complete:
            self.filepath += self.suffixes[0]
        return not complete

    def act(self: Any, context: Any, transport: Transport) -> None:
        # A dialog shows the values of its last run, which only `ghost=False` counts as set.
        given = (name for name in self.fields if self.properties.is_property_set(name, ghost=False))
        settings = {field: getattr(self, field) for field in given}
        name = transports.shown(context.object).name
        written = type(self).function(context.object, self.filepath, name=name, **settings)
        files = written if isinstance(written, list) else [written]
        what = f"{len(files)} files to {files[0].parent}" if len(files) > 1 else files[0]
        self.report({"INFO"}, f"Exported {what}")


class File:
    filepath: StringProperty(name="File Path", description="File to write", subtype="FILE_PATH")
    filter_glob: StringProperty(description="Files to list", options={"HIDDEN"})
    check_existing: bpy.props.BoolProperty(
        description="Warn before overwriting", default=True, options={"HIDDEN"}
    )


class Frames:
    frame_start: IntProperty(name="Start", description="First frame", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End", description="Last frame", options={"SKIP_SAVE"})


class Pixels:
    size: IntProperty(
        name="Size", description="Width and height of each image", subtype="PIXEL",
        default=images.SIZE, min=1, max=images.LARGEST,
    )  # fmt: skip
    padding: IntProperty(
        name="Padding", description="How far each UV island is extended, to hide its seams",
        subtype="PIXEL", default=images.PADDING, min=0, soft_max=64,
    )  # fmt: skip
    uv_map: StringProperty(
        name="UV Map",
        description="The layout of the images. Empty uses the render one",
        search=lambda _, context, __: context.object.data.uv_layers.keys(),
    )


class DOT_OT_export_usd(File, Frames, Exporter):
    """Write the object to a USD file, with the animated color and the other outputs"""

    bl_idname, bl_label = "dot.export_usd", "Export USD"
    function, suffixes = caches.export_usd, caches.USD_SUFFIXES


class DOT_OT_export_alembic(File, Frames, Exporter):
    """Write the object to an Alembic file, with the animated color"""

    bl_idname, bl_label = "dot.export_alembic", "Export Alembic"
    function, suffixes = caches.export_alembic, (".abc",)


class DOT_OT_export_images(File, Frames, Pixels, Exporter):
    """Write a PNG or EXR image for each frame and UDIM tile, in the mesh's UV layout"""

    bl_idname, bl_label = "dot.export_images", "Export Images"
    function, suffixes, ending = images.export_images, images.SUFFIXES, ".####"
    fields = (*Exporter.fields, "output", "size", "padding", "uv_map")

    output: EnumProperty(
        name="Output",
        description="What the images show",
        items=[(role, role.title(), meaning) for role, meaning in images.OUTPUTS.items()],
    )


class DOT_OT_export_arrival(File, Pixels, Exporter):
    """Write one image of when the paint first reaches each pixel, for a reveal in a game engine"""

    bl_idname, bl_label = "dot.export_arrival", "Export Arrival"
    function, suffixes, ending = images.export_arrival, images.SUFFIXES, "_arrival"
    fields = ("size", "padding", "uv_map")

    @classmethod
    def poll(cls, context: Any) -> bool:
        record = _shown_bake(context)
        cls.poll_message_set("Bake with Arrival and Coverage turned on first")
        return record is not None and "arrival" in record.outputs


class DOT_OT_export_arrays(File, Frames, Exporter):
    """Write the mesh and each frame's values to a .npz file, for numpy"""

    bl_idname, bl_label = "dot.export_arrays", "Export Arrays"
    function, suffixes = arrays.export_arrays, (".npz",)


class DOT_PT_export(SubPanel, bpy.types.Panel):
    """Ways out to other software."""

    bl_label = "Export"

    def fill(self, layout: Any, context: Any, transport: Transport) -> None:
        column = layout.column(align=True)
        column.operator("dot.export_usd", text="USD...", icon="EXPORT")
        column.operator("dot.export_alembic", text="Alembic...", icon="EXPORT")
        column.operator("dot.export_images", text="Image Sequence...", icon="RENDERLAYERS")
        column.operator("dot.export_arrival", text="Arrival Image...", icon="IMAGE_DATA")
        column.operator("dot.export_arrays", text="NumPy Arrays...", icon="FILE")


CLASSES = (
    DOT_OT_export_usd,
    DOT_OT_export_alembic,
    DOT_OT_export_images,
    DOT_OT_export_arrival,
    DOT_OT_export_arrays,
    DOT_PT_export,
)
