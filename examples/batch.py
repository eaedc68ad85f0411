"""Bakes an object in a .blend file from the command line.

    blender --background scene.blend --python examples/batch.py -- \\
        --object Suzanne --source A --target B --frames 1 48 --output baked.blend

It prints its progress, and on failure exits with a status other than 0 and saves nothing.
"""

import argparse
import importlib
import sys
import traceback
from pathlib import Path

import bpy


def load_addon():
    """The installed extension, from whichever repository holds it, or else the pip package."""
    import addon_utils

    installed = [module.__name__ for module in addon_utils.modules()]
    name = next((name for name in installed if name.endswith(".surface_transport")), None)
    if name is not None and not addon_utils.check(name)[1]:
        bpy.ops.preferences.addon_enable(module=name)
    return importlib.import_module(f"{name or 'surface_transport'}.dot_addon")


def parse_arguments():
    parser = argparse.ArgumentParser(
        prog="batch.py", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--object", required=True, help="the mesh object's name")
    parser.add_argument("--output", required=True, type=Path, help="the .blend file to save")
    parser.add_argument("--source", help="this and what follows default to the panel's settings")
    parser.add_argument("--target")
    parser.add_argument("--frames", nargs=2, type=int, metavar=("START", "END"))
    parser.add_argument("--spread", type=float)
    parser.add_argument("--quality", choices=("DRAFT", "NORMAL", "FINAL"))
    return parser.parse_args(sys.argv[sys.argv.index("--") + 1 :] if "--" in sys.argv else [])


def progress_printer():
    printed = -1

    def show(fraction):
        nonlocal printed
        if int(fraction * 10) > printed:
            printed = int(fraction * 10)
            print(f"Baking: {printed * 10}%", flush=True)

    return show


def main():
    options, addon = parse_arguments(), load_addon()
    obj = bpy.data.objects.get(options.object)
    if obj is None:
        return f'Error: the file has no object "{options.object}".'
    if not options.output.resolve().parent.is_dir():
        return f'Error: there is no folder "{options.output.parent}".'
    settings = {name: getattr(options, name) for name in ("source", "target", "spread", "quality")}
    settings["frame_start"], settings["frame_end"] = options.frames or (None, None)
    given = {name: value for name, value in settings.items() if value is not None}
    try:
        if any(each.name == "" and each.mode != "TRANSPORT" for each in addon.bakes(obj)):
            return f'Error: "{obj.name}" has a bake in another mode. Clear it first.'
        result = addon.bake(obj, progress=progress_printer(), **given)
    except addon.TransportError as error:
        return f"Error: {error}"
    if not result.converged:
        return "Error: the solve did not converge."
    bpy.ops.wm.save_as_mainfile(filepath=str(options.output.resolve()))
    print(f"The paint travelled {result.distance:.3g} in a bake of {result.seconds:.1f} s.")
    return None


if __name__ == "__main__":
    # Blender exits with 0 after an exception, so each failure has to become an exit status.
    try:
        failure = main()
    except Exception:
        failure = traceback.format_exc()
    if failure:
        print(failure, file=sys.stderr)
        sys.exit(1)
