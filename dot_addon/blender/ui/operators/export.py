"""The export operators, each of which opens a file browser and then runs one export."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Collection, Context, Event, Header, Object, Operator

from .....core.errors import TransportError
from ...export import alembic, npz, usd, uv_images, uv_tiles
from ...export import gltf_objects as gltf
from ...export.shot import Shot, shots_of
from ...export.steps import Steps
from ...stored import members, records
from ...stored.records import Record
from ...stored.transports import Transport
from .. import shown
from ..session import TICK, session
from .action import Status, reporting_warnings

_WORK = 0.1  # seconds of work between two redraws. Nothing else can be done meanwhile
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
        max=uv_tiles.LARGEST,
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


class Exporter(File, Operator):
    """Runs an export: modally after the file browser, and to its end when a script calls it.

    Attributes:
        write: takes the shots, the path and some keywords, and gives the export's steps.
        fields: the operator's properties that are the shot's frames or those keywords.
        suffixes: the file suffixes that it takes, with the default first.
        ending: what follows the object's name in the file name that is offered.
    """

    write: ClassVar[Callable[..., Steps[Path] | Steps[list[Path]]]]
    fields: ClassVar[tuple[str, ...]] = _FRAME_FIELDS
    suffixes: ClassVar[tuple[str, ...]]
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
        self.filepath = str(_folder(self.filepath) / f"{stem}{self.ending}{self.suffixes[0]}")
        self.filter_glob = ";".join(f"*{suffix}" for suffix in self.suffixes)
        self._is_from_browser = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, context: Context) -> bool:
        """Give a typed file name its suffix, and return whether it needed one."""
        if self.filepath.lower().endswith((*self.suffixes, "/", "\\")):
            return False
        self.filepath += self.suffixes[0]
        return True

    def execute(self, context: Context) -> Status:
        self._steps = self._run()
        self._fraction = 0.0
        if not self._is_from_browser:
            return self._advance(float("inf"))
        manager = context.window_manager
        self._timer = manager.event_timer_add(TICK, window=context.window)
        manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> Status:
        """Take every event, since the scene holds the export's temporary changes until it ends."""
        if event.type == "ESC":
            self.cancel(context)
            self.report({"INFO"}, "Cancelled. No file was changed")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"RUNNING_MODAL"}
        status: Status = {"CANCELLED"}
        try:
            status = self._advance(_WORK)
        finally:
            if status == {"RUNNING_MODAL"}:
                self._show_progress(context)
            else:
                self.cancel(context)
        return status

    def cancel(self, context: Context) -> None:
        """End a modal export, which takes back all that it did unless it has finished."""
        if timer := getattr(self, "_timer", None):  # Blender also calls this for the browser
            self._timer = None
            context.window_manager.event_timer_remove(timer)
            context.workspace.status_text_set(None)
            self._steps.close()

    def keywords(self) -> dict[str, object]:
        """Return the values of those `fields` that were set."""
        # A dialog shows the values of its last run, which only `ghost=False` counts as set.
        given = (name for name in self.fields if self.properties.is_property_set(name, ghost=False))
        return {name: getattr(self, name) for name in given}

    def _run(self) -> Steps[Path | list[Path]]:
        transport = shown.transport(bpy.context)
        keywords = self.keywords()
        frames = [keywords.pop(name, None) for name in _FRAME_FIELDS]
        shots = shots_of(_subject(transport), transport.name, *frames)  # type: ignore[arg-type]
        return (yield from type(self).write(shots, self.filepath, **keywords))

    def _advance(self, seconds: float) -> Status:
        """Work for about that long, and report the warnings and, if it has ended, the outcome."""
        deadline = time.perf_counter() + seconds
        with reporting_warnings(self):
            try:
                self._fraction = next(self._steps)
                while time.perf_counter() < deadline:
                    self._fraction = next(self._steps)
            except TransportError as error:
                self.report({"ERROR"}, str(error))
                return {"CANCELLED"}
            except StopIteration as end:
                files = end.value if isinstance(end.value, list) else [end.value]
                what = f"{len(files)} files to {files[0].parent}" if len(files) > 1 else files[0]
                self.report({"INFO"}, f"Exported {what}")
                return {"FINISHED"}
        return {"RUNNING_MODAL"}

    def _show_progress(self, context: Context) -> None:
        fraction = self._fraction

        def draw(header: Header, _: Context) -> None:
            row = header.layout.row()
            row.ui_units_x = 10
            row.progress(factor=fraction, type="BAR", text=f"Exporting {fraction:.0%}")
            header.layout.label(text="Cancel", icon="EVENT_ESC")

        context.workspace.status_text_set(draw)


class DOT_OT_export_gltf(Frames, Exporter):
    bl_idname = "dot.export_gltf"
    bl_label = "Export GLB"
    bl_description = "Write the object to a glTF file in which the paint plays, for the web"
    write = gltf.write
    suffixes = gltf.SUFFIXES


class DOT_OT_export_usd(Frames, Exporter):
    bl_idname = "dot.export_usd"
    bl_label = "Export USD"
    bl_description = "Write the object to a USD file, with the animated color and the other outputs"
    write = usd.write
    suffixes = usd.SUFFIXES


class DOT_OT_export_alembic(Frames, Exporter):
    bl_idname = "dot.export_alembic"
    bl_label = "Export Alembic"
    bl_description = "Write the object to an Alembic file, with the animated color"
    write = alembic.write
    suffixes = alembic.SUFFIXES


def _write_images(shots: list[Shot], path: str, **keywords: Any) -> Steps[list[Path]]:
    return uv_images.write(shots, path, uv_images.Options(**keywords))


class DOT_OT_export_images(Frames, Pixels, Exporter):
    bl_idname = "dot.export_images"
    bl_label = "Export Images"
    bl_description = (
        "Write PNG or EXR images in the mesh's UV layout: one for each frame, or an atlas of all"
    )
    write = _write_images
    fields = (*_FRAME_FIELDS, *_PIXEL_FIELDS, "output", "transparent", "atlas", "cells")
    suffixes = uv_images.SUFFIXES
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

    def keywords(self) -> dict[str, object]:
        return super().keywords() | {"cells": self.cells if self.atlas and self.cells else None}


class DOT_OT_export_arrival(Pixels, Exporter):
    bl_idname = "dot.export_arrival"
    bl_label = "Export Arrival"
    bl_description = (
        "Write one image of when the paint first reaches each pixel, for a reveal in a game engine"
    )
    write = staticmethod(partial(_write_images, output=uv_images.ARRIVAL))
    fields = _PIXEL_FIELDS
    suffixes = uv_images.SUFFIXES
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
    write = npz.write
    suffixes = npz.SUFFIXES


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
