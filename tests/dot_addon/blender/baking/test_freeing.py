"""A job's arrays are freed as it ends, with no reference cycle."""

from contextlib import suppress

import garbage
import scenes

from surface_transport.dot_addon import TransportError, bake, clear, restyle


def test_jobs_leave_no_cycle_when_they_succeed_or_fail():
    obj = scenes.sheet()

    def work():
        bake(obj, keys=["A", "B", "A"], frame_end=5, quality="DRAFT")
        restyle(obj, velocity=True)
        with suppress(TransportError):
            bake(obj, cap=0.001)
        clear(obj)

    assert garbage.left_by(work) == []
