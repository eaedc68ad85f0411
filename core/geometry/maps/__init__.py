"""The transport map: where paint goes, found by following its velocity and its density.

Each module uses only those before it: `sheets`, `places`, `walking`, `smoothing`, `tangents`,
`field`, `integrator`, `tracing`, `surface_map`.
"""
