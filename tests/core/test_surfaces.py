import pickle
from unittest.mock import patch

import numpy as np
import pytest
import shapes
from numpy.testing import assert_array_equal

from surface_transport.core import Surface, TransportError
from surface_transport.core.geometry import repair
from surface_transport.core.surfaces import RepairedMesh


def test_each_cut_is_the_surface_that_its_arguments_make_and_one_repair_serves_all():
    vertices, triangles = shapes.join(shapes.t_junctions(), shapes.grid(5, origin=(2.1, 0, 0)))
    mask = vertices[:, 0] > 0.1
    choices = [{"mask": mask, "bridge": 0.2}, {}, {"bridge": 0.2}, {"mask": mask}, {}]
    with patch.object(repair, "Repair", wraps=repair.Repair) as made:
        mesh = RepairedMesh(vertices, triangles)
        cuts = [mesh.surface(**options) for options in choices]
    assert made.call_count == 1
    for cut, options in zip(cuts, choices, strict=True):
        assert pickle.dumps(cut) == pickle.dumps(Surface(vertices, triangles, **options))


def test_a_vertex_with_no_position_is_refused_unless_it_is_masked():
    vertices, triangles = shapes.grid(5)
    vertices[0] = np.nan
    mask = np.isfinite(vertices).all(axis=1)
    mesh = RepairedMesh(vertices, triangles)
    assert_array_equal(mesh.surface(mask=mask).areas, Surface(vertices, triangles, mask=mask).areas)
    with pytest.raises(TransportError, match="must be finite, but vertex 0"):
        mesh.surface()


def test_a_later_change_to_the_callers_arrays_does_not_reach_the_mesh():
    vertices, triangles = shapes.grid(5)
    mesh = RepairedMesh(vertices, triangles)
    vertices *= 2
    triangles[:] = 0
    assert mesh.surface().areas.sum() == pytest.approx(1)
