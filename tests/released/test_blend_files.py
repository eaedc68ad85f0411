"""A file in each stored format opens, plays and bakes again. The files are never made again.

Each was saved by the oldest supported Blender. "Sheet" is `scenes.sheet` with a third spot C and a
transport of each kind over frames 1 to 5. "Coarse" was baked through a working copy.
"""

from pathlib import Path

import bpy
import pytest
from numpy.testing import assert_allclose
from scenes import centre, evaluated, group, played

from surface_transport.dot_addon import (
    bake,
    bakes,
    blend,
    clear,
    flow,
    is_stale,
    register,
    restyle,
)
from surface_transport.dot_addon.stored.records import FORMAT

NAMES = ("", "Keys", "Flow", "Blend")


@pytest.fixture(params=range(1, FORMAT + 1))
def stored(request):
    register()
    bpy.ops.wm.open_mainfile(filepath=str(Path(__file__).parent / f"formats/{request.param}.blend"))
    return bpy.data.objects["Sheet"]


def assert_plays(obj):
    for name, frame, paint in (
        ("dot_density", 1, "A"),
        ("dot_density", 5, "B"),
        ("dot_density_Keys", 5, "C"),
        ("dot_density_Keys", 9, "B"),
        ("dot_density_Flow", 1, "A"),
        ("dot_density_Blend", 5, "C"),
    ):
        assert_allclose(played(obj, frame, name), group(obj, paint), atol=1e-5, err_msg=name)
    assert_allclose(centre(obj, 3), (0.5, 0.5, 0), atol=0.01)
    assert centre(obj, 5, "dot_density_Flow")[0] > 0.65
    middle = played(obj, 3).argmax()
    assert_allclose(played(obj, 3, "dot_color")[middle], (1, 0, 0, 1), atol=0.01)
    velocity = played(obj, 3) @ played(obj, 3, "dot_velocity") / played(obj, 3).sum()
    assert_allclose(velocity, (0.5 * 24 / 4, 0, 0), atol=0.1)
    assert played(obj, 5, "dot_covered")[middle] == 1 and played(obj, 5, "dot_trail")[middle] > 0.1
    assert_allclose(played(obj, 1, "dot_color_Keys")[:, 1], group(obj, "A"), atol=0.01)
    assert len(evaluated(bakes(obj)[0].points, 3).vertices) == 20


def test_it_opens_whole_and_plays(stored):
    assert tuple(each.name for each in bakes(stored)) == NAMES
    assert not any(is_stale(stored, name) for name in NAMES)
    assert (stored.surface_transport.target, stored.surface_transport.points) == ("Alias", 20)
    assert_plays(stored)
    (copy,) = bakes(bpy.data.objects["Coarse"])
    assert_allclose(centre(copy.object, 3), (0.5, 0.5, 0), atol=0.01)


def test_it_restyles_and_bakes_again_from_its_own_settings(stored):
    restyle(stored)
    assert_plays(stored)
    for solve, name in zip((bake, bake, flow, blend), NAMES, strict=True):
        assert solve(stored, name=name).converged
    assert_plays(stored)
    assert bake(bpy.data.objects["Coarse"]).object.name == "Coarse Working Copy"


def test_it_clears(stored):
    for name in NAMES:
        clear(stored, name)
    clear(bpy.data.objects["Coarse"])
    assert sorted(bpy.data.objects.keys()) == ["Coarse", "Sheet"]
    assert not bpy.data.node_groups and not stored.modifiers
    assert not [each for each in stored.data.attributes if each.name.startswith("dot_")]
