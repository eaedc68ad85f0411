"""Small Blender scenes for the add-on's tests, and ways to look at them."""

import time

import bpy
import numpy as np
import props
import pytest
import shapes
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from surface_transport.dot_addon import TransportError, bake
from surface_transport.dot_addon.blender.data import attributes, nodes, versions
from surface_transport.dot_addon.blender.data.meshes import positions, triangles

START, END = (0.25, 0.5, 0), (0.75, 0.5, 0)


def add_mesh(vertices, faces, name="Mesh", edges=()):
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata(np.asarray(vertices).tolist(), edges, [list(map(int, f)) for f in faces])
    obj = bpy.data.objects.new(name, mesh)
    bpy.context.scene.collection.objects.link(obj)
    bpy.context.view_layer.objects.active = obj
    obj.select_set(True)
    return obj


def quads(n):
    """The unit square with n × n vertices."""
    x, y = np.meshgrid(np.linspace(0, 1, n), np.linspace(0, 1, n))
    first = (n * np.arange(n - 1)[:, None] + np.arange(n - 1)).ravel()
    faces = np.stack([first, first + 1, first + n + 1, first + n], axis=1)
    return np.stack([x.ravel(), y.ravel(), 0 * x.ravel()], axis=1), faces


def set_group(obj, name, weights):
    group = obj.vertex_groups.get(name) or obj.vertex_groups.new(name=name)
    group.remove(range(len(obj.data.vertices)))
    for vertex in np.flatnonzero(weights):
        group.add([int(vertex)], float(weights[vertex]), "REPLACE")
    return np.asarray(weights, np.float32)


def spot(obj, centre, radius=0.2):
    distance = np.linalg.norm(positions(obj.data) - centre, axis=1)
    return np.clip(1 - (distance / radius) ** 2, 0, 1) ** 2


def paint(obj, name, centre, radius=0.2, strength=1.0):
    return set_group(obj, name, strength * spot(obj, centre, radius))


def sheet(n=17, name="Sheet"):
    """A square with a spot A at START and a spot B at END."""
    obj = add_mesh(*quads(n), name)
    paint(obj, "A", START)
    paint(obj, "B", END)
    return obj


def picked(obj):
    """The object, with A as its Source and B as its Target."""
    obj.surface_transport.source = "A"
    obj.surface_transport.target = "B"
    return obj


def rig(obj):
    """An armature whose one bone, pointing up, moves the whole object."""
    armature = bpy.data.objects.new("Rig", bpy.data.armatures.new("Rig"))
    bpy.context.scene.collection.objects.link(armature)
    bpy.context.view_layer.objects.active = armature
    bpy.ops.object.mode_set(mode="EDIT")
    armature.data.edit_bones.new("Bone").tail = (0, 0, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    bpy.context.view_layer.objects.active = obj
    set_group(obj, "Bone", np.ones(len(obj.data.vertices)))
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    return armature


def lifting_by(name):
    """A node group that raises each vertex by an attribute."""
    build = nodes.Builder(nodes.new_geometry_tree("Lift"))
    offset = build.add("ShaderNodeCombineXYZ", {"Z": build.attribute(name, "FLOAT")}).outputs[0]
    inputs = {"Geometry": build.add("NodeGroupInput").outputs[0], "Offset": offset}
    build.add("NodeGroupOutput", {0: build.add("GeometryNodeSetPosition", inputs).outputs[0]})
    return build.tree


def group(obj, name):
    """Weights read the slow way, as a check on the fast one."""
    index = obj.vertex_groups[name].index
    return np.array(
        [sum(g.weight for g in v.groups if g.group == index) for v in obj.data.vertices]
    )


def loose_bits(obj):
    """Which vertices lie outside the largest connected part."""
    ends = np.array([edge.vertices for edge in obj.data.edges]).T
    graph = coo_array((np.ones(ends.shape[1]), ends), (len(obj.data.vertices),) * 2)
    parts = connected_components(graph, directed=False)[1]
    return parts != np.bincount(parts).argmax()


def evaluated(obj, frame=None):
    if frame is not None:
        bpy.context.scene.frame_set(int(np.floor(frame)), subframe=frame % 1)
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def played(obj, frame=None, name="dot_density"):
    return attributes.read(evaluated(obj, frame), name)


def areas(mesh):
    return shapes.areas(positions(mesh).astype(float), triangles(mesh))


def total(obj, frame=None, name="dot_density"):
    return played(obj, frame, name) @ areas(evaluated(obj))


def centre(obj, frame=None, name="dot_density"):
    mass = played(obj, frame, name) * areas(evaluated(obj))
    return mass @ positions(evaluated(obj)) / mass.sum()


def centre_of(obj, density):
    """The centre of mass of a paint on the base mesh."""
    mass = density * areas(obj.data)
    return mass @ positions(obj.data) / mass.sum()


def difference(obj, a, b):
    """L1 distance between two paints on the base mesh, as a share of the second's total."""
    return np.abs(a - b) @ areas(obj.data) / (b @ areas(obj.data))


def snapshot():
    """What the file holds, in enough detail to show that something was left or lost."""
    kinds = ("objects", "meshes", "materials", "node_groups", "actions", "scenes", "collections")
    state = {kind: sorted(getattr(bpy.data, kind).keys()) for kind in kinds}
    for obj in (each for each in bpy.data.objects if each.type == "MESH"):
        mesh, colors = obj.data, obj.data.color_attributes
        shown = [each.name for each in mesh.attributes if not each.name.startswith(".")]
        state[obj.name] = {
            "attributes": {name: attributes.read(mesh, name).tobytes() for name in shown},
            "colors": (colors.active_color_name, colors.default_color_name),
            "groups": obj.vertex_groups.keys(),
            "modifiers": [(each.name, each.type) for each in obj.modifiers],
            "slots": [slot.material and slot.material.name for slot in obj.material_slots],
            "links": [slot.link for slot in obj.material_slots],
            "materials": [each and each.name for each in mesh.materials],
            "properties": sorted(mesh.keys()),
            "mode": obj.mode,
        }
    for material in (each for each in bpy.data.materials if each.node_tree):
        links = material.node_tree.links
        state[f"material {material.name}"] = (
            sorted(material.node_tree.nodes.keys()),
            sorted((link.from_node.name, link.to_node.name, link.is_muted) for link in links),
            [each.node_tree.name for each in material.node_tree.nodes if each.type == "GROUP"],
            [
                each.name
                for each in material.node_tree.nodes
                if getattr(each, "is_active_output", 0)
            ],
        )
    return state


def refused(obj, message, action=bake, **settings):
    """Assert that the action raises with this message, and changes nothing."""
    before = snapshot()
    with pytest.raises(TransportError, match=message):
        action(obj, **settings)
    assert snapshot() == before


def run_until(job, condition):
    while not condition():
        assert not job.advance(0), "The job ended first"
        time.sleep(0.001)


def stage(size=32, light=1):
    """A camera over the unit square, in even white light."""
    scene = bpy.context.scene
    scene.camera = bpy.data.objects.new("Camera", bpy.data.cameras.new("Camera"))
    scene.collection.objects.link(scene.camera)
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", 1.0
    scene.camera.location = (0.5, 0.5, 2)
    scene.world = bpy.data.worlds.new("World")
    scene.world.color = (light,) * 3
    for node in scene.world.node_tree.nodes if scene.world.node_tree else ():
        if node.type == "BACKGROUND":
            node.inputs[0].default_value = (light, light, light, 1)
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 4, False
    scene.render.resolution_x = scene.render.resolution_y = size
    scene.view_settings.view_transform = "Standard"


def render(folder, frame):
    """(rows from the bottom, columns, RGB), from 0 to 1."""
    scene = bpy.context.scene
    scene.frame_set(frame)
    scene.render.filepath = str(folder / f"{frame}.png")
    bpy.ops.render.render(write_still=True)
    return picture(scene.render.filepath)


def render_rgba(folder, frame):
    """As `render`, with alpha and in linear colours, over a clear background."""
    scene = bpy.context.scene
    scene.render.film_transparent = True
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.image_settings.color_mode = "RGBA"
    scene.render.filepath = str(folder / "frame.exr")
    scene.frame_set(frame)
    bpy.ops.render.render(write_still=True)
    image = bpy.data.images.load(scene.render.filepath)
    pixels = np.reshape(image.pixels[:], (image.size[1], image.size[0], 4))
    bpy.data.images.remove(image)
    return pixels


def picture(path):
    from PIL import Image

    with Image.open(path) as image:
        return np.asarray(image.convert("RGB"))[::-1] / 255


def brightest(image):
    """Where on the unit square the red channel is high."""
    weight = np.maximum(image[..., 0] - 0.8 * image[..., 0].max(), 0)
    y, x = (np.indices(weight.shape) + 0.5) / len(weight)
    return np.array([(x * weight).sum(), (y * weight).sum(), 0]) / weight.sum()


def blue_material(obj):
    material = bpy.data.materials.new("Blue")
    versions.set_uses_nodes(material, True)
    shader = next(node for node in material.node_tree.nodes if node.type == "BSDF_PRINCIPLED")
    shader.inputs[0].default_value = (0, 0, 1, 1)
    obj.data.materials.append(material)
    return material


def quick_bake(obj, **settings):
    """Bake five Draft frames from the group A to B."""
    return bake(obj, "A", "B", 1, 5, quality="DRAFT", **settings)


def select(*objects):
    for each in bpy.context.view_layer.objects:
        each.select_set(each in objects)
    bpy.context.view_layer.objects.active = objects[0]


def empty(name, parent=None):
    obj = props.linked(name, None)
    obj.parent = parent
    return obj


def guide(*places):
    curve = bpy.data.curves.new("Guide", "CURVE")
    line = curve.splines.new("POLY")
    line.points.add(len(places) - 1)
    line.points.foreach_set("co", [value for place in places for value in (*place, 0, 1)])
    obj = bpy.data.objects.new("Guide", curve)
    bpy.context.scene.collection.objects.link(obj)
    return obj
