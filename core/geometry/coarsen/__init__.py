"""A coarser mesh of the same surface, for the coarse levels of a solve and for its proxy."""

from .coarse import Coarse, coarsen

__all__ = ["Coarse", "coarsen"]
