"""The export operators, each of which opens a file browser and calls one scripting function."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Event

from ....core.errors import TransportError
from ...export import arrays, caches, images
from ...export.shot import Shot
from ...stored import records
from ...stored.records import Record
from ...stored.transports import Transport
from .. import shown
from .base import Action, Status

_FRAME_FIELDS = ("frame_start", "frame_end")
_PIXEL_FIELDS = ("size", "padding", "uv_map")


class File:
    """The properties that Blender's file browser reads and sets."""

    filepath: StringProperty(name="File Path", description="File to write", subtype="FILE_PATH")
    filter_glob: StringProperty(description="Files to list", options={"HIDDEN"})
    check_existing: BoolProperty(
        description="Warn before overwriting", default=True, options={"HIDDEN"}
    )


class Frames:
    """The properties of an export that writes a range of frames."""

    frame_start: IntProperty(name="Start", description="First frame", options={"SKIP_SAVE"})
    frame_end: IntProperty(name="End", description="Last frame", options={"SKIP_SAVE"})


class Pixels:
    """The properties of an export that writes images."""

    size: IntProperty(
        name="Size",
        description="Width and height of each image",
        subtype="PIXEL",
        default=images.SIZE,
        min=1,
        max=images.LARGEST,
    )
    padding: IntProperty(
        name="Padding",
        description="How far each UV island is extended, to hide its seams",
        subtype="PIXEL",
        default=images.PADDING,
        min=0,
        soft_max=64,
    )
    uv_map: StringProperty(
        name="UV Map",
        description="The layout of the images. Empty uses the render one",
        search=lambda _, context, __: shown.mesh_object(context).data.uv_layers.keys(),
    )


class Exporter(File, Action):
    """Calls a scripting function, with some of the operator's properties as its keywords.

    Attributes:
        function: the scripting function.
        fields: the names of those properties.
        suffixes: the file suffixes that the function takes, with the default first.
        ending: what follows the object's name in the file name that is offered.
    """

    bl_options = set()
    function: ClassVar[Callable[..., Path | list[Path]]]
    fields: ClassVar[tuple[str, ...]] = _FRAME_FIELDS
    suffixes: ClassVar[tuple[str, ...]]
    ending = ""

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Bake first")
        return _shown_bake(context) is not None

    def invoke(self, context: Context, event: Event) -> Status:
        transport = shown.transport(context)
        try:
            shot = Shot(transport.id_data, transport.name)
            if "uv_map" in self.fields:
                images.check_unwrapped(shot)
        except TransportError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        for name, frame in {"frame_start": shot.frames[0], "frame_end": shot.frames[-1]}.items():
            if name in self.fields:
                setattr(self, name, frame)
        stem = bpy.path.clean_name(transport.id_data.name)
        self.filepath = str(_folder(self.filepath) / f"{stem}{self.ending}{self.suffixes[0]}")
        self.filter_glob = ";".join(f"*{suffix}" for suffix in self.suffixes)
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Context) -> bool:
        """Give a typed file name its suffix, and return whether it needed one."""
        if self.filepath.lower().endswith((*self.suffixes, "/", "\\")):
            return False
        self.filepath += self.suffixes[0]
        return True

    def act(self, context: Context, transport: Transport) -> None:
        # A dialog shows the values of its last run, which only `ghost=False` counts as set.
        given = (name for name in self.fields if self.properties.is_property_set(name, ghost=False))
        keywords = {name: getattr(self, name) for name in given}
        function = type(self).function
        written = function(transport.id_data, self.filepath, name=transport.name, **keywords)
        files = written if isinstance(written, list) else [written]
        what = f"{len(files)} files to {files[0].parent}" if len(files) > 1 else files[0]
        self.report({"INFO"}, f"Exported {what}")


class DOT_OT_export_usd(Frames, Exporter):
    bl_idname = "dot.export_usd"
    bl_label = "Export USD"
    bl_description = "Write the object to a USD file, with the animated color and the other outputs"
    function = caches.export_usd
    suffixes = caches.USD_SUFFIXES


class DOT_OT_export_alembic(Frames, Exporter):
    bl_idname = "dot.export_alembic"
    bl_label = "Export Alembic"
    bl_description = "Write the object to an Alembic file, with the animated color"
    function = caches.export_alembic
    suffixes = (".abc",)


class DOT_OT_export_images(Frames, Pixels, Exporter):
    bl_idname = "dot.export_images"
    bl_label = "Export Images"
    bl_description = (
        "Write a PNG or EXR image for each frame and UDIM tile, in the mesh's UV layout"
    )
    function = images.export_images
    fields = (*_FRAME_FIELDS, *_PIXEL_FIELDS, "output")
    suffixes = images.SUFFIXES
    ending = ".####"

    output: EnumProperty(
        name="Output",
        description="What the images show",
        items=[(role, role.title(), meaning) for role, meaning in images.OUTPUTS.items()],
    )


class DOT_OT_export_arrival(Pixels, Exporter):
    bl_idname = "dot.export_arrival"
    bl_label = "Export Arrival"
    bl_description = (
        "Write one image of when the paint first reaches each pixel, for a reveal in a game engine"
    )
    function = images.export_arrival
    fields = _PIXEL_FIELDS
    suffixes = images.SUFFIXES
    ending = "_arrival"

    @classmethod
    def poll(cls, context: Context) -> bool:
        record = _shown_bake(context)
        cls.poll_message_set("Bake with Arrival and Coverage turned on first")
        return record is not None and "arrival" in record.outputs


class DOT_OT_export_arrays(Frames, Exporter):
    bl_idname = "dot.export_arrays"
    bl_label = "Export Arrays"
    bl_description = "Write the mesh and each frame's values to a .npz file, for numpy"
    function = arrays.export_arrays
    suffixes = (".npz",)


def _shown_bake(context: Context) -> Record | None:
    """Return the record of the shown transport's bake, which may be linked, or None."""
    return records.readable(shown.transport(context)) if shown.find_object(context) else None


def _folder(last_path: str) -> Path:
    """Return the folder of the last export, or of the .blend file if there was none."""
    # Blender's // is resolved first, since to pathlib it begins a network path.
    return Path(bpy.path.abspath(last_path) or bpy.data.filepath).parent


CLASSES = (
    DOT_OT_export_usd,
    DOT_OT_export_alembic,
    DOT_OT_export_images,
    DOT_OT_export_arrival,
    DOT_OT_export_arrays,
)
