"""Repair of the triangles that a caller gives: seams, T-junctions, flat and repeated faces."""
