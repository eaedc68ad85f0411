"""Honey coats a head and hangs from it in drips: the Honey preset."""

import models
import numpy as np
import stage

from surface_transport.dot_addon import add_spot, flow


def shot(place=(0, 0, 0), frame_end=48):
    """Put the middle of the head at this place, and bake it."""
    head = models.head(place)
    stage.give_material(head, (0.6, 0.58, 0.54), roughness=0.6, shine=0.2)
    add_spot(head, "Spoon", location=np.add(place, (0.05, -0.12, 1)), radius=0.45)
    return flow(head, emitter="Spoon", frame_end=frame_end, preset="Honey")


if __name__ == "__main__":
    stage.begin(eye=(1.0, -3.9, 1.0), target=(0.08, 0, 0), floor=-1.05)
    stage.give_reflections()
    stage.finish(shot())
