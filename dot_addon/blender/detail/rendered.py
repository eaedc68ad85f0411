"""The input of Detail: the mesh that an object's own modifiers make of it."""

from collections.abc import Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import ID, Mesh, Modifier, NodesModifier, Scene

from ....core.arrays import Floats
from ...worker.digests import digest
from ..data import attributes, isolation, meshes, poses, rna, stacks, versions
from ..data.meshes import MeshObject
from ..data.nodes import nodes_within
from ..data.poses import Pose
from ..data.tags import is_detail, plays_a_bake
from ..data.timeline import DEFORMING, SIMULATING, is_animated
from ..stored import ownership

# The settings in which a modifier names an object to whose vertices it is bound.
_BOUND_TO = {"SURFACE_DEFORM": "target", "MESH_DEFORM": "object"}
# These can differ from frame to frame, but never in their faces.
_MOVING_ONLY = DEFORMING - {"MESH_SEQUENCE_CACHE"}
_FRAMES_TRIED = 5  # at which an animated modifier is asked for its faces


def _stack(obj: MeshObject) -> list[Modifier]:
    """Return the user's modifiers that act before Detail, less the simulations.

    A simulation cannot run apart from its scene, and makes no faces.
    """
    found = []
    for modifier in obj.modifiers:
        if is_detail(modifier):
            break
        if not plays_a_bake(modifier) and modifier.type not in SIMULATING:
            found.append(modifier)
    return found


def only_subdivides(obj: MeshObject) -> bool:
    """Return whether no modifier makes other faces in a render, unless by subdividing."""
    acting = (each.type for each in _stack(obj) if each.show_render)
    return set(acting) <= {*poses.KEEPING_VERTICES, *isolation.SUBDIVIDING}


def has_boolean(obj: MeshObject) -> bool:
    """Return whether a Boolean, as a modifier or a node, may give the input faces of its own."""
    is_modifier = any(each.type == "BOOLEAN" and each.show_render for each in _stack(obj))
    return is_modifier or bool(_with_nodes(obj, "GeometryNodeMeshBoolean"))


def is_solved_as_cut(obj: MeshObject, *, is_bound: bool) -> bool:
    """Return whether a bake without Detail is solved on what the modifiers leave of the object."""
    with meshes.outside_edit_mode(obj.data):
        return _is_cut(obj) and not why_unsuited(obj, is_bound=is_bound)


def _is_cut(obj: MeshObject) -> bool:
    """Return whether the modifiers cut the surface, so that paint would go astray on its own mesh.

    Nodes that read a bake's outputs do not count, since it is the paint that decides their cut.
    """
    for modifier in _with_nodes(obj):
        inlets = (each for node in nodes_within(modifier.node_group) for each in node.inputs)
        values = [getattr(each, "default_value", None) for each in inlets]
        values += (value for _, value in rna.fields(modifier))
        if any(isinstance(each, str) and each.startswith("dot_") for each in values):
            return False
    deleting = _with_nodes(obj, "GeometryNodeDeleteGeometry", "GeometryNodeSeparateGeometry")
    is_left = stacks.unmasked_faces(obj, also=deleting)
    return has_boolean(obj) or bool(is_left.any() and not is_left.all())


def _with_nodes(obj: MeshObject, *kinds: str) -> list[NodesModifier]:
    """Return the user's Geometry Nodes that act in a render and have one of these nodes, or any."""
    found = (each for each in _stack(obj) if isinstance(each, NodesModifier) and each.show_render)
    return [
        each
        for each in found
        if not kinds or any(node.bl_idname in kinds for node in nodes_within(each.node_group))
    ]


def differs_in_viewport(obj: MeshObject) -> bool:
    """Return whether the viewport may show other faces than a render does."""
    scene = meshes.scene_of(obj)
    return any(
        each.show_viewport != each.show_render
        or _level(each, scene, in_viewport=True) != _level(each, scene, in_viewport=False)
        for each in _stack(obj)
        if each.type not in _MOVING_ONLY
    )


def new_mesh(obj: MeshObject, pose: Pose | None = None, *, in_viewport: bool = False) -> Mesh:
    """Return a new mesh that is the input, with no attribute of any bake.

    It is in the `pose` of the object's own vertices, or else as it is at the current frame.
    """
    with _scratch(obj, in_viewport=in_viewport) as (scratch, scene):
        evaluated = isolation.evaluated(scratch, scene, pose and pose.frame)
        mesh = bpy.data.meshes.new_from_object(
            evaluated, preserve_all_data_layers=True, depsgraph=isolation.depsgraph_of(scene)
        )
        set_materials(mesh, [each and each.original for each in evaluated.data.materials])
    mesh.name = ".Surface Transport Input"
    for key in list(mesh.keys()):
        del mesh[key]
    if pose and all(each.type in poses.KEEPING_VERTICES for each in _stack(obj)):
        attributes.write(mesh, "position", pose.vertices)  # which have the simulations too
        mesh.update()
    return mesh


def positions_at(obj: MeshObject, frames: Floats) -> list[Floats]:
    """Return the input's vertices (V, 3) at each of these key frames."""
    with _scratch(obj, in_viewport=False) as (scratch, scene):
        return poses.evaluated_positions(scratch, scene, frames)


def set_materials(mesh: Mesh, materials: list[bpy.types.Material | None]) -> None:
    """Give a mesh these material slots. Its faces keep their indices, which `clear` would reset."""
    indices = (
        attributes.read(mesh, "material_index") if "material_index" in mesh.attributes else None
    )
    mesh.materials.clear()
    for material in materials:
        mesh.materials.append(material)
    if indices is not None:
        attributes.remove(mesh, ["material_index"])
        attributes.create(mesh, "material_index", "INT", indices, "FACE")


def description(obj: MeshObject, *, with_shading: bool) -> str:
    """Return a digest of what Detail cannot follow: the input's faces and attributes' names.

    `with_shading` is for a fine mesh that has to keep its own normals.
    """
    if all(each.type in _MOVING_ONLY for each in _stack(obj)):
        return digest(_layout(obj.data, with_shading=with_shading))
    parts = []
    for in_viewport in (False, True) if differs_in_viewport(obj) else (False,):
        with _scratch(obj, in_viewport=in_viewport) as (scratch, scene):
            parts.append(
                _layout(isolation.evaluated(scratch, scene).data, with_shading=with_shading)
            )
    return digest(*parts)


def settings_of(modifier: Modifier) -> list[object]:
    """Return those of a modifier's settings that are numbers or text, or none if it is keyed."""
    keyed = rna.animated_paths(modifier.id_data)
    if any(path.startswith(modifier.path_from_id()) for path in keyed):
        return []
    fields = (value for path, value in rna.fields(modifier) if path != ".name")
    return [value for value in fields if isinstance(value, float | int | str)]


def why_unsuited(obj: MeshObject, *, is_bound: bool) -> str | None:
    """Return why no finer mesh can take this object's place, or None if one can.

    `is_bound` says whether it is among the `bound_objects`.
    """
    if is_bound:
        return "another object is bound to its vertices"
    if obj.instance_type in ("VERTS", "FACES"):
        return "it puts instances on its vertices or faces"
    if any(versions.subdivides_adaptively(obj, each) for each in _stack(obj)[-1:]):
        return "adaptive subdivision must stay its last modifier"
    return _why_unsteady(obj)


def _why_unsteady(obj: MeshObject) -> str | None:
    """Return why the input does not have the same faces all through the scene, or None."""
    if only_subdivides(obj):
        acting = [each for each in _stack(obj) if each.type == "MESH_SEQUENCE_CACHE"]
    else:
        acting = [each for each in _stack(obj) if each.type not in _MOVING_ONLY]
    changing = [each for each in acting if each.type in DEFORMING or is_animated(each)]
    if not acting:
        return None
    shot = meshes.scene_of(obj)
    frames = np.linspace(shot.frame_start, shot.frame_end, _FRAMES_TRIED).round().astype(int)
    with _scratch(obj, in_viewport=False) as (scratch, scene):
        mesh = isolation.evaluated(scratch, scene).data
        if not mesh.polygons:
            return "its modifiers leave no faces"
        now = meshes.topology(mesh)
        for frame in frames.tolist() if changing else ():
            if meshes.topology(isolation.evaluated(scratch, scene, frame).data) != now:
                return f'the modifier "{changing[0].name}" makes other faces in other frames'
    return None


def bound_objects() -> set[ID]:
    """Return the objects to whose vertices another is bound, so that their number must stay."""
    modifiers = (each for obj in bpy.data.objects for each in obj.modifiers)
    bound = (each for each in modifiers if each.type in _BOUND_TO and each.is_bound)  # type: ignore[attr-defined]
    return {getattr(each, _BOUND_TO[each.type]) for each in bound} - {None}


@contextmanager
def _scratch(obj: MeshObject, *, in_viewport: bool) -> Iterator[tuple[MeshObject, Scene]]:
    """Yield a copy of the object with only its `_stack`, and a scene in which to evaluate it."""
    with isolation.scratch_copy(obj, _stack(obj)) as (scratch, scene):
        attributes.remove(scratch.data, _of_bakes(obj.data))
        for each in scratch.modifiers:
            if each.type in isolation.SUBDIVIDING:
                each.levels = _level(each, meshes.scene_of(obj), in_viewport=in_viewport)  # type: ignore[attr-defined]
            each.show_viewport = each.show_viewport if in_viewport else each.show_render
        yield scratch, scene


def _level(modifier: Modifier, scene: Scene, *, in_viewport: bool) -> int:
    """Return how often a modifier subdivides under the scene's Simplify, which is 0 for most."""
    if modifier.type not in isolation.SUBDIVIDING:
        return 0
    level: int = getattr(modifier, "levels" if in_viewport else "render_levels")
    render = scene.render
    most = render.simplify_subdivision if in_viewport else render.simplify_subdivision_render
    return min(level, most) if render.use_simplify else level


def _of_bakes(mesh: Mesh) -> list[str]:
    """Return the names of a mesh's stored moments and placeholders."""
    names = (each.name for each in mesh.attributes if each.name.startswith("dot_"))
    return [name for name in names if ownership.owns(mesh, name)]


def followed(mesh: Mesh) -> dict[str, tuple[str, str]]:
    """Return the type and the domain of each of a mesh's attributes that a shader can read."""
    found = {
        each.name: (each.data_type, each.domain)
        for each in mesh.attributes
        if each.domain != "EDGE" and each.name != "custom_normal" and not each.name.startswith(".")
        if each.data_type.startswith(("FLOAT", "INT", "BYTE", "BOOLEAN"))
        if each.data_type not in ("FLOAT4X4", "INT16_2D", "INT32_2D")
    }
    # Blender adds these two only once they have a value other than zero.
    return found | {"material_index": ("INT", "FACE"), "sharp_face": ("BOOLEAN", "FACE")}


def _layout(mesh: Mesh, *, with_shading: bool) -> str:
    """Return a digest of a mesh's faces, and of which attributes of the user's it has."""
    of_bakes = set(_of_bakes(mesh))
    own = sorted(each for each in followed(mesh).items() if each[0] not in of_bakes)
    rendered_map = [layer.name for layer in mesh.uv_layers if layer.active_render]
    flags = ("sharp_face", "sharp_edge") if with_shading else ()
    sharp = [attributes.read(mesh, each) for each in flags if attributes.is_taken(mesh, each)]
    return digest(meshes.topology(mesh), own, rendered_map, *sharp)
