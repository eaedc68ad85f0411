import numpy as np
import scipy.sparse as sp
from numpy.testing import assert_array_equal

from surface_transport.dot_addon.worker.channels.motion import Motion, Sample


def test_the_obstacle_and_the_pour_come_back_from_the_stored_rows():
    random = np.random.default_rng(0)
    samples = [Sample(t, random.random((6, 3)) * (np.arange(6) % 2)[:, None]) for t in (0.0, 1.0)]
    added = sp.csr_array(np.triu(random.random((2, 6)), 3))
    kept = Motion.from_samples(samples, np.array([0, 4]), added, np.inf)
    assert (kept.layout["covered"], kept.layout["poured"]) == (2, [8, 11, 13])
    read = Motion.from_chunks(kept.layout, kept.chunks(), 6)
    assert_array_equal(read.covered, [0, 4])
    assert_array_equal(read.added.toarray(), kept.added.toarray())
    assert_array_equal(read.velocities, kept.velocities)
