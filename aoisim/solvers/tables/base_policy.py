"""The paper's semi-randomized base policy: its per-device equations and its probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aoisim import progress
from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown
from aoisim.io.values import between, checked
from aoisim.model.caps import base_probabilities
from aoisim.model.codes import IDLE
from aoisim.model.costs import AgeCost
from aoisim.model.fleet import Fleet
from aoisim.model.kind import check_grids
from aoisim.model.state import states_of
from aoisim.solvers.tables.chain import outcome_chances
from aoisim.solvers.tables.device import MAX_SCANS, DeviceSolver, DeviceValues
from aoisim.threads import thread_map

Probabilities = Sequence[float] | Array | str | None


@dataclass(frozen=True)
class BaseSolution:
    """The per-device equations, solved once for each pair of kind and probability."""

    devices: list[DeviceValues]
    table_of: Array
    bounds: tuple[float, float]
    converged: bool
    iterations: int


def scheduling_chances(fleet: Fleet, probabilities: Probabilities) -> Array:
    """Each device's chance to be scheduled: the paper's, optimised, or as given."""
    if probabilities is None:
        return _proportional(fleet, [kind.device.reliability for kind in fleet.kinds])[
            fleet.kind_of
        ]
    if isinstance(probabilities, str) and probabilities.lower() in ("optimised", "optimized"):
        return _optimised(fleet)[fleet.kind_of]
    given = np.atleast_1d(np.array(probabilities, dtype=object))
    if isinstance(probabilities, str) or given.shape != (fleet.size,):
        raise AoisimError(
            f"probabilities = {shown(probabilities)}: give one for each of the {fleet.size} "
            'devices, or "optimised".'
        )
    chances = np.array([checked("probabilities", value, between(0, 1)) for value in given])
    if chances.sum() > fleet.channels * (1 + 1e-9):
        raise AoisimError(
            f"probabilities add up to {chances.sum():g}. "
            f"Scale them to at most the number of channels, {fleet.channels}."
        )
    return chances


def _true_cost(fleet: Fleet, kind: int, solver: DeviceSolver) -> tuple[float, float]:
    """Bounds on a solved device's cost, with the ages past a cap that is only its table's."""
    if fleet.origin.kinds[kind].has_cap:
        return solver.bounds
    from scipy import sparse

    from aoisim.solvers.tables.past_cap import buffer_allowance, surcharges

    chain, actions, chance = solver.chain, solver.chosen_actions(), solver.chance or 0.0
    count, outcomes = chain.at_cap, outcome_chances(solver.kind.device)
    rows, own = np.arange(count), actions[:count]
    targets = np.hstack([chain.next[rows, IDLE], chain.next[rows, own]])
    chances = np.hstack([(1 - chance) * outcomes[own * 0], chance * outcomes[own]])
    kept = targets < count
    stays = sparse.csr_array((chances[kept], (np.nonzero(kept)[0], targets[kept])), (count, count))
    low, high = surcharges(fleet, kind, states_of(chain.shape, chain.cells[:count]), stays)
    if not high.any() or not solver.converged or np.isinf(high).any():
        return solver.bounds[0], np.inf if high.any() else solver.bounds[1]
    bounds = solver.surcharged(actions, high)
    least = bounds[0] if np.array_equal(low, high) else solver.surcharged(actions, low)[0]
    return least, bounds[1] + buffer_allowance(fleet, kind)


def solve_base(fleet: Fleet, chances: Array, max_scans: int = MAX_SCANS) -> BaseSolution:
    """Solve each device under its scheduling chance. The gains add up to the exact cost."""
    pairs, table_of, counts = np.unique(
        fleet.kind_of + 1j * chances, return_inverse=True, return_counts=True
    )
    check_grids([fleet.kinds[int(pair.real)] for pair in pairs])

    def solve(pair: complex) -> tuple[DeviceValues, tuple[float, float], bool, int]:
        solver = DeviceSolver(fleet.kinds[int(pair.real)])
        solver.solve(chance=float(pair.imag), max_scans=max_scans)
        values, converged, scans = solver.solution(), solver.converged, solver.scans
        return values, _true_cost(fleet, int(pair.real), solver), converged, scans

    solved = []
    with progress.task("Solving devices") as report:
        for outcome in thread_map(solve, list(pairs)):
            solved.append(outcome)
            report(len(solved) / len(pairs), f"{len(solved)} of {len(pairs)}")
    devices, bounds, converged, scans = zip(*solved, strict=True)
    low, high = counts @ np.array(bounds)
    return BaseSolution(
        list(devices), table_of, (float(low), float(high)), all(converged), max(scans)
    )


def _proportional(fleet: Fleet, shares: Sequence[float] | Array) -> Array:
    counts = fleet.counts
    return base_probabilities(np.array(shares), counts, fleet.channels)


def _optimised(fleet: Fleet) -> Array:
    """A chance for each kind that leaves every device the same gain from a little more.

    One-packet devices with linear costs have a mean age of 1 / (chance * reliability), which
    gives the square-root rule. For others that rule is the start of a descent on the solved cost.
    """
    check_grids(fleet.kinds)
    devices = [kind.device for kind in fleet.kinds]
    chances = _proportional(
        fleet, [np.sqrt(d.weight * (3 * d.packets - 1) / d.reliability) for d in devices]
    )
    simple = all((d.packets, d.source, d.age_cost) == (1, "at will", AgeCost()) for d in devices)
    if simple or len(devices) == 1:
        return chances
    solvers = [DeviceSolver(kind) for kind in fleet.kinds]
    counts = fleet.counts

    def gains(chances: Array) -> Array:
        def gain(index: int) -> float:
            return solvers[index].solve(chance=float(chances[index])).bounds[1]

        return np.array(list(thread_map(gain, range(len(solvers)))))

    papers = _proportional(fleet, [device.reliability for device in devices])
    if counts @ gains(papers) < counts @ gains(chances):
        chances = papers
    with progress.task("Optimising probabilities") as report:
        current, power = gains(chances), 0.5
        for step in range(60):
            report(step / 60, f"cost {counts @ current:.7g}")
            slope = np.maximum(gains(chances * 0.9999) - current, 0) / np.maximum(chances, 1e-300)
            trial = _proportional(fleet, chances * slope**power)
            tried = gains(trial)
            saving = counts @ (current - tried)
            if saving > 0:
                chances, current = trial, tried
            else:
                power /= 2
            if abs(saving) <= 1e-8 * (counts @ current) or power < 0.01:
                break
    return chances
