"""The Geometry Nodes that play a bake with no Python, and their live controls."""
