"""The glTF export, in which Blender's exporter writes the objects, their materials and rigs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import ArmatureModifier, Depsgraph, Material, Mesh, Object, ShapeKey
from scipy.spatial import KDTree

from ....core.arrays import Floats
from ....core.errors import TransportError
from ..data import attributes, isolation, meshes, timeline
from ..data.meshes import MeshObject
from ..data.tags import plays_a_bake
from ..materials import material_copies
from ..player import modifiers
from ..stored import records
from . import gltf_paint, layers, playback, surroundings, take, temporary
from .glb import Glb
from .output_files import FileName, destination, drafting, writing
from .shot import Shot, shots_of, warn
from .steps import ProgressFunction, Steps, finish, part
from .take import Take

SUFFIXES = (".glb",)
_PLAYING = 0.6  # about the share of the time that playing the shots takes

# By glTF's component type: the type of a colour's numbers, and the one that stands for 1.
_COMPONENTS = {5121: ("u1", 255), 5123: ("u2", 65535), 5126: ("f4", 1)}
_NEAR = 0.01  # two colours within this are the same, but for the exporter's rounding


def export_gltf(
    obj: bpy.types.Object | bpy.types.Collection,
    path: FileName,
    *,
    name: str = "",
    frame_start: int | None = None,
    frame_end: int | None = None,
    progress: ProgressFunction | None = None,
) -> Path:
    """Write a .glb file of the object with its textures and rig, in which the paint plays."""
    return finish(write(shots_of(obj, name, frame_start, frame_end), path), progress)


def write(shots: list[Shot], path: FileName) -> Steps[Path]:
    """Do the work of `export_gltf`."""
    if not hasattr(bpy.types, "EXPORT_SCENE_OT_gltf"):
        raise TransportError("The glTF 2.0 add-on is off. Enable it under Preferences > Add-ons.")
    file = destination(path, SUFFIXES)
    for shot in shots:
        shot.check_rendered()
        shot.check_size(len(shot.obj.data.vertices), 30)
    _warn_of_lost_motion(shots)
    with drafting(file) as draft, playback.restoring_scene(*shots), ExitStack() as changes:
        changes.enter_context(temporary.without_simplify(shots))
        for shot in shots:
            playback.under_layers(shot, changes)
        # glTF has the vertices of a rigged mesh in the world's space.
        takes = yield from part(take.play(shots, lambda shot: bool(_rigs(shot.obj))), 0, _PLAYING)
        for each in takes:
            if len(each.topologies) > 1:
                raise TransportError(
                    f'The faces of "{each.shot.obj.name}" change as it plays, which glTF cannot '
                    "hold. Disable the modifier that changes them, or use USD or Alembic."
                )
        writer, nodes = _write_surfaces(takes, draft)
        for index, (each, node) in enumerate(zip(takes, nodes, strict=True)):
            writer.add(each, node)
            yield 0.8 + 0.19 * index / len(takes)
        with writing(file):
            writer.glb.save(draft)
        yield 0.99  # the last chance to cancel
    return file


def _write_surfaces(takes: list[Take], file: Path) -> tuple[gltf_paint.Writer, list[int]]:
    """Write the objects without their paint. Return what adds that, and the node of each."""
    frames = takes[0].shot.frames
    looks = [look for each in takes for look in each.looks.values()]
    with ExitStack() as changes:
        stand_ins = layers.stand_ins(looks, changes)
        swatch = changes.enter_context(layers.swatch(looks, stand_ins))
        objects = changes.enter_context(_at_rest([each.shot for each in takes], stand_ins))
        rigs = {rig.object for obj in objects for rig in _rigs(obj) if rig.object}
        changes.enter_context(temporary.selection([*objects, *rigs, *swatch]))
        # The exporter would put the active object in Object Mode, and leave it there.
        changes.enter_context(temporary.values(bpy.context.view_layer.objects, active=None))
        changes.enter_context(temporary.frame_range(frames))
        with writing(file):
            _export(file)
            glb = Glb(file)
        nodes = {each["name"]: index for index, each in enumerate(glb.root["nodes"])}
        for obj in swatch:
            del glb.root["nodes"][nodes[obj.name]]["mesh"]
        by_name = {stand_in.name: material for material, stand_in in stand_ins.items()}
        found = [nodes[obj.name] for obj in objects]
    if frames[0] < 0 and glb.root.get("animations"):
        raise TransportError("Blender writes no negative frames of a rig. Start at 0 or later.")
    materials = [by_name.get(each["name"]) for each in glb.root["materials"]]
    for written, material in zip(glb.root["materials"], materials, strict=True):
        written["name"] = material_copies.original(material).name if material else "Surface"
    for each, node in zip(takes, found, strict=True):
        glb.root["nodes"][node]["name"] = each.shot.obj.name
        glb.root["meshes"][glb.root["nodes"][node]["mesh"]]["name"] = each.shot.obj.data.name
    return gltf_paint.Writer(glb, materials, len(frames), takes[0].shot.fps), found


def _export(file: Path) -> None:
    bpy.ops.export_scene.gltf(
        filepath=str(file),
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
        export_attributes=True,
        export_all_vertex_colors=False,
        export_active_vertex_color_when_no_material=False,
        export_try_sparse_sk=False,
        export_current_frame=True,
        # One animation of all that moves in the frames, which starts at 0 seconds.
        export_animation_mode="SCENE",
        export_anim_scene_split_object=False,
        export_anim_slide_to_zero=True,
    )


def _rigs(obj: Object) -> list[ArmatureModifier]:
    stack = (each for each in obj.modifiers if isinstance(each, ArmatureModifier))
    return [each for each in stack if each.object is not None and each.show_render]


@contextmanager
def _at_rest(
    shots: list[Shot], stand_ins: dict[Material | None, Material]
) -> Iterator[list[MeshObject]]:
    """Yield temporary copies of the objects, with all modifiers but their rigs applied."""
    objects = [shot.obj.copy() for shot in shots]
    made: list[Mesh] = []
    try:
        for obj in objects:
            isolation.show_as_rendered(obj)
            for rig in _rigs(obj):
                rig.show_viewport = False
        with temporary.in_visible_collection(objects):
            playback.fill_caches(shots[0].frames[:1])
            shapes = [_shapes(obj) for obj in objects]
            # New data makes Blender go through its whole scene again, so it is asked only once.
            depsgraph = bpy.context.evaluated_depsgraph_get()
            made += [_new_mesh(obj, depsgraph, stand_ins) for obj in objects]
            for index, obj in enumerate(objects):
                if _rigs(obj) and modifiers.details(obj):
                    made[index] = _with_weights(made[index], obj)
                mesh = made[index]
                attributes.create(mesh, gltf_paint.VERTEX, "FLOAT", np.arange(len(mesh.vertices)))
                if shapes[index]:
                    _add_shape_keys(mesh, shapes[index])
        for obj, mesh in zip(objects, made, strict=True):
            for modifier in set(obj.modifiers) - set(_rigs(obj)):
                obj.modifiers.remove(modifier)
            isolation.show_as_rendered(obj)
            obj.show_only_shape_key = False
            obj.data = mesh
            for slot in obj.material_slots:
                slot.link = "DATA"
        yield objects
    finally:
        bpy.data.batch_remove([*objects, *made])


def _shapes(obj: MeshObject) -> dict[ShapeKey, Floats]:
    """Return the evaluated vertices under each shape key, and leave the Basis showing."""
    keys = obj.data.shape_keys
    shapes = {}
    for index in reversed(range(len(keys.key_blocks))) if keys and keys.use_relative else ():
        obj.show_only_shape_key = True
        obj.active_shape_key_index = index
        shapes[keys.key_blocks[index]] = meshes.positions(playback.evaluated(obj).data)
    return dict(reversed(shapes.items()))


def _new_mesh(obj: Object, depsgraph: Depsgraph, worn: dict[Material | None, Material]) -> Mesh:
    """Return a copy of an evaluated mesh with its vertex groups, and with other materials."""
    evaluated = obj.evaluated_get(depsgraph)
    materials = [slot.material and slot.material.original for slot in evaluated.material_slots]
    mesh = bpy.data.meshes.new_from_object(
        evaluated, preserve_all_data_layers=True, depsgraph=depsgraph
    )
    for index, material in enumerate(materials or [None]):
        if index == len(mesh.materials):
            mesh.materials.append(None)
        mesh.materials[index] = worn.get(material, material)
    return mesh


def _add_shape_keys(mesh: Mesh, shapes: dict[ShapeKey, Floats]) -> None:
    """Give a mesh shape keys, whose values follow those of the keys that they were made from."""
    basis, *others = shapes
    with temporary.new_object(mesh) as holder:
        holder.shape_key_add(name=basis.name)
        for key in (each for each in others if not each.mute):
            ends = (shapes[key], shapes[key.relative_key or basis])
            if {len(each) for each in ends} != {len(mesh.vertices)}:
                warn(f'The shape key "{key.name}" changes the faces, so glTF leaves it out.')
                continue
            added = holder.shape_key_add(name=key.name)
            added.data.foreach_set("co", (meshes.positions(mesh) + ends[0] - ends[1]).ravel())
            added.slider_min, added.slider_max = key.slider_min, key.slider_max
            driver = added.driver_add("value").driver
            driver.type = "SUM"
            target = driver.variables.new().targets[0]
            target.id_type = "KEY"
            target.id = key.id_data
            target.data_path = key.path_from_id("value")


def _with_weights(mesh: Mesh, obj: MeshObject) -> Mesh:
    """Return, in place of Detail's mesh, one with the weights of the surface that it lies on."""
    for modifier in filter(plays_a_bake, obj.modifiers):
        modifier.show_viewport = False
    with temporary.new_object(mesh) as fine, temporary.in_visible_collection([fine]):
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
        weighted = _new_mesh(fine, bpy.context.evaluated_depsgraph_get(), {})
    bpy.data.meshes.remove(mesh)
    return weighted


def _warn_of_lost_motion(shots: list[Shot]) -> None:
    """Warn of what applying the modifiers freezes, and of keys that hide an object."""
    frozen = [
        f'"{each.name}" of "{shot.obj.name}"'
        for shot in shots
        for each in shot.obj.modifiers
        if each.show_render and each.type != "ARMATURE" and not plays_a_bake(each)
        if each.type in ("WAVE", "OCEAN", "MESH_CACHE", "MESH_SEQUENCE_CACHE")
        or each in surroundings.simulations(shot.obj)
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
    """Remove the stored frames from what the exporter has made of a mesh, or of other geometry.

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
