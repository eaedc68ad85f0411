"""Renders the examples into docs/images, and copies in the screenshots of `make test-gui`."""

import argparse
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
IMAGES, RENDERS = ROOT / "docs" / "images", ROOT / "build" / "gallery"
# Each example's number of stills, side by side.
STRIPS = {
    "logo": 5,
    "teapot": 3,
    "chrome": 4,
    "words": 4,
    "character": 4,
    "colors": 4,
    "loop": 5,
    "travel": 4,
    "steering": 3,
    "coverage": 4,
    "pour": 4,
    "honey": 4,
    "rain": 3,
    "melt": 4,
    "graffiti": 4,
}
SCREENSHOTS = {"empty": "tour-01-empty", "baked": "tour-03-baked", "live": "tour-04-live"}
STRIP_WIDTH, HERO_WIDTH = 1200, 760
# A pixel that changes by less than this keeps its colour, which a GIF stores for nothing.
UNNOTICED = 3
FRAME_MILLISECONDS, REST_MILLISECONDS = 100, 1200
POSTER_SHARE = 0.64


def render(example: str, stills: int, width: int) -> list[Image.Image]:
    folder = RENDERS / example
    for old in folder.glob("frame_*.png"):
        old.unlink()
    settings = [f"--output={folder}", f"--stills={stills}", f"--width={width}", "--samples=8"]
    subprocess.run([sys.executable, ROOT / "examples" / f"{example}.py", *settings], check=True)
    return [Image.open(file).convert("RGB") for file in sorted(folder.glob("frame_*.png"))]


def save_strip(frames: list[Image.Image], path: Path) -> None:
    Image.fromarray(np.hstack(frames)).save(path, quality=88, subsampling=0)


def save_loop(frames: list[Image.Image], path: Path) -> None:
    """Save a GIF with one palette, which rests on the shot's last frame.

    It begins part of the way through, since some viewers show only its first frame.
    """
    durations = [FRAME_MILLISECONDS] * (len(frames) - 1) + [REST_MILLISECONDS]
    first = round(POSTER_SHARE * len(frames))
    frames = frames[first:] + frames[:first]
    durations = durations[first:] + durations[:first]
    palette = Image.fromarray(np.vstack(frames[::4])).quantize(255, kmeans=1)
    shown, indexed = np.asarray(frames[0], int), []
    indices = np.asarray(frames[0].quantize(palette=palette))
    for frame in frames:
        moved = np.abs(np.asarray(frame, int) - shown).max(axis=2) >= UNNOTICED
        shown = np.where(moved[..., None], frame, shown)
        indices = np.where(moved, frame.quantize(palette=palette), indices)
        indexed.append(Image.fromarray(indices))
        indexed[-1].putpalette(palette.getpalette())
    indexed[0].save(path, save_all=True, append_images=indexed[1:], duration=durations, loop=0)


def copy_screenshots() -> None:
    for name, stem in SCREENSHOTS.items():
        shot = ROOT / "build" / "gui" / f"{stem}.png"
        if shot.exists():
            save_strip([Image.open(shot).convert("RGB")], IMAGES / f"tutorial-{name}.jpg")
        else:
            print(f"Kept tutorial-{name}.jpg. Run `make test-gui` first to renew it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("examples", nargs="*", help="default: all")
    IMAGES.mkdir(parents=True, exist_ok=True)
    for name in parser.parse_args().examples or [*STRIPS, "hero", "tutorial"]:
        if name == "tutorial":
            copy_screenshots()
        elif name == "hero":
            save_loop(render(name, 0, HERO_WIDTH), IMAGES / "hero.gif")
        else:
            frames = render(name, STRIPS[name], STRIP_WIDTH // STRIPS[name])
            save_strip(frames, IMAGES / f"{name}.jpg")


if __name__ == "__main__":
    main()
