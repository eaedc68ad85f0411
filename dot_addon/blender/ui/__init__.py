"""The sidebar, its operators, and what is drawn in the viewport.

`panels` only draws, and `operators` does what the buttons say. An operator that finishes at once
calls a scripting function or edits the settings. One that solves runs a plan of `baking.plans` a
little at a time, through `session`. What is kept between redraws is never saved in a file:

    session         the running job, why the last one failed, and the worker that waits
    watching        how often and how lately the user has changed the scene
    stale           whether each bake that the panel has shown is stale, or hidden by a modifier
    live            the Live Preview
    overlay         the unfinished motion that is drawn over an object
    paint_preview   the Source, the Target and the keys that are drawn on it before a bake
"""
