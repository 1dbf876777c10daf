"""The Whittle index policy, with indices computed for any device."""

from typing import Any

import numpy as np

from aoisim import progress
from aoisim.arrays import Array
from aoisim.models.paper.chain import reachable_points
from aoisim.models.paper.state import points_of, states_of
from aoisim.policies.ranking.lookup import LookupPolicy
from aoisim.policies.solution import Effort, Report, Solution
from aoisim.policies.storage import expect
from aoisim.scenario.fleet import Fleet
from aoisim.scenario.kind import Kind, check_grids
from aoisim.solvers.tables.whittle import MAX_PRICES, Indices, whittle_indices
from aoisim.threads import thread_map


class Whittle(LookupPolicy):
    """A state's index is the score of the action that earns it."""

    builtin_name = "whittle"

    @classmethod
    def solve(cls, fleet: Fleet, effort: Effort, **options: Any) -> Solution:
        check_grids(fleet.kinds)

        def index(kind: Kind) -> tuple[Array, Indices]:
            points = reachable_points(kind.grid)
            states = states_of(kind.grid, points)
            return points, whittle_indices(kind, states, effort.max_iterations or MAX_PRICES)

        arrays, found = {"table_of": fleet.kind_of}, []
        with progress.task("Computing indices") as report:
            for table, (points, indices) in enumerate(thread_map(index, fleet.kinds)):
                arrays |= {f"cells_{table}": points, f"scores_{table}": indices.scores}
                found.append(indices)
                report(len(found) / len(fleet.kinds), f"{len(found)} of {len(fleet.kinds)}")
        indexable = np.array([each.indexable for each in found])
        names = fleet.listed(~indexable[fleet.kind_of])
        warning = (
            f"Not indexable: {names}. In some states sending pays again at a higher "
            "price, and whittle ranks those by the highest such price. auto needs no index."
        )
        return Solution(
            arrays,
            Report(
                states=sum(each.scores.shape[1] for each in found),
                iterations=max(each.prices_tried for each in found),
                converged=all(each.converged for each in found),
                warnings=() if indexable.all() else (warning,),
                details={"indexable": bool(indexable.all())},
            ),
        )

    def _assign_tables(self) -> Array:
        return self._arrays["table_of"]

    def _advantages(self, table: int, states: Array) -> Array:
        kind, known = self._kinds[table], self._arrays[f"cells_{table}"]
        points = points_of(kind.grid, states)
        places = np.minimum(np.searchsorted(known, points), len(known) - 1)
        scores = expect(self._arrays[f"scores_{table}"], (2, len(known)), -np.inf)[:, places]
        if (unreached := known[places] != points).any():
            missing, place = np.unique(points[unreached], return_inverse=True)
            indices = whittle_indices(kind, states_of(kind.grid, missing))
            scores[:, unreached] = indices.scores[:, place]
        return scores


POLICY = Whittle
