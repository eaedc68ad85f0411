"""Drops of water land on a bottle, and the large ones run down it: the Rain preset."""

import models
import stage

from surface_transport.dot_addon import flow

stage.begin(eye=(0.6, -2.0, 1.6), target=(0, 0, 1.05), floor=0)
stage.give_reflections()
bottle = models.bottle(color=(0.05, 0.3, 0.36))
stage.finish(flow(bottle, preset="Rain"))
