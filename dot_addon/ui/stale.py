"""Tells the panel whether a bake is stale, without reading the mesh while the panel draws."""

from typing import NamedTuple

from ..baking import staleness
from ..stored import records
from ..stored.records import Record
from ..stored.transports import Handle, Transport
from .edits import edits
from .overlay import redraw
from .timer import Timer

_SETTLE = 0.3  # seconds with no edit before the mesh is read


class _Verdict(NamedTuple):
    """Why the bake with this token was stale after so many edits, or None if it was not."""

    edit_count: int
    token: str
    reason: str | None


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
        if staleness.of_setup(transport, record):
            return
        with edits.ignored():
            reason = staleness.of_data(transport, record)
        self._verdicts[Handle.of(transport)] = _Verdict(edits.count, record.token, reason)
        redraw("UI")


stale_watch = StaleWatch()
