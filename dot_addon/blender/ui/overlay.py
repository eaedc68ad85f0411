"""Shows unfinished paint over the object in the viewport, so the scene need not be touched."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import bpy
import numpy as np
from bpy.types import Area, SpaceView3D

from ....core.arrays import Floats
from ..baking.runner import Job
from ..baking.solved import SolvedMesh
from ..data import ramps
from ..player import controls
from ..player.controls import find_ramp
from ..stored import members
from ..stored.transports import Handle, Transport
from .gpu_meshes import ColoredMesh, PosedMesh

T = TypeVar("T")
# Gives a transport's paint (V,) as shares of the peak weight, or None if there is none to show.
DensityFunction = Callable[[Transport], Floats | None]


@dataclass
class _Picture:
    """What is shown, and the meshes that were made to draw it when the scene was in `state`."""

    handle: Handle
    density: DensityFunction
    solved: Sequence[SolvedMesh]
    meshes: dict[int, ColoredMesh] = field(default_factory=dict)  # by each object's session_uid
    state: object = None


class Overlay:
    """Draws the paint of at most one transport, in the colours of its ramp."""

    def __init__(self) -> None:
        self._picture: _Picture | None = None
        self._handler: object = None

    def show(
        self, handle: Handle, density: DensityFunction, solved: Sequence[SolvedMesh] = ()
    ) -> None:
        """Draw this paint in place of any other. It is asked for again when the frame changes.

        It lies on the `solved` meshes or, if none are given, on the objects' own vertices.
        """
        self._picture = _Picture(handle, density, solved)
        if self._handler is None and not bpy.app.background:
            self._handler = SpaceView3D.draw_handler_add(self._draw, (), "WINDOW", "POST_VIEW")
        redraw()

    def follow(self, job: Job[T], transport: Transport) -> None:
        """Show a job's unfinished solve each time that its worker reports."""
        job.preview_at = preview_progress(transport)
        job.on_preview = lambda density: self.show(job.handle, lambda _: density, job.meshes)

    def hide(self) -> None:
        """Draw nothing."""
        if self._picture is None:
            return
        self._picture = None
        if self._handler is not None:
            SpaceView3D.draw_handler_remove(self._handler, "WINDOW")
            self._handler = None
        redraw()

    @property
    def is_showing(self) -> bool:
        """Whether it has paint to draw."""
        return self._picture is not None

    def density_shown(self) -> Floats | None:
        """Return the paint that is drawn now, or None if none is."""
        transport = self._picture.handle.find() if self._picture else None
        return None if transport is None else self._picture.density(transport)

    def _draw(self) -> None:
        picture = self._picture
        transport = picture.handle.find() if picture else None
        if picture is None or transport is None:
            return
        viewport = bpy.context.space_data
        assert isinstance(viewport, SpaceView3D) and bpy.context.region_data is not None
        objects = members.present(transport)
        if any(obj.data.is_editmode for obj in objects):
            return
        state = _state(transport)
        if state != picture.state:
            picture.state = state
            picture.meshes = _colored_meshes(transport, picture.density(transport), picture.solved)
        for obj in objects:
            if obj.session_uid in picture.meshes and obj.visible_get(viewport=viewport):
                picture.meshes[obj.session_uid].draw(obj.matrix_world, bpy.context.region_data)


overlay = Overlay()


def viewports() -> Iterator[Area]:
    """Yield the 3D Viewports of every window."""
    for window in bpy.context.window_manager.windows:
        yield from (area for area in window.screen.areas if area.type == "VIEW_3D")


def redraw(region_type: str | None = None) -> None:
    """Have every 3D Viewport drawn again, or only its regions of one type. The sidebar's is UI."""
    for area in viewports():
        for region in area.regions:
            if region_type in (None, region.type):
                region.tag_redraw()


def preview_progress(transport: Transport) -> float:
    """Return the present progress, or a half at either end, where no motion would show."""
    progress = controls.progress_now(transport)
    return progress if 0 < progress < 1 else 0.5


def _state(transport: Transport) -> object:
    """Return a value that changes whenever the same paint has to be drawn differently."""
    ramp = find_ramp(transport)
    return (
        bpy.context.scene.frame_current,
        preview_progress(transport),
        transport.id_data.mode,
        len(transport.id_data.data.vertices),
        ramp and ramps.describe(ramp),
    )


def _colored_meshes(
    transport: Transport, density: Floats | None, solved: Sequence[SolvedMesh]
) -> dict[int, ColoredMesh]:
    """Return each mesh in the ramp's colours, or none if there is no paint that fits them.

    The paint is on the transport's own object, or on all the objects of its collection in turn.
    """
    own = transport.id_data
    if density is None:
        return {}
    fines = {each.uid: each.fine for each in solved if each.fine}
    is_alone = not fines and len(density) == len(own.data.vertices)
    objects = [own] if is_alone else members.present(transport)
    drawn = [PosedMesh(obj, fines.get(obj.session_uid)) for obj in objects]
    *starts, total = np.cumsum([len(each.points) for each in drawn])
    if len(density) != total:
        return {}
    colors = ramps.colorize(ramps.table(find_ramp(transport)), density, 1.0)
    # The weights must show through where the user paints.
    colors[:, 3] = np.clip(6 * density, 0, 0.9) if own.mode == "WEIGHT_PAINT" else 1.0
    parts = zip(objects, drawn, np.split(colors, starts), strict=True)
    return {obj.session_uid: ColoredMesh(mesh, part) for obj, mesh, part in parts}
