"""Ways to read exported files back, and things to do to a scene before an export."""

import bpy
import numpy as np

from surface_transport.dot_addon.blender.data import nodes, versions


def pixels(path):
    """(rows from the bottom, columns, RGBA), as the file holds them."""
    image = bpy.data.images.load(str(path))
    image.colorspace_settings.is_data = True
    image.alpha_mode = "CHANNEL_PACKED"
    values = np.array(image.pixels[:]).reshape(*reversed(image.size), 4)
    bpy.data.images.remove(image)
    return values


def imported(file):
    """The objects of an exported file that hold geometry, in an otherwise empty file."""
    bpy.ops.wm.read_homefile(use_empty=True)
    if file.suffix == ".glb":
        bpy.ops.import_scene.gltf(filepath=str(file))
    elif file.suffix == ".abc":
        bpy.ops.wm.alembic_import(filepath=str(file), as_background_job=False)
    else:
        bpy.ops.wm.usd_import(filepath=str(file))
    return sorted((obj for obj in bpy.data.objects if obj.data), key=lambda obj: obj.name)


def add_nodes(obj, name, add):
    """Add a modifier. `add` takes a builder and the incoming geometry, and gives the outgoing."""
    build = nodes.Builder(nodes.new_geometry_tree(name))
    build.add("NodeGroupOutput", {0: add(build, build.add("NodeGroupInput").outputs[0])})
    obj.modifiers.new(name, "NODES").node_group = build.tree


def give_material(obj, color, texture=False):
    """Replace the object's material by one of this colour, or with an image of that colour."""
    material = bpy.data.materials.new("Own")
    versions.set_uses_nodes(material, True)
    tree = material.node_tree
    base = next(node for node in tree.nodes if node.type == "BSDF_PRINCIPLED").inputs[0]
    if texture:
        node = tree.nodes.new("ShaderNodeTexImage")
        node.image = bpy.data.images.new("Skin", 4, 4)
        node.image.pixels = [*color, 1] * 16
        node.image.pack()
        tree.links.new(node.outputs[0], base)
    else:
        base.default_value = (*color, 1)
    obj.material_slots[0].material = material
    return material


def usd_faults(file):
    """What USD's compliance checker finds, or the validators that have replaced it."""
    from pxr import Usd, UsdUtils, UsdValidation

    if hasattr(UsdUtils, "ComplianceChecker"):
        checker = UsdUtils.ComplianceChecker()
        checker.CheckCompliance(str(file))
        return checker.GetErrors() + checker.GetFailedChecks()
    context = UsdValidation.ValidationContext(
        UsdValidation.ValidationRegistry().GetOrLoadAllValidators()
    )
    return [each.GetMessage() for each in context.Validate(Usd.Stage.Open(str(file)))]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}
