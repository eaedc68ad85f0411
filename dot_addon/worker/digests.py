"""Short fingerprints of arrays and plain values, by which a change is noticed."""

import hashlib

import numpy as np


def digest(*parts: object) -> str:
    """Return a digest of the bytes of each array, and of the `repr` of each other value.

    Files store these, so the same parts must give the same digest in every release.
    """
    summary = hashlib.sha1(usedforsecurity=False)
    for part in parts:
        if isinstance(part, np.ndarray):
            summary.update(np.ascontiguousarray(part).data)
        else:
            summary.update(repr(part).encode())
    return summary.hexdigest()
