"""The distance between two densities, and between each pair of a study's many."""
