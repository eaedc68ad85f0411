import numpy as np
import pytest
from numpy.testing import assert_array_equal

from surface_transport.core.geometry import indexing


@pytest.mark.parametrize("count", [7, 2**16, 2**16 + 1])
def test_sorting_by_label_is_a_stable_sort(count):
    labels = np.append(np.random.default_rng(0).integers(count, size=5000), count - 1)
    assert_array_equal(indexing.by_label(labels, count), np.argsort(labels, kind="stable"))


def test_equal_rows_are_those_that_numpy_finds():
    rows = np.random.default_rng(0).integers(-3, 3, (500, 3))
    _, first, labels = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    assert_array_equal(indexing.first_equal_rows(rows), first[labels.ravel()])


def test_ranges_are_laid_end_to_end_and_may_be_empty():
    entries, owners = indexing.ranges(np.array([5, 9, 2]), np.array([2, 0, 3]))
    assert entries.tolist() == [5, 6, 2, 3, 4]
    assert owners.tolist() == [0, 0, 2, 2, 2]


def test_the_least_of_each_label_is_the_first_of_a_tie():
    values = np.array([3.0, 1.0, 2.0, 1.0, 2.0])
    assert indexing.least(values, np.array([0, 1, 0, 1, 0])).tolist() == [2, 1]
