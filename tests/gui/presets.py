"""Each liquid's preset leads to its shot on an imported asset, in at most five clicks."""

import runpy
from pathlib import Path

import bpy
from bl_ext.user_default.surface_transport.dot_addon import bakes
from bl_ext.user_default.surface_transport.dot_addon.blender.materials import mixer_groups, mixers
from bl_ext.user_default.surface_transport.dot_addon.blender.scripting.presets import BUILT_IN
from bl_ext.user_default.surface_transport.dot_addon.blender.ui import shown
from bl_ext.user_default.surface_transport.dot_addon.blender.ui.session import session
from mathutils import Euler

LOGOS = runpy.run_path(str(Path(__file__).parents[1] / "logos.py"))
MOST_CLICKS = 5
SPARE_PROPS = ("1H_Sword_Offhand", "2H_Sword", "Badge_Shield", "Rectangle_Shield", "Spike_Shield")


def begin(hands, add):
    """Empty the scene, add something and look at it. From here on only clicks change anything."""
    data = bpy.data
    data.batch_remove([*data.objects, *data.meshes, *data.materials, *data.node_groups])
    bpy.context.scene.render.engine = "BLENDER_WORKBENCH"  # whose viewport compiles no shader
    bpy.context.scene.frame_set(1)
    with hands.context():
        add()
        hands.view.spaces.active.region_3d.view_rotation = Euler((1.3, 0, 0.2)).to_quaternion()
        bpy.ops.view3d.view_selected()
    yield from hands.open_tab()
    hands.clicks = 0


def choose(hands, name):
    yield from hands.push(name, across=0.2 + 0.28 * (list(BUILT_IN).index(name) % 3))
    assert shown.transport(bpy.context).preset == name


def place_emitter(hands, place):
    yield from hands.push("dot.add_spot", across=0.3)
    yield from hands.stroke(shown.mesh_object(bpy.context), [place])
    hands.clicks += 1
    yield from hands.until(lambda: shown.transport(bpy.context).emitter, "it was placed", 10)


def bake(hands, name):
    obj = shown.mesh_object(bpy.context)
    yield from hands.push("dot.bake")
    yield from hands.until(lambda: bakes(obj) and not session.job, "it was baked")
    print(f"{name}: {hands.clicks} clicks", flush=True)
    (result,) = bakes(obj)
    assert hands.clicks <= MOST_CLICKS and not result.warnings, result.warnings
    for each in result.objects:
        (mixer,) = mixers.find(each.active_material)
        assert mixer_groups.style_of(mixer.node_tree) == "LIQUID"
    bpy.context.scene.frame_set(36)
    yield from hands.screenshot(f"preset-{name}")
    return result


def honey_over_a_bust(hands):
    def add():
        bpy.ops.mesh.primitive_monkey_add()
        bpy.ops.object.subdivision_set(level=2)
        bpy.ops.object.shade_smooth()

    yield from begin(hands, add)
    yield from hands.screenshot("preset-none")
    yield from choose(hands, "Honey")
    yield from place_emitter(hands, (0, -0.45, 0.85))
    yield from bake(hands, "honey")


def rain_on_a_bottle(hands):
    file = str(hands.assets / "ketchup.gltf")
    yield from begin(hands, lambda: bpy.ops.import_scene.gltf(filepath=file))
    yield from choose(hands, "Rain")
    yield from bake(hands, "rain")


def a_logo_melts_down_a_can(hands):
    yield from begin(hands, lambda: bpy.ops.mesh.primitive_cylinder_add(radius=0.6))
    yield from choose(hands, "Melt")
    yield from hands.push("dot.add_decal", across=0.55)
    yield from hands.choose_file(
        LOGOS["file"](hands.output / "images/F.png", LOGOS["letter_f"](256))
    )
    hands.clicks += 2  # on the file, and on the browser's button
    yield from hands.until(lambda: bpy.context.object.type == "EMPTY", "the decal was added", 30)
    yield from bake(hands, "melt")


def graffiti_drips_from_a_moving_emitter(hands):
    yield from begin(hands, lambda: bpy.ops.mesh.primitive_plane_add(rotation=(1.5708, 0, 0)))
    yield from choose(hands, "Graffiti")
    yield from place_emitter(hands, (-0.6, 0.4, 0))
    (spot,) = shown.mesh_object(bpy.context).children
    spot.keyframe_insert("location", frame=1)
    spot.location.x += 1.2
    spot.keyframe_insert("location", frame=30)
    yield from bake(hands, "graffiti")


def paint_is_poured_on_a_walking_knight(hands):
    def add():
        bpy.ops.import_scene.gltf(filepath=str(hands.assets / "knight.glb"))
        bpy.data.batch_remove([bpy.data.objects[name] for name in SPARE_PROPS])
        walk = next(each for each in bpy.data.actions if each.name.startswith("Walking_A"))
        bpy.data.objects["Rig"].animation_data.action = walk

    yield from begin(hands, add)
    yield from choose(hands, "Pour")
    yield from hands.push("dot.use_selected")
    yield from place_emitter(hands, (0, -0.3, 2.1))
    assert len((yield from bake(hands, "knight")).objects) == 10


STEPS = (
    honey_over_a_bust,
    rain_on_a_bottle,
    a_logo_melts_down_a_can,
    graffiti_drips_from_a_moving_emitter,
    paint_is_poured_on_a_walking_knight,
)
