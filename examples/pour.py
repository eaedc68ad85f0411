"""Paint is poured over a bottle and runs down in rivulets: the Pour preset."""

import models
import stage

from surface_transport.dot_addon import add_spot, flow

stage.begin(eye=(1.0, -3.2, 1.05), target=(0, 0, 1), floor=0)
stage.give_reflections()
bottle = models.bottle()
add_spot(bottle, "Spout", location=(0, -0.01, 2), radius=0.12)
stage.finish(flow(bottle, emitter="Spout", frame_end=72, preset="Pour"), aspect=0.66)
