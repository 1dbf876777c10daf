import itertools

import numpy as np

from aoisim.models.paper.state import State, StateGrid, point_of, points_of, state_of, states_of


def test_states_are_numbered_as_stored_policies_have_them():
    grid = StateGrid(source=1, packets=2, longest=3, buffer_cap=2, device_cap=3, receiver_cap=4)
    fields = itertools.product(range(1, 4), range(3), range(4), range(5))
    states = [State(buffer, device, receiver, left) for left, buffer, device, receiver in fields]
    points = np.arange(grid.size)
    assert [state_of(grid, point) for point in points] == states
    assert [point_of(grid, state) for state in states] == points.tolist()
    assert np.array_equal(states_of(grid, points).T, states)
    assert np.array_equal(points_of(grid, np.array(states).T), points)
    assert grid.strides == State(buffer_age=20, device_age=5, receiver_age=1, remaining=60)
