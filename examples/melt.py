"""A badge melts down a can, and its colours run with the drips: the Melt preset."""

import logo
import models
import stage

from surface_transport.dot_addon import add_decal, flow

stage.begin(eye=(0, -3.7, 1.4), target=(0, 0, 1), floor=0)
can = models.can()
add_decal(can, logo.image_from(logo.badge), location=(0, 0, 1.28), size=1)
stage.finish(flow(can, preset="Melt"), aspect=0.75)
