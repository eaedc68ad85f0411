"""The functions for scripts. They need no selection, no context and no `register()`.

Keywords are the panel's settings. One that is given is stored, as if typed into the panel; one
that is left out keeps the panel's value. After an error, nothing has changed. Each function
that bakes also takes a `preset`, which the other keywords override.
"""
