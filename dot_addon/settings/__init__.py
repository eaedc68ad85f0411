"""Every setting, defined once for the panel and for the scripting functions."""
