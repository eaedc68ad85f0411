"""The working copy: a finer object that is baked in place of a mesh too coarse for its paint.

The user may go on editing both the original and the working copy, so making the copy again is a
three-way merge. An object is described as a digest for each of its parts, such as its placement,
its modifiers, its mesh and each paint layer (`parts`). A working copy stores the descriptions of
both objects from when it was made. Comparing those with the present ones tells which parts have
changed on which object (`changes`). The new copy then takes each part as follows (`inherit`):

    Changed on          The new copy has
    the original only   The original's.
    the copy only       The earlier copy's.
    both                The original's. The earlier copy's paint is kept under another name.

A change to the earlier copy that cannot be carried over, such as an edit to its mesh, is never
thrown away: that copy is hidden instead of deleted, with a warning.

Start at `copies`, which has the functions that other packages call. It prepares the original's
mesh (`drafts`), builds the new object (`build`), and puts that in the scene (`place`).
"""
