"""A bake that is too large is refused before it starts."""

import pytest
from scenes import refused, sheet

from surface_transport.core import limits
from surface_transport.dot_addon import TransportError, blend
from surface_transport.dot_addon.blender.baking import validation, worker_client
from surface_transport.dot_addon.worker.modes import TRANSPORT


def test_what_cannot_fit_is_refused_before_a_worker_starts(monkeypatch):
    obj = sheet()
    monkeypatch.setattr(worker_client, "started", None)
    monkeypatch.setattr(limits, "machine_memory", lambda: 20_000_000)
    refused(obj, "GB of memory.*Lower Time Steps", source="A", target="B", steps=1000)
    refused(obj, "GB of memory.*Lower Resolution", blend, corners=["A", "B", "A"], resolution=33)
    refused(obj, "would store.*Shorten", source="A", target="B", frame_end=2900, storage="COLORS")


def test_the_limits_are_far_above_real_use(monkeypatch):
    def check(vertices, **changes):
        settings = TRANSPORT.settings_from({"frame_end": 250, "steps": 127, **changes})
        return validation.checked_storage(TRANSPORT, settings, {}, vertices)

    monkeypatch.setattr(limits, "machine_memory", lambda: 16 * 2**30)
    assert check(1_000_000) == "COMPACT"
    with pytest.raises(TransportError, match="turn on Allow Proxy"):
        check(1_000_000, proxy=False)
    with pytest.raises(TransportError, match=f"limit of {limits.MOST_VALUES:,}"):
        check(4_000_000)
    with pytest.raises(TransportError, match="set Storage to Compact"):
        check(1_000_000, storage="COLORS", frame_end=600)
