"""The parts of the image export: the UV `tiles`, the `flow` output, the `atlas`, and `saving`."""
