import numpy as np
import pytest
from numpy.testing import assert_allclose

from surface_transport.dot_addon.worker.sharp import thinning


@pytest.mark.parametrize("most_slots", [2, 6, 100])
def test_a_ring_gives_back_a_steady_motion_all_through_each_window(most_slots):
    places = np.arange(100.0)
    near = [np.flatnonzero(abs(places - 4 * step) < 10) for step in range(25)]
    samples = [
        thinning.StepValues(each, places[each, None] - 4 * step) for step, each in enumerate(near)
    ]
    ring = thinning.thin(samples, len(places), most_slots)
    assert len(ring.slots) <= most_slots
    assert most_slots < 6 or ring.intervals == 24
    for time in np.linspace(0.001, 0.999, 50):
        moment, share = divmod(time * ring.intervals, 1)
        earlier, later = ring.slots[(int(moment) + np.arange(2)) % len(ring.slots), :, 0]
        is_open = (ring.window[0] < time) & (time < ring.window[1])
        origins = places[ring.vertices] - 96 * time
        assert is_open[abs(origins) < 5].all()
        assert_allclose((earlier + share * (later - earlier))[is_open], origins[is_open], atol=1e-4)
