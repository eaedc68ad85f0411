"""The geodesic between two densities.

`solve` checks the arguments, and solves each of the connected `parts`, perhaps on a `proxy`. A
`path` is the result.
"""
