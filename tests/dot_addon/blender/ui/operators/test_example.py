"""Add Example."""

import bpy
import numpy as np

from surface_transport.dot_addon import bake, bakes


def test_the_example_stands_clear_of_the_default_cube_and_is_ready_to_bake():
    bpy.ops.mesh.primitive_cube_add()
    assert bpy.ops.dot.add_example() == {"FINISHED"}
    assert 2 < max(map(abs, bpy.context.object.location)) < 3
    bpy.context.object.surface_transport.quality = "DRAFT"
    shares = []
    bake(bpy.context.object, progress=shares.append)
    assert any(0.55 < each < 0.85 for each in shares), "Sharp, which takes longest, shows progress"
    (result,) = bakes(bpy.context.object)
    assert result.converged and not result.warnings and result.distance > 1
    assert np.ptp([each.vector for each in bpy.context.object.data.uv_layers[0].uv]) > 0.9


def test_the_example_is_not_put_in_a_linked_collection(tmp_path):
    bpy.data.libraries.write(str(tmp_path / "set.blend"), {bpy.data.collections.new("Set")})
    with bpy.data.libraries.load(str(tmp_path / "set.blend"), link=True) as (_, linked):
        linked.collections = ["Set"]
    with bpy.context.temp_override(collection=linked.collections[0]):
        bpy.ops.dot.add_example()
    assert bpy.context.scene.collection.objects.keys() == ["Transport Example"]
