"""A badge with small print slides round a can, whole, and becomes a star: the Logo Morph preset."""

import bpy
import models
import numpy as np
import stage
from PIL import Image, ImageDraw, ImageFont

from surface_transport.dot_addon import add_decal, bake

SIZE = 2048  # The images are drawn this large, and halved to smooth their edges.


def write(draw, height, words, size, color):
    font = ImageFont.load_default(size)
    draw.text((SIZE / 2, height), words, color, font, anchor="mm", stroke_width=size // 40)


def badge(draw):
    draw.ellipse((100, 100, 1948, 1948), "#c81928")
    draw.ellipse((190, 190, 1858, 1858), outline="white", width=24)
    write(draw, 850, "MILK", 520, "white")
    write(draw, 1260, "FRESH EVERY MORNING", 115, "#ffebaa")
    write(draw, 1420, "carried along a geodesic", 95, "#ffebaa")


def star(draw):
    angles = np.radians(90 + 36 * np.arange(10))
    radii = np.tile((1020, 560), 5)
    corners = np.column_stack([SIZE / 2 + radii * np.cos(angles), 1100 - radii * np.sin(angles)])
    draw.polygon(corners.ravel().tolist(), "#145adc")
    write(draw, 1020, "STAR", 340, "#ffdc28")
    write(draw, 1280, "best before dawn", 95, "white")


def image_from(drawing):
    picture = Image.new("RGBA", (SIZE, SIZE))
    drawing(ImageDraw.Draw(picture))
    pixels = np.asarray(picture.reduce(2), np.float32)[::-1] / 255
    image = bpy.data.images.new(drawing.__name__, SIZE // 2, SIZE // 2, alpha=True)
    image.pixels.foreach_set(pixels.ravel())
    image.pack()
    return image


def shot(place=(0, 0, 0), frame_start=1, frame_end=48):
    """Stand the can at this place, and bake it."""
    can = models.can(place)
    for role, drawing, turn, height in (("SOURCE", badge, -18, 1.28), ("TARGET", star, 18, 0.72)):
        direction = (-np.sin(np.radians(turn)), np.cos(np.radians(turn)), 0)
        through = np.add(place, (0, 0, height))
        add_decal(can, image_from(drawing), role, direction=direction, location=through, size=1.1)
    return bake(can, frame_start=frame_start, frame_end=frame_end, preset="Logo Morph", turns=1)


if __name__ == "__main__":
    stage.begin(eye=(0, -3.7, 1.4), target=(0, 0, 1), floor=0)
    stage.finish(shot(), aspect=0.75)
