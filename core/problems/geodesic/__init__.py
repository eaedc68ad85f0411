"""The geodesic between two densities."""
