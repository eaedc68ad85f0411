"""Panels, operators and the viewport preview: thin, over the scripting functions."""
