"""Solving one problem on a connected mesh from coarse to fine.

A geodesic, a blend and a distance each give the `driver` a `problem` and a schedule. It solves a
series of `levels`, each in a `corridor`, and then looks for cheaper routes outside that.
"""
