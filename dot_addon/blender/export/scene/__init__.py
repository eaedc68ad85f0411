"""Plays an object frame by frame for an export, and leaves the user's scene as it was.

An object is normally evaluated in a temporary scene. One that depends on a simulation, on a script
or on its scene (`dependencies`) is played in the user's own instead (`playback`).
"""
