"""Has Blender's glTF exporter write the shots' objects, with their UVs, textures and rigs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import bpy
import numpy as np
from bpy.types import Modifier, NodeSocket, Object

from ....core.errors import TransportError
from ...blender import animation, attributes, isolation, nodes
from ...blender.meshes import MeshObject
from ...blender.tags import plays_a_bake
from .. import grounds
from ..files import writing
from ..grounds import Ground
from ..scene import dependencies, playback, temporary
from ..shot import Shot, warn
from .glb import Glb, Json

# The exporter splits and reorders vertices. This attribute tells which one each of them was.
VERTEX = "_DOT_VERTEX"


class Written(NamedTuple):
    """Where a shot's object is in the file.

    Attributes:
        node: the index of its node.
        grounds: the ground of each of its materials, by that material's index.
    """

    node: int
    grounds: dict[int, Ground]


def check_exporter() -> None:
    """Raise unless Blender's glTF add-on is enabled."""
    if not hasattr(bpy.types, "EXPORT_SCENE_OT_gltf"):
        raise TransportError("The glTF 2.0 add-on is off. Enable it under Preferences > Add-ons.")


def write(shots: list[Shot], file: Path) -> tuple[Glb, list[Written]]:
    """Write the objects to the file without their paint, and return it and their places in it."""
    frames = shots[0].frames
    applies_modifiers = any(applied_modifiers(shot.obj) for shot in shots)
    with ExitStack() as changes:
        copies = [changes.enter_context(_copy(shot, applies_modifiers)) for shot in shots]
        objects: list[Object] = [obj for obj, _ in copies]
        objects += {rig for obj, _ in copies for rig in _rigs(obj)}
        changes.enter_context(temporary.selection(objects))
        # The exporter would put the active object in Object Mode, and leave it there.
        changes.enter_context(temporary.values(bpy.context.view_layer.objects, active=None))
        changes.enter_context(temporary.frame_range(frames))
        playback.fill_caches(frames[:1])
        with writing(file):
            _export(file, applies_modifiers)
            glb = Glb(file)
        written = [_find(glb, shot, *copy) for shot, copy in zip(shots, copies, strict=True)]
    if frames[0] < 0 and glb.root.get("animations"):
        raise TransportError("Blender writes no negative frames of a rig. Start at 0 or later.")
    return glb, written


def _export(file: Path, applies_modifiers: bool) -> None:
    bpy.ops.export_scene.gltf(
        filepath=str(file),
        export_format="GLB",
        use_selection=True,
        use_active_scene=True,
        export_apply=applies_modifiers,
        export_attributes=True,
        export_all_vertex_colors=False,
        export_active_vertex_color_when_no_material=False,
        export_current_frame=True,
        # One animation of all that moves in the frames, which starts at 0 seconds.
        export_animation_mode="SCENE",
        export_anim_scene_split_object=False,
        export_anim_slide_to_zero=True,
    )


def applied_modifiers(obj: Object) -> list[Modifier]:
    """Return the modifiers that glTF can hold only as applied: all but the players and rigs."""
    stack = (each for each in obj.modifiers if each.show_render)
    return [each for each in stack if each.type != "ARMATURE" and not plays_a_bake(each)]


def _rigs(obj: Object) -> list[Object]:
    stack = (each for each in obj.modifiers if isinstance(each, bpy.types.ArmatureModifier))
    return [each.object for each in stack if each.object is not None]


@contextmanager
def _copy(shot: Shot, applies_modifiers: bool) -> Iterator[tuple[MeshObject, dict[str, Ground]]]:
    """Yield a temporary copy of the object, and the ground of each of its materials by name."""
    found = grounds.of_slots(shot)
    with ExitStack() as undo:
        obj = shot.obj.copy()
        obj.data = obj.data.copy()
        undo.callback(bpy.data.batch_remove, [obj, obj.data])
        for modifier in [each for each in obj.modifiers if not each.show_render]:
            obj.modifiers.remove(modifier)
        isolation.show_as_rendered(obj)
        if applies_modifiers:
            _warn_of_lost_motion(shot.obj)
            undo.enter_context(temporary.last_modifier(obj, _number_vertices))
        else:  # the exporter then writes the mesh itself, and can keep its shape keys
            attributes.create(obj.data, VERTEX, "FLOAT", np.arange(len(obj.data.vertices)))
        if not obj.material_slots:
            obj.data.materials.append(None)
        by_name = {}
        for slot, ground in zip(obj.material_slots, found, strict=True):
            name = f"{slot.name or shot.obj.name} Painted"
            slot.material = material = undo.enter_context(grounds.stand_in(ground, name, None))
            if slot.link == "OBJECT":  # applied modifiers take the mesh's materials
                obj.data.materials[slot.slot_index] = material
            by_name[material.name] = ground
        yield obj, by_name


def _warn_of_lost_motion(obj: MeshObject) -> None:
    """Warn of what applying the modifiers freezes."""
    moving = (
        each
        for each in applied_modifiers(obj)
        if each.type in ("WAVE", "OCEAN", "MESH_CACHE", "MESH_SEQUENCE_CACHE")
        or each in dependencies.simulations(obj)
        or animation.is_animated(each)
    )
    frozen = [f'the modifier "{each.name}"' for each in moving]
    if obj.data.shape_keys:
        frozen.append("its shape keys")
    if frozen:
        warn(
            f'In glTF, "{obj.name}" keeps the shape that it has in the first frame from '
            f"{' and '.join(frozen)}. Only an Armature stays live, and shape keys if there is no "
            "other modifier. Use USD or Alembic for the rest."
        )


def _number_vertices(build: nodes.Builder, geometry: NodeSocket) -> NodeSocket:
    return build.store(geometry, VERTEX, "FLOAT", build.add("GeometryNodeInputIndex").outputs[0])


def _find(glb: Glb, shot: Shot, copy: MeshObject, by_name: dict[str, Ground]) -> Written:
    """Find a copy in the file, and give it its original's name there."""
    all_nodes: list[Json] = glb.root.get("nodes", [])
    found = [i for i, each in enumerate(all_nodes) if each["name"] == copy.name and "mesh" in each]
    if not found:
        raise TransportError(
            f'"{shot.obj.name}" has no faces in frame {shot.frames[0]}, from which glTF takes its '
            "mesh. Start at another frame, or use USD or Alembic."
        )
    node = all_nodes[found[0]]
    node["name"] = shot.obj.name
    glb.root["meshes"][node["mesh"]]["name"] = shot.obj.data.name
    names = [each["name"] for each in glb.root.get("materials", [])]
    return Written(found[0], {i: by_name[name] for i, name in enumerate(names) if name in by_name})
