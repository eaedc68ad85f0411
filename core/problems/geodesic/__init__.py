"""The geodesic between two densities.

`solve` checks the arguments and makes a `problem` for each connected part. `coarse_to_fine` solves
it on a series of `levels`, each in a `corridor`, and perhaps on a `proxy`. A `path` is the result.
"""
