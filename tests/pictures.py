"""Images for Sharp's tests, and ways to put them on a mesh and to read them back."""

import bpy
import numpy as np
import scenes

from surface_transport.dot_addon import add_paint, export_images
from surface_transport.dot_addon.blender.data import meshes

RED, GREEN, BLUE = np.eye(3)


def image_of(colors, alpha=1.0, name="Image"):
    """An image of linear colours (height, width, 3), with row 0 at the bottom."""
    height, width, _ = colors.shape
    alpha = np.broadcast_to(alpha, (height, width))[..., None]
    image = bpy.data.images.new(name, width, height, alpha=True, float_buffer=True)
    image.pixels.foreach_set(np.dstack([colors * alpha, alpha]).astype(np.float32).ravel())
    image.pack()
    return image


def centres(size):
    """The x and y, from 0 to 1, of each pixel's centre."""
    return (np.indices((size, size))[::-1] + 0.5) / size


def two_tone_disc(lower, upper, size=64):
    x, y = centres(size)
    return image_of(np.where(y[..., None] > 0.5, upper, lower), np.hypot(x - 0.5, y - 0.5) < 0.45)


def unwrapped_sheet(n=21, name="Sheet"):
    """The unit square, whose UVs are its x and y."""
    obj = scenes.add_mesh(*scenes.quads(n), name)
    uv = meshes.positions(obj.data)[meshes.corner_vertices(obj.data), :2]
    obj.data.uv_layers.new().data.foreach_set("uv", uv.ravel())
    return obj


def decal(obj, name, image, centre, radius=0.2):
    projector = bpy.data.objects.new(name, None)
    bpy.context.scene.collection.objects.link(projector)
    projector.location = (*centre, 1)
    projector.scale = (radius,) * 3
    return add_paint(obj, name, image=image, projector=projector, channel="ALPHA")


def exported(obj, folder, frame, output="color", size=100):
    """One frame as linear RGB (rows from the bottom, columns, 3)."""
    options = {"output": output, "size": size, "frame_start": frame, "frame_end": frame}
    (path,) = export_images(obj, folder / "frame.exr", **options)
    image = bpy.data.images.load(str(path))
    pixels = np.empty((size, size, 4), np.float32)
    image.pixels.foreach_get(pixels.ravel())
    bpy.data.images.remove(image)
    path.unlink()
    return pixels[..., :3]
