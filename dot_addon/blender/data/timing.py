"""A scene's time: its frame rate, its Time Stretching, and going to one of its frames.

A *scene frame* is one that is rendered. A *key frame* is where keys and caches stand, a bake's too.
The two differ only under Time Stretching.
"""

import math

from bpy.types import Scene


def frame_rate(scene: Scene) -> float:
    """Return the scene frames in a second."""
    return scene.render.fps / scene.render.fps_base


def stretch(scene: Scene) -> float:
    """Return the scene frames that one key frame lasts."""
    return scene.render.frame_map_new / scene.render.frame_map_old


def scene_frames(scene: Scene, first: float, last: float) -> range:
    """Return the scene frames that cover the key frames from the first to the last."""
    # Rounding keeps a product such as 10 × 1.1 from passing its whole number.
    start, end = (round(each * stretch(scene), 6) for each in (first, last))
    return range(math.floor(start), math.ceil(end) + 1)


def go_to(scene: Scene, frame: float) -> None:
    """Evaluate a scene at a scene frame, which need not be whole."""
    scene.frame_set(math.floor(frame), subframe=frame % 1)


def copy(source: Scene, target: Scene) -> None:
    """Give one scene the frame rate, the Time Stretching and the present moment of another."""
    for name in ("fps", "fps_base", "frame_map_old", "frame_map_new"):
        setattr(target.render, name, getattr(source.render, name))
    target.frame_current = source.frame_current
    target.frame_subframe = source.frame_subframe
