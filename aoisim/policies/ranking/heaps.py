"""A binary heap of integers in a plain array, since kernels cannot allocate."""

import numpy as np

from aoisim.arrays import Array
from aoisim.jit import kernel


@kernel
def _sink(heap: Array, size: int, place: int, key: int) -> None:
    while 2 * place + 1 < size:
        child = 2 * place + 1
        child += child + 1 < size and heap[np.uint64(child + 1)] < heap[np.uint64(child)]
        if heap[np.uint64(child)] >= key:
            break
        heap[np.uint64(place)], place = heap[np.uint64(child)], child
    heap[np.uint64(place)] = key


@kernel
def keep_highest(heap: Array, size: int, key: int) -> int:
    """Offer a key to a heap that keeps the highest, with their least first. Returns its size."""
    if size == len(heap):
        if key > heap[0]:
            _sink(heap, size, 0, key)
        return size
    place = size
    while place > 0 and heap[np.uint64((place - 1) >> 1)] > key:
        heap[np.uint64(place)], place = heap[np.uint64((place - 1) >> 1)], (place - 1) >> 1
    heap[np.uint64(place)] = key
    return size + 1


@kernel
def sort_falling(keys: Array, size: int) -> None:
    """Sort the first `size` keys, highest first."""
    for place in range(size // 2 - 1, -1, -1):
        _sink(keys, size, place, keys[place])
    for last in range(size - 1, 0, -1):
        key, keys[last] = keys[last], keys[0]
        _sink(keys, last, 0, key)
