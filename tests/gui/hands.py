"""Runs inside Blender: a mouse and keyboard for a script of steps.

A step is a generator that yields whenever Blender should get time to act and draw.
"""

import json
import os
import re
import runpy
import subprocess
import sys
import time
import traceback
from pathlib import Path

import bpy
from bl_ext.user_default.surface_transport.dot_addon.blender.baking import worker_client
from bl_ext.user_default.surface_transport.dot_addon.blender.scripting import presets
from bpy_extras.view3d_utils import location_3d_to_region_2d
from mathutils import Vector

SCRIPT, MESH, ASSETS, OUTPUT = map(Path, sys.argv[sys.argv.index("--") + 1 :])
REPORT = {"passed": 0, "finished": False, "workers": []}


class Hands:
    mesh, assets, output = MESH, ASSETS, OUTPUT
    clicks = 0

    @property
    def window(self):
        return bpy.context.window_manager.windows[0]

    @property
    def view(self):
        return next(area for area in self.window.screen.areas if area.type == "VIEW_3D")

    def region(self, kind):
        return next(region for region in self.view.regions if region.type == kind)

    def context(self, kind="WINDOW"):
        return bpy.context.temp_override(
            window=self.window, area=self.view, region=self.region(kind)
        )

    def pause(self, seconds):
        end = time.monotonic() + seconds
        # On a busy machine one redraw can outlast the pause, and panels slide over several.
        yield from [None] * (1 + int(4 * seconds))
        while time.monotonic() < end:
            yield

    def until(self, condition, what, seconds=240):
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, f"Waited in vain until {what}"
            yield

    def move(self, x, y):
        self._xdotool("mousemove", x, self.window.height - y)
        yield from self.pause(0.05)
        yield

    def press(self, keys):
        """With the pointer over the viewport."""
        yield from self.move(self.view.x + 150, self.view.y + 60)
        yield from self.type(keys)

    def type(self, keys):
        self._xdotool("key", keys)
        yield

    def open_tab(self):
        self.view.spaces.active.show_region_ui = True
        yield from self.pause(1)
        self.region("UI").active_panel_category = "Transport"
        self.view.tag_redraw()
        yield from self.pause(1)

    def find(self, name, across=0.3):
        """Where an operator's or a property's button is, scrolling down to it if need be.

        Blender will only say which one is under the pointer.
        """
        sidebar = self.region("UI")
        x = sidebar.x + int(across * sidebar.width)
        for _ in self._pages():
            for y in range(sidebar.y + sidebar.height - 38, sidebar.y, -18):
                yield from self.move(x, y)
                if name in self._under_pointer():
                    return x, y
        raise AssertionError(f"The sidebar shows no button for {name}")

    def click(self, place):
        yield from self.move(place[0] + 2, place[1])
        yield from self.move(*place)
        self._xdotool("click", 1)
        self.clicks += 1
        yield

    def push(self, name, across=0.3):
        yield from self.click((yield from self.find(name, across)))
        yield from self.pause(0.5)

    def choose_preset(self, name):
        """Open the menu at the top of the panel, which lists the presets by the alphabet."""
        names = presets.names()
        sidebar = self.region("UI")
        self._scroll_to_top()
        x, y = sidebar.x + 100, sidebar.y + sidebar.height - 45
        yield from self.click((x, y))
        yield from self.screenshot("presets")
        yield from self.click((x, y - 38 - 20 * names.index(name)))
        yield from self.pause(0.5)
        yield from self.move(self.view.x + 150, self.view.y + 60)  # which closes it

    def choose_file(self, path):
        """Pick a file in the browser that is opening."""

        def areas():
            return [each for each in self.window.screen.areas if each.type == "FILE_BROWSER"]

        yield from self.until(areas, "the file browser opened", 30)
        yield from self.pause(1)
        (browser,) = areas()
        browser.spaces.active.params.directory = bytes(path.parent)
        browser.spaces.active.params.filename = path.name
        yield from self.move(browser.x + browser.width // 2, browser.y + browser.height // 2)
        yield from self.pause(1)
        yield from self.type("Return")

    def stroke(self, obj, points):
        """Drag the pointer through points in the object's space."""
        region, view = self.region("WINDOW"), self.view.spaces.active.region_3d
        for index, point in enumerate(points):
            x, y = location_3d_to_region_2d(region, view, obj.matrix_world @ Vector(point))
            yield from self.move(region.x + round(x), region.y + round(y))
            if index == 0:
                self._xdotool("mousedown", 1)
        self._xdotool("mouseup", 1)
        yield

    def toggle_sub_panels(self):
        """Ctrl+click on the panel's header: all close if the first is open, or else all open."""
        sidebar = self.region("UI")
        self._scroll_to_top()
        yield from self.move(sidebar.x + 150, sidebar.y + sidebar.height - 17)
        for action in (("keydown", "ctrl"), ("click", 1), ("keyup", "ctrl")):
            self._xdotool(*action)
            yield from self.pause(0.5)

    def screenshot(self, name, settle=1):
        yield from self.pause(settle)
        subprocess.run(["import", "-window", "root", OUTPUT / f"{name}.png"], check=True)

    def screenshot_sidebar(self, name):
        """All of it, however long, as one picture."""
        sidebar, layers, file = self.region("UI"), [], OUTPUT / f"{name}.png"
        top = self.window.height - sidebar.y - sidebar.height
        crop = f"{sidebar.width - 24}x{sidebar.height}+{sidebar.x}+{top}"
        yield from self.move(self.view.x + 150, self.view.y + 60)
        yield from self.pause(1)
        for scrolled in self._pages():
            yield from self.pause(0.5)
            page = file.with_suffix(f".{scrolled}.miff")
            subprocess.run(["import", "-window", "root", "-crop", crop, page], check=True)
            layers += ["(", page, "-repage", f"0x0+0+{scrolled}", ")"]
        subprocess.run(["convert", *layers, "-layers", "mosaic", file], check=True)
        self._scroll_to_top()

    def _pages(self):
        """Scrolls through the sidebar, and gives how far each page is from the top."""
        self._scroll_to_top()
        sidebar, before = self.region("UI"), None
        while (now := round(-sidebar.view2d.region_to_view(0, sidebar.height)[1])) != before:
            yield max(now, 0)
            before = now
            with self.context("UI"):
                bpy.ops.view2d.pan(deltay=40 - sidebar.height)

    def _scroll_to_top(self):
        with self.context("UI"):
            bpy.ops.view2d.pan(deltay=10_000)

    def _under_pointer(self):
        """The words of the Python that stands for the button."""
        manager = bpy.context.window_manager
        manager.clipboard = ""
        with self.context("UI"):
            for copy in (bpy.ops.ui.copy_python_command_button, bpy.ops.ui.copy_data_path_button):
                if copy.poll():
                    copy()
                    break
        return re.findall(r"dot\.\w+|\w+", manager.clipboard)

    def _xdotool(self, *arguments):
        subprocess.run(["xdotool", *map(str, arguments)], check=True)


def save_report():
    (OUTPUT / "report.json").write_text(json.dumps(REPORT))


def play(hands):
    yield from hands.pause(2)
    for step in runpy.run_path(str(SCRIPT))["STEPS"]:
        yield from step(hands)
        REPORT["passed"] += 1
        print(f"ok: {step.__name__}", flush=True)
    REPORT["workers"] = [(each.process.pid, str(each.folder)) for each in worker_client.workers()]
    REPORT["finished"] = True
    save_report()
    yield from hands.press("ctrl+q")


def tick():
    try:
        next(PLAYING)
    except StopIteration:
        return None
    except Exception:
        traceback.print_exc()
        subprocess.run(["import", "-window", "root", OUTPUT / "failure.png"])
        worker_client.close_all()
        sys.stderr.flush()
        os._exit(1)
    return 0.02


PLAYING = play(Hands())
save_report()
bpy.app.timers.register(tick, persistent=True)
