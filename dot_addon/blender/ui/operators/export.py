"""The export operators, each of which opens a file browser and then runs one export."""

from pathlib import Path
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Collection, Context, Event, Object

from .....core.errors import TransportError
from ...baking.runner import Job, Steps
from ...export import cache_files, flipbook, gltf_objects, npz, usd, uv_images
from ...export.shot import Format, export_plan, shots_of
from ...stored import members, records
from ...stored.records import Record
from ...stored.transports import Transport
from .. import shown
from ..session import session
from .action import Status
from .jobs import JobOperator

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

    # Without this the file browser turns the brackets of <UDIM> into underscores.
    allow_path_tokens: BoolProperty(
        description="Allow <UDIM> in the file name", default=True, options={"HIDDEN"}
    )
    size: IntProperty(
        name="Size",
        description="Width and height of each image, or of each cell of an atlas",
        subtype="PIXEL",
        default=uv_images.SIZE,
        min=1,
        max=flipbook.LARGEST,
    )
    padding: IntProperty(
        name="Padding",
        description="How far each UV island is extended, to hide its seams",
        subtype="PIXEL",
        default=uv_images.PADDING,
        min=0,
        soft_max=64,
    )
    uv_map: StringProperty(
        name="UV Map",
        description="The layout of the images. Empty uses the render one",
        search=lambda _, context, __: shown.mesh_object(context).data.uv_layers.keys(),
    )


class Exporter(File, JobOperator[list[Path]]):
    """Runs an export: modally after the file browser, and to its end when a script calls it.

    Attributes:
        format: what it writes, with its present settings.
        fields: the operator's properties that are the shot's frames or those settings.
        ending: what follows the object's name in the file name that is offered.
    """

    bl_options = set()
    is_solve = False
    format: Format
    fields: tuple[str, ...] = _FRAME_FIELDS
    ending = ""
    _is_from_browser = False

    @classmethod
    def poll(cls, context: Context) -> bool:
        cls.poll_message_set("Bake first")
        return session.job is None and _shown_bake(context) is not None

    def invoke(self, context: Context, event: Event) -> Status:
        transport = shown.transport(context)
        try:
            shots = shots_of(_subject(transport), transport.name, None, None)
            for shot in shots if "uv_map" in self.fields else ():
                uv_images.check_unwrapped(shot)
        except TransportError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        frames = shots[0].frames
        for name, frame in {"frame_start": frames[0], "frame_end": frames[-1]}.items():
            if name in self.fields:
                setattr(self, name, frame)
        stem = bpy.path.clean_name(_subject(transport).name)
        self.filepath = str(
            _folder(self.filepath) / f"{stem}{self.ending}{self.format.suffixes[0]}"
        )
        self.filter_glob = ";".join(f"*{suffix}" for suffix in self.format.suffixes)
        self._is_from_browser = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Context) -> bool:
        """Give a typed file name its suffix, and return whether it needed one."""
        if self.filepath.lower().endswith((*self.format.suffixes, "/", "\\")):
            return False
        self.filepath += self.format.suffixes[0]
        return True

    def execute(self, context: Context) -> Status:
        return self.start(context) if self._is_from_browser else super().execute(context)

    def plan(self, job: Job[list[Path]]) -> Steps[list[Path]]:
        transport = job.handle.get()
        first, last = (self.given(_FRAME_FIELDS).get(name) for name in _FRAME_FIELDS)
        shots = shots_of(_subject(transport), transport.name, first, last)
        return (yield from export_plan(job, self.format, shots, self.filepath))

    def conclude(self, context: Context, transport: Transport, outcome: list[Path]) -> None:
        what = f"{len(outcome)} files to {outcome[0].parent}" if len(outcome) > 1 else outcome[0]
        self.report({"INFO"}, f"Exported {what}")

    def given(self, names: tuple[str, ...]) -> dict[str, Any]:
        """Return the values of those among these `fields` that were set."""
        # A dialog shows the values of its last run, which only `ghost=False` counts as set.
        is_set = self.properties.is_property_set
        return {x: getattr(self, x) for x in names if x in self.fields and is_set(x, ghost=False)}


class DOT_OT_export_gltf(Frames, Exporter):
    bl_idname = "dot.export_gltf"
    bl_label = "Export GLB"
    bl_description = "Write the object to a glTF file in which the paint plays, for the web"
    format = gltf_objects.GLTF


class DOT_OT_export_usd(Frames, Exporter):
    bl_idname = "dot.export_usd"
    bl_label = "Export USD"
    bl_description = "Write the object to a USD file, with the animated color and the other outputs"
    format = usd.USD


class DOT_OT_export_alembic(Frames, Exporter):
    bl_idname = "dot.export_alembic"
    bl_label = "Export Alembic"
    bl_description = "Write the object to an Alembic file, with the animated color"
    format = cache_files.ALEMBIC


class DOT_OT_export_images(Frames, Pixels, Exporter):
    bl_idname = "dot.export_images"
    bl_label = "Export Images"
    bl_description = (
        "Write PNG or EXR images in the mesh's UV layout: one for each frame, or an atlas of all"
    )
    fields = (*_FRAME_FIELDS, *_PIXEL_FIELDS, "output", "transparent", "atlas", "cells")
    ending = ".####"

    output: EnumProperty(
        name="Output",
        description="What the images show",
        items=[
            (role, role.title(), item.description, item.number)
            for role, item in uv_images.OUTPUTS.items()
        ],
    )
    transparent: BoolProperty(name="Transparent", description="Leave bare surface clear")
    atlas: BoolProperty(
        name="Atlas", description="Put all frames in one image, with a JSON file of its layout"
    )
    cells: IntProperty(
        name="Cells",
        description="How many evenly spaced frames the atlas holds. 0 keeps every frame",
        min=0,
        soft_max=64,
    )

    def draw(self, context: Context) -> None:
        layout = self.layout
        assert layout is not None
        layout.use_property_split = True
        layout.use_property_decorate = False
        for name in self.fields:
            row = layout.row()
            row.active = name != "cells" or self.atlas
            row.prop(self, name)

    @property
    def format(self) -> Format:  # type: ignore[override]
        given = self.given((*_PIXEL_FIELDS, "output", "transparent", "atlas"))
        return uv_images.ImageOptions(**given, cells=(self.atlas and self.cells) or None).format


class DOT_OT_export_arrival(Pixels, Exporter):
    bl_idname = "dot.export_arrival"
    bl_label = "Export Arrival"
    bl_description = (
        "Write one image of when the paint first reaches each pixel, for a reveal in a game engine"
    )
    fields = _PIXEL_FIELDS
    ending = "_arrival"

    @property
    def format(self) -> Format:  # type: ignore[override]
        return uv_images.ImageOptions(uv_images.ARRIVAL, **self.given(_PIXEL_FIELDS)).format

    @classmethod
    def poll(cls, context: Context) -> bool:
        record = _shown_bake(context) if super().poll(context) else None
        cls.poll_message_set("Bake with Arrival and Coverage turned on first")
        return record is not None and "arrival" in record.outputs


class DOT_OT_export_arrays(Frames, Exporter):
    bl_idname = "dot.export_arrays"
    bl_label = "Export Arrays"
    bl_description = "Write the mesh and each frame's values to a .npz file, for numpy"
    format = npz.NPZ


def _shown_bake(context: Context) -> Record | None:
    """Return the record of the shown transport's bake, which may be linked, or None."""
    return records.readable(shown.transport(context)) if shown.find_object(context) else None


def _subject(transport: Transport) -> Object | Collection:
    """Return what a button exports: the transport's collection, or else its object."""
    collection = members.collection_of(transport)
    is_member = collection is not None and transport.id_data in members.in_collection(collection)
    return collection if collection is not None and is_member else transport.id_data


def _folder(last_path: str) -> Path:
    """Return the folder of the last export, or of the .blend file if there was none."""
    # Blender's // is resolved first, since to pathlib it begins a network path.
    return Path(bpy.path.abspath(last_path) or bpy.data.filepath).parent
