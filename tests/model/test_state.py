import itertools

import numpy as np

from aoisim.model.state import Shape, State, cell_of, cells_of, state_of, states_of


def test_states_are_numbered_as_stored_policies_have_them():
    shape = Shape(source=1, packets=2, longest=3, buffer_cap=2, device_cap=3, receiver_cap=4)
    grid = itertools.product(range(1, 4), range(3), range(4), range(5))
    states = [State(buffer, device, receiver, left) for left, buffer, device, receiver in grid]
    cells = np.arange(shape.size)
    assert [state_of(shape, cell) for cell in cells] == states
    assert [cell_of(shape, state) for state in states] == cells.tolist()
    assert np.array_equal(states_of(shape, cells).T, states)
    assert np.array_equal(cells_of(shape, np.array(states).T), cells)
    assert shape.strides == State(buffer_age=20, device_age=5, receiver_age=1, remaining=60)
