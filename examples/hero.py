"""The README's animation, and `make demo`: the logo, the honey and the teapot, side by side."""

import bpy
import honey
import logo
import stage
import teapot

FRAMES = 30

stage.begin(eye=(0, -19, 3.6), target=(0, 0, 0.97), floor=0)
bpy.context.scene.camera.data.lens = 87
stage.give_reflections()
logo.shot((-2.9, -0.4, 0), 2, FRAMES - 1)
teapot.shot((2.3, 0.8, 0), FRAMES)
stage.finish(honey.shot((-0.7, -0.9, 0.97), FRAMES), aspect=2.6)
