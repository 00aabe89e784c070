"""Sorting within a kernel. numba's own takes seconds to compile, for each kernel that uses it."""

import numpy as np

from crossfix.numerics.arrays import Floats, Ints
from crossfix.numerics.kernels import subroutine


@subroutine(allocates=True)
def order_of(keys: Floats) -> Ints:
    """The stable ascending order, by merging."""
    order, merged, width = np.empty(len(keys), np.int64), np.empty(len(keys), np.int64), 1
    for i in range(len(keys)):
        order[i] = i
    while width < len(keys):
        for first in range(0, len(keys), 2 * width):
            middle, end = min(first + width, len(keys)), min(first + 2 * width, len(keys))
            left, right = first, middle
            for i in range(first, end):
                if left < middle and (right == end or keys[order[left]] <= keys[order[right]]):
                    merged[i], left = order[left], left + 1
                else:
                    merged[i], right = order[right], right + 1
        order, merged, width = merged, order, 2 * width
    return order
