"""Grouping and matching arrays of integers, with no loop in Python.

Labels are integers from 0 that put the entries of an array into groups.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from ..arrays import Bools, Floats, Ints

_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, as in Fibonacci hashing


def firsts(labels: Ints) -> Ints:
    """Return where each of the labels 0, 1, ... first occurs, or `len(labels)` if it does not."""
    where = np.full(labels.max(initial=-1) + 1, len(labels))
    np.minimum.at(where, labels, np.arange(len(labels)))
    return where


def least(values: Floats, labels: Ints) -> Ints:
    """Return where the least value with each of the labels 0, 1, ... is. Ties go to the first."""
    lowest = np.full(labels.max(initial=-1) + 1, np.inf, values.dtype)
    np.minimum.at(lowest, labels, values)
    winners = np.flatnonzero(values == lowest[labels])
    return winners[firsts(labels[winners])]


def without_gaps(labels: Ints, dtype: DTypeLike = None) -> Ints:
    """Return the labels renumbered 0, 1, ... in the same order, with no number left out."""
    numbers: Ints = np.cumsum(np.bincount(labels) > 0, dtype=dtype) - 1
    return numbers[labels]


def by_label(labels: Ints, count: int) -> Ints:
    """Return a stable `argsort` of labels below `count`, in linear time."""
    if count <= 2**16:  # numpy sorts integers of 16 bits by counting, and wider ones by comparing.
        return np.argsort(labels.astype(np.uint16), kind="stable")
    # Turning a sparse matrix with one entry in each row into columns is a counting sort too.
    row_starts = np.arange(len(labels) + 1, dtype=np.int32)
    table = sp.csr_array((np.ones(len(labels), bool), labels, row_starts), (len(labels), count))
    order: Ints = table.tocsc().indices
    return order


def ranges(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Return each `arange(start, start + count)` end to end, and the range that each entry is from.

    Starts of (5, 2) and counts of (2, 3) give (5, 6, 2, 3, 4) and (0, 0, 1, 1, 1).
    """
    owner = np.repeat(np.arange(len(counts)), counts)
    entries_before = np.cumsum(counts) - counts
    return np.arange(len(owner)) + (starts - entries_before)[owner], owner


def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Return the indices i and j of every pair with `keys[i] == wanted[j]`."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts = np.searchsorted(ordered, wanted, side="left")
    ends = np.searchsorted(ordered, wanted, side="right")
    found, asked = ranges(starts, ends - starts)
    return order[found], asked


def first_equal_rows(rows: Ints) -> Ints:
    """Return (n,): for each row of integers (n, C), the index of the first row that equals it."""
    # `np.unique(axis=0)` sorts whole rows. Sorting one hash of each is many times faster.
    hashes = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        hashes = (hashes ^ column.astype(np.uint64)) * _HASH_FACTOR
        hashes ^= hashes >> np.uint64(32)
    all_distinct = np.diff(np.sort(hashes)).all()
    if all_distinct:
        return np.arange(len(rows))
    _, labels = np.unique(hashes, return_inverse=True)
    first = firsts(labels)[labels]
    collisions = np.flatnonzero((rows[first] != rows).any(axis=1))
    if len(collisions):
        first[collisions] = collisions[first_equal_rows(rows[collisions])]
    return first


def is_repeat(first_equal: Ints) -> Bools:
    """Return which entries repeat an earlier one, given the index of the first that equals each."""
    repeats: Bools = first_equal != np.arange(len(first_equal))
    return repeats


def entries(matrix: sp.csr_array, marked: Bools) -> Ints:
    """Return (n, 2): the row and the column of each of `matrix.data` that is `marked`."""
    places = np.flatnonzero(marked)
    row = matrix.indptr.searchsorted(places, side="right") - 1
    return np.stack([row, matrix.indices[places]], axis=1)
