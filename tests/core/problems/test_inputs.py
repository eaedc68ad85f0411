"""The connected parts of a surface, as submeshes."""

import numpy as np
import shapes
from numpy.testing import assert_array_equal

from surface_transport.core import Surface
from surface_transport.core.geometry.surface import prepared
from surface_transport.core.problems.inputs import part_submeshes


def test_the_wanted_parts_are_cut_once_and_kept():
    sheets = [shapes.grid(3, origin=(2 * index, 0, 0)) for index in range(3)]
    clean = prepared(Surface(*shapes.join(*sheets)))
    first = part_submeshes(clean, np.array([True, False, True]))
    assert list(first) == [0, 2]
    later = part_submeshes(clean, np.ones(3, bool))
    for label, part in first.items():
        assert_array_equal(part.vertices, np.flatnonzero(clean.parts == label))
        assert later[label] is part
