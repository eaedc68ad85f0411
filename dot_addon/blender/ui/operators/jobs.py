"""The operators that run a job in the background."""

from typing import Generic, TypeVar

import bpy
from bpy.types import Context, Event, Operator, SpaceView3D

from .....core.arrays import Floats
from .....core.errors import Cancelled, TransportError
from ....worker import messages
from ...baking import plans
from ...baking.runner import Job, Steps
from ...data import attributes
from ...stored import records
from ...stored.records import Record
from ...stored.transports import Handle, Transport
from .. import shown
from ..overlay import overlay, redraw, viewports
from ..session import TICK, session
from ..watching import is_scene_busy, modal_operators
from . import styling
from .action import Status, reporting_warnings, select_only, use_panel_defaults

T = TypeVar("T")


class JobOperator(Operator, Generic[T]):
    """Runs a plan that returns a T: modally when clicked, and to its end when a script calls it.

    Attributes:
        is_solve: whether the panel is to show its progress and its error.
    """

    bl_options = {"UNDO"}
    is_solve = True
    _job: Job[T]

    def plan(self, job: Job[T]) -> Steps[T]:
        """Return the steps of the job."""
        raise NotImplementedError

    def conclude(self, context: Context, transport: Transport, outcome: T) -> None:
        """Show and tell the user what was made."""
        raise NotImplementedError

    @classmethod
    def poll(cls, context: Context) -> bool:
        return session.job is None and shown.find_transport(context) is not None

    def execute(self, context: Context) -> Status:
        job = Job(shown.transport(context), self.plan)
        try:
            with reporting_warnings(self):
                job.finish()
        except TransportError as error:
            return self._fail(job.handle, error)
        return self._succeed(context, job)

    def invoke(self, context: Context, event: Event) -> Status:
        return self.start(context)

    def start(self, context: Context) -> Status:
        """Begin the job, and take the window's events until it ends."""
        self._job = session.start(
            context, shown.transport(context), self.plan, is_solve=self.is_solve
        )
        context.window_manager.modal_handler_add(self)
        self._modal_at_start = modal_operators()
        return {"RUNNING_MODAL"}

    def modal(self, context: Context, event: Event) -> Status:
        job = self._job
        if session.job is not job:  # Cancel, an undo or a file load has stopped it
            return {"CANCELLED", "PASS_THROUGH"}
        if event.type == "ESC" and event.value == "PRESS":
            session.stop()
            self.report({"INFO"}, "Cancelled")
            return {"CANCELLED"}
        if event.type == "TIMER" and not self._must_wait(context):
            try:
                with reporting_warnings(self):
                    is_done = _advance(job)
            except TransportError as error:
                return self._fail(job.handle, error)
            if is_done:
                return self._succeed(context, job)
        # While the scene is half changed, no other operator may save it, as a file or an undo.
        return {"RUNNING_MODAL"} if job.is_writing else {"PASS_THROUGH"}

    def cancel(self, context: Context) -> None:
        # Blender also calls this when an export's file browser is closed, before any job.
        if session.job is getattr(self, "_job", None):
            session.stop()

    def _must_wait(self, context: Context) -> bool:
        """Return whether something else is using the scene.

        A job leaves Edit Mode, which frees the mesh. So there it also waits for any modal operator
        that has started since, which may be another add-on's tool.
        """
        has_new_tool = bool(modal_operators() - self._modal_at_start)
        return is_scene_busy(beside=self.bl_idname) or (
            context.mode == "EDIT_MESH" and has_new_tool
        )

    def _succeed(self, context: Context, job: Job[T]) -> Status:
        if self.is_solve:
            session.errors.pop(job.handle, None)
        self.conclude(context, job.handle.get(), job.outcome)
        return {"FINISHED"}

    def _fail(self, handle: Handle, error: TransportError) -> Status:
        if isinstance(error, Cancelled):  # an error's pop-up would swallow the user's next key
            self.report({"INFO"}, str(error))
            return {"CANCELLED"}
        if self.is_solve:
            session.errors[handle] = messages.of(error)
        print(*getattr(error, "__notes__", ()), end="")  # the worker's traceback, if it crashed
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


class DOT_OT_bake(JobOperator[Record]):
    bl_idname = "dot.bake"
    bl_label = "Bake"
    bl_description = "Solve the motion and store it on the mesh. Esc cancels"
    _is_first_click = False

    def plan(self, job: Job[Record]) -> Steps[Record]:
        return plans.bake(job)

    def invoke(self, context: Context, event: Event) -> Status:
        transport = shown.transport(context)
        self._is_first_click = not transport.record
        use_panel_defaults(transport)
        return super().invoke(context, event)

    def conclude(self, context: Context, transport: Transport, outcome: Record) -> None:
        _show_bake(context, transport)
        self.report({"INFO"}, f"Baked in {outcome.figures['seconds']:.1f} s")
        if self._is_first_click or transport.needs_style:
            with reporting_warnings(self):
                styling.give_first_style(transport)
        for message in outcome.warnings:
            self.report({"WARNING"}, message)


class DOT_OT_restyle(JobOperator[Record]):
    bl_idname = "dot.restyle"
    bl_label = "Update Look"
    bl_description = "Apply these settings to the bake, and the ramp to its frames, with no solve"

    def plan(self, job: Job[Record]) -> Steps[Record]:
        return plans.restyle(job)

    def conclude(self, context: Context, transport: Transport, outcome: Record) -> None:
        _show_bake(context, transport)


class DOT_OT_barycenter(JobOperator[plans.NewGroup]):
    bl_idname = "dot.barycenter"
    bl_label = "Write to New Group"
    bl_description = "Make a vertex group of the paint that lies between these (their barycenter)"

    def plan(self, job: Job[plans.NewGroup]) -> Steps[plans.NewGroup]:
        return plans.barycenter(job)

    def conclude(self, context: Context, transport: Transport, outcome: plans.NewGroup) -> None:
        self.report({"INFO"}, f'Added the vertex group "{outcome.group}"')
        for message in outcome.warnings:
            self.report({"WARNING"}, message)


class DOT_OT_cancel(Operator):
    bl_idname = "dot.cancel"
    bl_label = "Cancel"
    bl_description = "Stop the bake and leave the scene as it was"

    @classmethod
    def poll(cls, context: Context) -> bool:
        return session.job is not None

    def execute(self, context: Context) -> Status:
        session.stop()
        return {"FINISHED"}


def _advance(job: Job[T]) -> bool:
    """Give the running job one tick, and return whether it is done. It stops if done or failed."""
    fraction_before = job.fraction
    try:
        is_done = job.advance(TICK)
    except BaseException:
        session.stop()
        raise
    if is_done:
        session.stop()
    if job.fraction != fraction_before:
        redraw("UI")
        session.show_progress()
    return is_done


def _show_bake(context: Context, transport: Transport) -> None:
    """Make a new bake visible in Solid view, and in Weight Paint, which hides colours."""
    is_empty_active = context.object is not None and context.object.type == "EMPTY"
    if is_empty_active and shown.find_object(context) == transport.id_data:
        select_only(context, transport.id_data)  # a selected projector's picture would cover it
    for area in viewports():
        viewport = area.spaces.active
        if isinstance(viewport, SpaceView3D) and viewport.shading.type == "SOLID":
            viewport.shading.color_type = "VERTEX"
    if transport.id_data.mode == "WEIGHT_PAINT":
        overlay.show(Handle.of(transport), _density_while_painting)


def _density_while_painting(transport: Transport) -> Floats | None:
    """Return the paint that the bake plays now, or None once the object has left Weight Paint."""
    obj = transport.id_data
    record = records.readable(transport)
    mesh = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data
    if obj.mode != "WEIGHT_PAINT" or not record or record.outputs["density"] not in mesh.attributes:
        return None
    density: Floats = attributes.read(mesh, record.outputs["density"])
    return density[: len(obj.data.vertices)] / record.peak_weight
