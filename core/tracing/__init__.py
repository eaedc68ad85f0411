"""The transport map: where paint goes, found by following its velocity and its density.

Each module uses only those before it: `sheets`, `tangents`, `field`, `integrator`, `course`,
`surface_map`.
"""
