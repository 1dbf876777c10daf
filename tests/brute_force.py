"""The paper's MDP written out afresh, sharing no code with the package."""

import itertools
import math

import numpy as np


def moves(device, state, action):
    """{next state: chance} for a row of Scenario.to_frame() and (buffer, held, age, left)."""
    b, d, r, left = state
    packets, p, rate = device["packets"], device["reliability"], device.get("arrival_rate")
    making = int(device.get("generation_slots", 0))
    full, d_cap, r_cap = packets + max(making - 1, 0), device["device_age_cap"], device["age_cap"]
    action = 0 if left > packets else action
    found = {}
    for arrived, chance in [(False, 1)] if rate is None else [(True, rate), (False, 1 - rate)]:
        fresh = 0 if arrived or rate is None else b
        for through, luck in [(True, p), (False, 1 - p)] if action else [(False, 1)]:
            if action == 2 and (making or (rate is None and not through)):
                after = (0, r + 1, full)
            else:
                held, to_send = (min(fresh, d_cap), packets) if action == 2 else (d, left)
                if through and to_send == 1:
                    after = (0 if rate is None else fresh + 1, held + 1, full)
                else:
                    after = (held + 1, r + 1, to_send - (through or left > packets))
            buffer = 0 if rate is None else min(fresh + 1, int(device["buffer_age_cap"]))
            key = (buffer, min(after[0], d_cap), min(after[1], r_cap), after[2])
            if chance * luck > 0:
                found[key] = found.get(key, 0) + chance * luck
    return found


def devices_of(scenario):
    return [row.dropna().to_dict() for _, row in scenario.to_frame().iterrows()]


def grid(device):
    full = device["packets"] + max(int(device.get("generation_slots", 0)) - 1, 0)
    tops = (int(device.get("buffer_age_cap", 0)), device["device_age_cap"], device["age_cap"])
    return list(itertools.product(*(range(top + 1) for top in tops), range(1, full + 1)))


def whole_grid(scenario):
    """Keyword arguments that ask a policy about every joint state."""
    grids = [np.array(grid(device)) for device in devices_of(scenario)]
    picks = np.indices([len(each) for each in grids])
    states = np.stack([each[pick] for each, pick in zip(grids, picks, strict=True)], axis=-1)
    names = ("buffer_age", "device_age", "receiver_age", "remaining")
    return {name: states[..., row, :] for row, name in enumerate(names)}


def bellman(scenario):
    """The cost of every joint state, and a function from values to each action's expectation."""
    devices, matrices, costs = devices_of(scenario), [], 0
    for device in devices:
        states = {state: index for index, state in enumerate(grid(device))}
        matrix = np.zeros((3, len(states), len(states)))
        for (state, row), action in itertools.product(states.items(), range(3)):
            for after, chance in moves(device, state, action).items():
                matrix[action, row, states[after]] += chance
        matrices.append(matrix)
        ages, kind = np.array([state[2] for state in states]), device["age_cost"]
        own = ages > kind.deadline if kind.deadline else ages ** (kind.power or 1)
        costs = np.add.outer(costs, device["weight"] * own)

    def expected(values):
        found = {}
        for actions in itertools.product(range(3), repeat=len(devices)):
            if np.count_nonzero(actions) <= scenario.channels:
                mixed = values
                for matrix, action in zip(matrices, actions, strict=True):
                    mixed = np.tensordot(mixed, matrix[action], (0, 1))
                found[actions] = mixed
        return found

    return costs, expected


def optimal_cost(scenario):
    costs, expected = bellman(scenario)
    values, spread = np.zeros(costs.shape), math.inf
    while spread > 1e-9:
        change = costs + np.min(list(expected(values).values()), axis=0) - values
        values, spread = values + 0.7 * (change - change.min()), np.ptp(change)
    return change.mean()
