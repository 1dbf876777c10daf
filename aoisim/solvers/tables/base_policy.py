"""The paper's semi-randomized base policy: its per-device equations and its probabilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from aoisim import progress
from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown
from aoisim.io.values import between, checked
from aoisim.models.costs import AgeCost
from aoisim.models.paper.state import states_of
from aoisim.scenario.caps import base_probabilities
from aoisim.scenario.fleet import Fleet
from aoisim.scenario.kind import check_grids
from aoisim.solvers.tables.device import MAX_SCANS, DeviceSolver
from aoisim.solvers.tables.past_cap import buffer_allowance, surcharges
from aoisim.solvers.tables.values import DeviceValues, scheduled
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


def _true_cost(
    fleet: Fleet, kind: int, device: DeviceValues, solver: DeviceSolver
) -> tuple[float, float]:
    """Bounds on a solved device's cost, with the ages past a cap that is only its table's."""
    if fleet.origin.kinds[kind].has_cap:
        return solver.bounds
    table, chain, actions = solver.table, device.chain, device.actions()
    count, rows = chain.at_cap, np.arange(chain.at_cap)
    targets = table.targets[rows, actions[:count]]
    chances = table.chances[table.profile_of[:count], actions[:count]]
    kept = targets < count
    stays = sparse.csr_array((chances[kept], (np.nonzero(kept)[0], targets[kept])), (count, count))
    low, high = surcharges(fleet, kind, states_of(chain.grid, chain.points[:count]), stays)
    if not high.any() or not solver.converged or np.isinf(high).any():
        return solver.bounds[0], np.inf if high.any() else solver.bounds[1]
    ageing = table.ageing._replace(silent_cost=np.inf)
    table = replace(table, allowed=actions[:, None] == np.arange(3), ageing=ageing)

    def surcharged(extra: Array) -> tuple[float, float]:
        solver.table = table.with_surcharges(extra)
        return solver.solve().bounds

    bounds = surcharged(high)
    least = bounds[0] if np.array_equal(low, high) else surcharged(low)[0]
    return least, bounds[1] + buffer_allowance(fleet, kind)


def solve_base(fleet: Fleet, chances: Array, max_scans: int = MAX_SCANS) -> BaseSolution:
    """Solve each device under its scheduling chance. The gains add up to the exact cost."""
    pairs, table_of, counts = np.unique(
        fleet.kind_of + 1j * chances, return_inverse=True, return_counts=True
    )
    check_grids([fleet.kinds[int(pair.real)] for pair in pairs])

    def solve(pair: complex) -> tuple[DeviceValues, tuple[float, float], bool, int]:
        kind, chance = fleet.kinds[int(pair.real)], float(pair.imag)
        chain = kind.chain()
        solver = DeviceSolver(scheduled(kind.table(), chance)).solve(max_scans=max_scans)
        device = DeviceValues(kind, chain, 0.0, chance, solver.values)
        converged, scans = solver.converged, solver.scans
        return device, _true_cost(fleet, int(pair.real), device, solver), converged, scans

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
    tables, counts = [kind.table() for kind in fleet.kinds], fleet.counts
    solvers = [DeviceSolver(table) for table in tables]

    def gains(chances: Array) -> Array:
        def gain(index: int) -> float:
            solvers[index].table = scheduled(tables[index], float(chances[index]))
            return solvers[index].solve().bounds[1]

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
