"""The working copy: a finer object that takes a mesh's place, so that it can be brushed on.

Making it again carries the paint and the settings to the new copy. If the user has changed anything
else that the new copy lacks, the earlier one is hidden instead of deleted, with a warning.

Start at `making`, which has the functions that other packages call.
"""
