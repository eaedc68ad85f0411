"""A finite-volume scheme for a gradient flow, which chooses its own steps."""
