"""The operators that run a job in the background."""

from collections.abc import Callable
from typing import Any

import bpy

from ....core.errors import Cancelled, TransportError
from ...baking import plans
from ...baking.runner import Job, Steps
from ...stored.transports import Handle
from .. import edits as watch
from .. import overlay, session
from ..panels import widgets


class JobOperator:
    """Modal when clicked, and synchronous from a script or in the background."""

    bl_options: Any = {"UNDO"}
    plan: Callable[[Job[Any]], Steps[Any]]
    report: Any
    _job: Job[Any]
    _bystanders: set[str]

    @classmethod
    def poll(cls, context: Any) -> bool:
        return session.Running.job is None and widgets.current(context) is not None

    def execute(self, context: Any) -> Any:
        job = Job(widgets.current(context), self.plan)
        try:
            job.finish()
        except TransportError as error:
            return self._fail(job.handle, error)
        return self._succeed(context, job)

    def invoke(self, context: Any, event: Any) -> Any:
        self._job = session.start(context, widgets.current(context), self.plan)
        context.window_manager.modal_handler_add(self)
        self._bystanders = watch.modal_operators()
        return {"RUNNING_MODAL"}

    def modal(self, context: Any, event: Any) -> Any:
        job = self._job
        if session.Running.job is not job:  # by Cancel, an undo or a file load
            return {"CANCELLED", "PASS_THROUGH"}
        if event.type == "ESC" and event.value == "PRESS":
            session.stop()
            self.report({"INFO"}, "Cancelled")
            return {"CANCELLED"}
        if event.type == "TIMER" and not self._must_wait(context):
            try:
                done = self._advance(job)
            except TransportError as error:
                return self._fail(job.handle, error)
            if done:
                return self._succeed(context, job)
        # While frames are written, no other operator may save them half done, as a file or an undo.
        return {"RUNNING_MODAL"} if job.is_writing else {"PASS_THROUGH"}

    def cancel(self, context: Any) -> None:
        if session.Running.job is self._job:
            session.stop()

    def conclude(self, context: Any, job: Job[Any]) -> None:
        """Tell the user what was made."""
        session.reveal(context, job.handle.get())
        self.report({"INFO"}, f"Baked in {job.outcome.figures['seconds']:.1f} s")
        for message in job.outcome.warnings:
            self.report({"WARNING"}, message)

    def _must_wait(self, context: Any) -> bool:
        """A job leaves Edit Mode, which frees the mesh under any add-on's tool too."""
        is_editing = context.mode == "EDIT_MESH"
        return watch.is_busy() or (is_editing and not watch.modal_operators() <= self._bystanders)

    def _advance(self, job: Job[Any]) -> bool:
        before, done = job.fraction, True
        try:
            done = job.advance(session.TICK)
        finally:
            if done:
                session.stop()
        if job.fraction != before:
            overlay.redraw("UI")
        return done

    def _succeed(self, context: Any, job: Job[Any]) -> Any:
        session.errors.pop(job.handle, None)
        self.conclude(context, job)
        return {"FINISHED"}

    def _fail(self, handle: Handle, error: TransportError) -> Any:
        if isinstance(error, Cancelled):  # an error's pop-up would swallow the user's next key
            self.report({"INFO"}, str(error))
            return {"CANCELLED"}
        session.errors[handle] = str(error)
        print(*getattr(error, "__notes__", ()), end="")
        self.report({"ERROR"}, str(error))
        return {"CANCELLED"}


class DOT_OT_bake(JobOperator, bpy.types.Operator):
    bl_idname = "dot.bake"
    bl_label = "Bake"
    bl_description = "Solve the motion and store it on the mesh. Esc cancels"
    plan = staticmethod(plans.bake)


class DOT_OT_restyle(JobOperator, bpy.types.Operator):
    bl_idname = "dot.restyle"
    bl_label = "Update Look"
    bl_description = "Apply these settings to the bake, and the ramp to its frames, with no solve"
    plan = staticmethod(plans.restyle)

    def conclude(self, context: Any, job: Job[Any]) -> None:
        session.reveal(context, job.handle.get())


class DOT_OT_barycenter(JobOperator, bpy.types.Operator):
    bl_idname = "dot.barycenter"
    bl_label = "Write to New Group"
    bl_description = "Make a vertex group of the paint that lies between these (their barycenter)"
    plan = staticmethod(plans.barycenter)

    def conclude(self, context: Any, job: Job[Any]) -> None:
        self.report({"INFO"}, f'Added the vertex group "{job.outcome.group}"')
        for message in job.outcome.warnings:
            self.report({"WARNING"}, message)


class DOT_OT_cancel(bpy.types.Operator):
    bl_idname = "dot.cancel"
    bl_label = "Cancel"
    bl_description = "Stop the bake and leave the scene as it was"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return session.Running.job is not None

    def execute(self, context: Any) -> Any:
        session.stop()
        return {"FINISHED"}


CLASSES = (DOT_OT_bake, DOT_OT_restyle, DOT_OT_barycenter, DOT_OT_cancel)
