"""Tells the panel whether a bake is stale or hidden, without reading the mesh during a redraw."""

from typing import NamedTuple

from ..baking import result, staleness
from ..stored import migration, records
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from .overlay import redraw
from .watching import Timer, edits

_SETTLE = 0.3  # seconds with no edit before the mesh is read


class _Verdict(NamedTuple):
    """What was found about the bake with this token, after so many edits.

    Attributes:
        reason: why it was stale, or None if it was not.
        warnings: why it would not show in a render.
    """

    edit_count: int
    token: str
    reason: str | None
    warnings: list[str]


class StaleWatch:
    """Remembers what it last found for each transport, and looks again after each edit."""

    def __init__(self) -> None:
        self._verdicts: dict[Handle, _Verdict] = {}
        self._waiting: set[Handle] = set()
        self._timer = Timer(self.check)

    def reason(self, transport: Transport, record: Record) -> str | None:
        """Return why the bake is known to be stale, or None.

        If there were edits, the mesh is read once they have settled and the panel is drawn again.
        """
        handle = Handle.of(transport)
        verdict = self._verdicts.get(handle)
        if verdict is not None and verdict.token != record.token:
            verdict = None
        if verdict is None or verdict.edit_count != edits.count:
            self._waiting.add(handle)
            self._timer.start(_SETTLE)
        return staleness.of_setup(transport, record) or (verdict.reason if verdict else None)

    def warnings(self, transport: Transport, record: Record) -> list[str]:
        """Return why the bake would not show in a render, as of the last look for `reason`."""
        verdict = self._verdicts.get(Handle.of(transport))
        return verdict.warnings if verdict and verdict.token == record.token else []

    def check(self) -> float | None:
        """Read the meshes that are waiting. If it is too soon, return the seconds to wait."""
        if not edits.have_settled(_SETTLE):
            return _SETTLE
        while self._waiting:
            transport = self._waiting.pop().find()
            if transport is not None:
                self._read(transport)
        return None

    def forget(self) -> None:
        """Drop all that was found, and stop looking."""
        self._verdicts.clear()
        self._waiting.clear()
        self._timer.stop()

    def _read(self, transport: Transport) -> None:
        record = records.readable(transport)
        # Reading in Edit Mode would mean leaving it, so that waits until the user does.
        if record is None or transport.id_data.data.is_editmode:
            return
        migration.update_object(transport.id_data)  # It may have been appended from an older file.
        # The panel finds a change of the setup by itself, and then the mesh need not be read.
        is_same_setup = staleness.of_setup(transport, record) is None
        with edits.ignored():
            reason = None
            if is_same_setup:
                reason = staleness.of_data(transport, record, reads_pixels=False)
            warnings = list(filter(None, [result.why_dropped(transport, record)]))
        self._verdicts[Handle.of(transport)] = _Verdict(edits.count, record.token, reason, warnings)
        redraw("UI")


stale_watch = StaleWatch()
