"""The README's animation, and `make demo`: the logo, the pour and the teapot, side by side."""

import bpy
import logo
import pour
import stage
import teapot

FRAMES = 48

stage.begin(eye=(0, -19, 3.6), target=(0, 0, 0.97), floor=0)
bpy.context.scene.camera.data.lens = 96
stage.give_reflections()
logo.shot((-2.25, -0.4, 1), 4, FRAMES - 3)
teapot.shot((1.8, 0.5, 0), FRAMES)
stage.finish(pour.shot((-0.5, -0.9, 0), FRAMES), aspect=2.6)
