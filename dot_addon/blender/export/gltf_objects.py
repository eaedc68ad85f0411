"""Has Blender's glTF exporter write the objects with their materials and rigs, and no paint.

In our own export, `gltf_paint` then adds that. In the user's, the stored frames are left out.
"""

from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import ArmatureModifier, Depsgraph, Mesh, Object, ShapeKey
from scipy.spatial import KDTree

from ....core.arrays import Floats
from ....core.errors import TransportError
from ..baking.runner import Steps
from ..data import attributes, meshes, timeline
from ..data.meshes import MeshObject
from ..data.tags import plays_a_bake
from ..player import modifiers
from ..stored import records
from . import gltf_paint, layers
from .glb import Glb
from .playback import Playback, of_surfaces, simulations
from .shot import Export, Format, Shot, warn
from .take import Take, Tools, draw_textures
from .temporary import Changes

# By glTF's component type: the type of a colour's numbers, and the one that stands for 1.
_COMPONENTS = {5121: ("u1", 255), 5123: ("u2", 65535), 5126: ("f4", 1)}
_NEAR = 0.01  # Two colours within this are the same, but for the exporter's rounding.


def _write(export: Export) -> Steps[list[Path]]:
    if not hasattr(bpy.types, "EXPORT_SCENE_OT_gltf"):
        raise TransportError("The glTF 2.0 add-on is off. Enable it under Preferences > Add-ons.")
    shots, frames, _, draft, changes = export
    _warn_of_lost_motion(shots)
    playback = of_surfaces(shots, changes)
    tools = Tools(shots, changes)
    # glTF has the vertices of a rigged mesh in the world's space.
    takes = [Take(shot, tools, in_world=bool(_rigs(shot.obj))) for shot in shots]
    for index, objects in enumerate(playback.painted(shots, frames)):
        for take, obj in zip(takes, objects, strict=True):
            take.add(index, obj)
            if len(take.topologies) > 1:
                raise TransportError(
                    f'The faces of "{obj.name}" change as it plays, which glTF cannot hold. '
                    "Disable the modifier that changes them, or use USD or Alembic."
                )
        yield 0.4 / len(frames)
    yield from draw_textures(takes, 0.2)
    swatch, names = layers.dress([look for take in takes for look in take.looks.values()], changes)
    surfaces = _at_rest(takes, playback, changes)
    _run_exporter([*surfaces, *swatch], playback, export)
    yield 0.2
    glb = Glb(draft)
    if frames[0] < 0 and glb.samplers:
        raise TransportError("Blender writes no negative frames of a rig. Start at 0 or later.")
    nodes = {each["name"]: index for index, each in enumerate(glb.root["nodes"])}
    for each in swatch:
        del glb.root["nodes"][nodes[each.name]]["mesh"]
    writer = gltf_paint.Writer(glb, len(frames), shots[0].fps)
    for take, obj in zip(takes, surfaces, strict=True):
        node = glb.root["nodes"][nodes[obj.name]]
        node["name"] = take.shot.obj.name
        glb.root["meshes"][node["mesh"]]["name"] = take.shot.obj.data.name
        writer.add(take, nodes[obj.name])
        yield 0.19 / len(takes)
    for material in glb.root["materials"]:
        material["name"] = names.get(material["name"], material["name"])
    glb.root["scenes"][0]["name"] = shots[0].scene.name
    glb.save(draft)
    return [draft]


def _run_exporter(objects: list[Object], playback: Playback, export: Export) -> None:
    """Write the objects and their rigs. The exporter works only in the scene of the window."""
    scene = bpy.context.scene
    assert scene is not None
    rigs = {rig.object for obj in objects for rig in _rigs(obj) if rig.object}
    moves = bool(rigs or playback.surroundings.needs_scene) or any(
        getattr(obj.data, "shape_keys", None) or not meshes.stands_still(obj) for obj in objects
    )
    with Changes() as changes:
        collection = changes.new_collection([*objects, *rigs], scene)
        for rig in rigs:
            changes.set(rig, hide_viewport=False)
        # The exporter would put the active object in Object Mode, and leave it there.
        changes.set(bpy.context.view_layer.objects, active=None)
        if moves:
            changes.set_frame_range(export.frames)
            scene.frame_set(export.frames[0])
        bpy.ops.export_scene.gltf(
            filepath=str(export.draft),
            export_format="GLB",
            collection=collection.name,
            use_active_scene=True,
            export_attributes=True,
            export_all_vertex_colors=False,
            export_active_vertex_color_when_no_material=False,
            export_try_sparse_sk=False,
            export_current_frame=True,
            # One animation of all that moves in the frames, which starts at 0 seconds.
            export_animations=moves,
            export_animation_mode="SCENE",
            export_anim_scene_split_object=False,
            export_anim_slide_to_zero=True,
        )


def _rigs(obj: Object) -> list[ArmatureModifier]:
    stack = (each for each in obj.modifiers if isinstance(each, ArmatureModifier))
    return [each for each in stack if each.object is not None and each.show_render]


def _at_rest(takes: list[Take], playback: Playback, changes: Changes) -> list[MeshObject]:
    """Return copies of the objects in their stand-ins, with all modifiers but the rigs applied.

    New data makes Blender go through its whole scene again, so each stage is done for them all.
    """
    objects = [changes.made(take.shot.obj.copy()) for take in takes]
    for rig in (each for obj in objects for each in _rigs(obj)):
        rig.show_viewport = False
    changes.new_collection(objects, playback.scene)
    playback.run_through(takes[0].shot.frames[:1])
    shapes = [_shapes(obj, playback) for obj in objects]
    depsgraph = playback.depsgraph()
    applied = {obj: _applied(obj, depsgraph, changes) for obj in objects}
    rigged = (obj for obj in objects if _rigs(obj) and modifiers.details(obj))
    weighted = {obj: _with_weights(applied[obj], obj, changes) for obj in rigged}
    changes.new_collection(weighted.values(), playback.scene)
    depsgraph = playback.depsgraph()
    applied |= {obj: _applied(fine, depsgraph, changes) for obj, fine in weighted.items()}
    for take, obj, its_shapes in zip(takes, objects, shapes, strict=True):
        for modifier in set(obj.modifiers) - set(_rigs(obj)):
            obj.modifiers.remove(modifier)
        for rig in _rigs(obj):
            rig.show_viewport = True
        obj.data = mesh = applied[obj]
        if not mesh.materials:
            mesh.materials.append(None)
        for index, material in enumerate(take.slots[: len(mesh.materials)]):
            mesh.materials[index] = (
                take.looks[material].stand_in if material in take.looks else None
            )
        for slot in obj.material_slots:
            slot.link = "DATA"
        attributes.create(mesh, gltf_paint.VERTEX, "FLOAT", np.arange(len(mesh.vertices)))
        if its_shapes:
            _add_shape_keys(obj, its_shapes)
    return objects


def _shapes(obj: MeshObject, playback: Playback) -> dict[ShapeKey, Floats]:
    """Return the evaluated vertices under each shape key, and leave the Basis showing."""
    keys = obj.data.shape_keys
    shapes = {}
    for index in reversed(range(len(keys.key_blocks))) if keys and keys.use_relative else ():
        obj.show_only_shape_key = True
        obj.active_shape_key_index = index
        evaluated = obj.evaluated_get(playback.depsgraph())
        shapes[keys.key_blocks[index]] = meshes.positions(evaluated.data)
    return dict(reversed(shapes.items()))


def _applied(obj: Object, depsgraph: Depsgraph, changes: Changes) -> Mesh:
    """Return a copy of an object's evaluated mesh, with its vertex groups."""
    evaluated = obj.evaluated_get(depsgraph)
    copy = bpy.data.meshes.new_from_object
    return changes.made(copy(evaluated, preserve_all_data_layers=True, depsgraph=depsgraph))


def _add_shape_keys(obj: MeshObject, shapes: dict[ShapeKey, Floats]) -> None:
    """Give an object shape keys, whose values follow those of the keys that they were made from."""
    basis, *others = shapes
    obj.show_only_shape_key = False
    obj.shape_key_add(name=basis.name)
    for key in (each for each in others if not each.mute):
        ends = (shapes[key], shapes[key.relative_key or basis])
        if {len(each) for each in ends} != {len(obj.data.vertices)}:
            warn(f'The shape key "{key.name}" changes the faces, so glTF leaves it out.')
            continue
        added = obj.shape_key_add(name=key.name)
        added.data.foreach_set("co", (meshes.positions(obj.data) + ends[0] - ends[1]).ravel())
        added.slider_min, added.slider_max = key.slider_min, key.slider_max
        driver = added.driver_add("value").driver
        driver.type = "SUM"
        target = driver.variables.new().targets[0]
        target.id_type = "KEY"
        target.id = key.id_data
        target.data_path = key.path_from_id("value")


def _with_weights(mesh: Mesh, obj: MeshObject, changes: Changes) -> MeshObject:
    """Return an object that gives Detail's mesh the weights of the surface that it lies on."""
    for modifier in filter(plays_a_bake, obj.modifiers):
        modifier.show_viewport = False
    fine = changes.new_object(mesh)
    for group in obj.vertex_groups:
        if group.name not in fine.vertex_groups:
            fine.vertex_groups.new(name=group.name)
    transfer = fine.modifiers.new("Weights", "DATA_TRANSFER")
    assert isinstance(transfer, bpy.types.DataTransferModifier)
    transfer.object = obj
    transfer.use_object_transform = False
    transfer.use_vert_data = True
    transfer.data_types_verts = {"VGROUP_WEIGHTS"}
    transfer.vert_mapping = "POLYINTERP_NEAREST"
    return fine


def _warn_of_lost_motion(shots: list[Shot]) -> None:
    """Warn of what applying the modifiers freezes, and of keys that hide an object."""
    frozen = [
        f'"{each.name}" of "{shot.obj.name}"'
        for shot in shots
        for each in shot.obj.modifiers
        if each.show_render and each.type != "ARMATURE" and not plays_a_bake(each)
        if each.type in ("WAVE", "OCEAN", "MESH_CACHE", "MESH_SEQUENCE_CACHE")
        or each in simulations(shot.obj)
        or timeline.is_animated(each)
    ]
    if frozen:
        warn(
            f"In glTF the modifier {', '.join(frozen)} keeps the shape that it has in the first "
            "frame. Only an Armature and shape keys stay live. Use USD or Alembic for the rest."
        )
    if hidden := [f'"{shot.obj.name}"' for shot in shots if shot.hidden]:
        warn(f"glTF has no keys that hide an object, so it always shows {', '.join(hidden)}.")


def drop_stored_frames(gltf_mesh: Any, mesh: Any) -> None:
    """Remove the stored frames, which the exporter takes for sets of colours, from its mesh.

    It does not say which attribute became which set. But it writes first those that materials use,
    and then all the others in the mesh's order, so the two lists can be matched from their ends.
    """
    names = mesh.color_attributes.keys() if isinstance(mesh, Mesh) else []
    if not any(map(records.token_in, names)):
        return
    for primitive in gltf_mesh.primitives:
        keys = [key for key in primitive.attributes if key.startswith("COLOR_")]
        sets = [primitive.attributes.pop(f"COLOR_{index}") for index in range(len(keys))]
        kept: list[Any] = []
        for name in reversed(names):
            if len(sets) <= 1:  # the first is what the material shows
                break
            if records.token_in(name):
                sets.pop()
            elif _could_be(sets[-1], mesh, name):
                kept.insert(0, sets.pop())
        primitive.attributes |= {f"COLOR_{index}": each for index, each in enumerate(sets + kept)}


def _could_be(accessor: Any, mesh: Mesh, name: str) -> bool:
    """Return whether a set of colours is that of an attribute: it has no colour that this lacks."""
    kind, full = _COMPONENTS[accessor.component_type]
    values = np.frombuffer(accessor.buffer_view.data, kind)
    written = values.reshape(accessor.count, -1)[:, :3] / full
    own = np.unique(attributes.read(mesh, name)[:, :3].clip(0, 1), axis=0)
    distances, _ = KDTree(own).query(written.clip(0, 1))
    return bool(distances.max() < _NEAR)


GLTF = Format((".glb",), _write)
