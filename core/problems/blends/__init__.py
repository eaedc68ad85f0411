"""Blends of several densities: barycentres and harmonic maps."""
