"""Policies side by side on the same losses and arrivals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from aoisim.experiments.lineup import RARELY_FIT, Lineup
from aoisim.metrics.findings import by_cause
from aoisim.metrics.intervals import Interval
from aoisim.metrics.result import Result
from aoisim.model.caveats import has_independent_losses, scenario_caveats
from aoisim.model.scenario import Scenario
from aoisim.support.errors import AoisimError, shown, suggestion
from aoisim.support.notebook import notebook_html

if TYPE_CHECKING:
    import pandas as pd

_METRICS = ("cost", "mean_age")


def gap_to(bound: float | None, result: Result) -> tuple[float | None, Interval | None]:
    """How far a cost is above the bound, as a share of it, where the bound applies to the run."""
    if not bound or not result.feasible or not has_independent_losses(result.scenario.fleet):
        return None, None
    interval = result.cost_ci and (result.cost_ci[0] / bound - 1, result.cost_ci[1] / bound - 1)
    return result.cost / bound - 1, interval


def _left_out_line(names: Sequence[str]) -> str:
    return f"Left out, as too large to solve quickly for this network: {', '.join(names)}."


class Comparison:
    """`results` maps each policy's name to its `Result`, cheapest first and infeasible last.

    Policies whose costs the run cannot tell apart share a rank. `left_out` names the built-in
    policies that did not fit the network.
    """

    def __init__(
        self,
        scenario: Scenario,
        lineup: Lineup,
        results: Sequence[Result],
        bound: tuple[float | None, float],
        exact: Mapping[str, Interval | None],
        optimum_bounds: Interval | None,
        notes: Sequence[str],
    ) -> None:
        self.scenario, self.left_out = scenario, lineup.left_out
        self.lower_bound, self._bound_error = bound
        self.optimum_bounds = optimum_bounds
        self.optimum = sum(optimum_bounds) / 2 if optimum_bounds else None
        ranked = sorted(results, key=lambda result: (not result.feasible, result.cost))
        self.results = {result.policy: result for result in ranked}
        self._exact, fleet = exact, scenario.fleet
        self._ranks = self._ranked(lineup)
        self._alarms = by_cause(fleet, {r.policy: r._diagnosis.alarms for r in ranked})
        notices = by_cause(fleet, {r.policy: r._diagnosis.notices for r in ranked})
        said: dict[str, list[str]] = {}
        for result in ranked:
            # What a solver remarks on its own method does not bear on a run that nobody asked for.
            remarks = (
                lineup.policies[result.policy].warnings if result.policy in lineup.unasked else ()
            )
            for note in (each for each in result._notes if each not in remarks):
                said.setdefault(note, []).append(result.policy)
        own = [f"{', '.join(names)}: {note}" for note, names in said.items()]
        self._left_out_line = _left_out_line(self.left_out) if self.left_out else ""
        missed = [self._left_out_line] if set(self.left_out) - set(RARELY_FIT) else []
        self.warnings = [*self._alarms, *own, *notices, *scenario_caveats(fleet), *notes, *missed]

    def _ranked(self, lineup: Lineup) -> dict[str, int]:
        """A policy shares the rank of the last one that stood apart, unless it is surely dearer."""
        names = [name for name, result in self.results.items() if result.feasible]
        # Whatever came out ahead of the optimal policy did so by chance.
        optimal = [
            place
            for place, name in enumerate(names)
            if getattr(lineup.policies[name], "_kind", None) == "optimal"
            and lineup.policies[name].converged
            and has_independent_losses(self.scenario.fleet)
        ]
        ranks, leader = {}, 0
        for place, name in enumerate(names):
            _, interval = self.difference(name, names[leader])
            if interval and interval[0] > 0 and place > min(optimal, default=0):
                leader = place
            ranks[name] = leader + 1
        return ranks

    def difference(
        self, policy: str, other: str, metric: str = "cost"
    ) -> tuple[float, Interval | None]:
        """One policy's "cost" or "mean_age" less another's, with the paired 95% interval."""
        for word, known in (policy, self.results), (other, self.results), (metric, _METRICS):
            if word not in known:
                raise AoisimError(f"The comparison has no {shown(word)}. {suggestion(word, known)}")
        first, second = self.results[policy], self.results[other]
        value = getattr(first, metric) - getattr(second, metric)
        paired = first._totals.batches(metric).less(second._totals.batches(metric))
        return value, paired.interval(value)

    def _rows(self) -> list[dict[str, Any]]:
        rows, best = [], next(iter(self.results))
        for name, result in self.results.items():
            rank = self._ranks.get(name)
            tied = list(self._ranks.values()).count(rank or 0) > 1
            row = {"name": name, "rank": rank, "tied": tied, **result._headline()}
            paired = {
                "gap": gap_to(self.lower_bound, result),
                "cost_difference": self.difference(name, best),
                "mean_age_difference": self.difference(name, best, "mean_age"),
            }
            for key, (value, interval) in paired.items():
                row |= {key: value, f"{key}_ci": interval and list(interval)}
            bounds = self._exact.get(name)
            row["exact_cost"] = sum(bounds) / 2 if bounds else None
            rows.append({**row, "exact_cost_bounds": bounds and list(bounds)})
        return rows

    def summary(self) -> "pd.DataFrame":
        """A row a policy. Differences are from the first row, and `gap` is to the lower bound."""
        import pandas as pd

        figures = ("mean_age", "cost", "gap", "cost_difference", "mean_age_difference")
        rows = []
        for row in self._rows():
            flat = {key: row[key] for key in ("policy", "rank", "feasible", "engine")}
            for key in figures:
                low, high = row[f"{key}_ci"] or (None, None)
                flat |= {key: row[key], f"{key}_low": low, f"{key}_high": high}
            rows.append(
                {**flat, **{key: row[key] for key in ("exact_cost", "time_at_cap", "tied")}}
            )
        frame = pd.DataFrame(rows)
        return frame.astype({"rank": "Int64", **dict.fromkeys(frame.columns[4:-1], float)})

    def to_dict(self) -> dict[str, Any]:
        """What `aoisim compare --json` prints."""
        return {
            "policies": self._rows(),
            "lower_bound": self.lower_bound,
            "optimum": self.optimum,
            "optimum_bounds": self.optimum_bounds and list(self.optimum_bounds),
            "independent_losses": has_independent_losses(self.scenario.fleet),
            "left_out": self.left_out,
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return "<Comparison of " + "; ".join(map(str, self.results.values())) + ">"

    def _repr_html_(self) -> str:
        bound = "" if self.lower_bound is None else f", lower bound {self.lower_bound:.6g}"
        table = self.summary().dropna(axis=1, how="all")
        return notebook_html(f"{self.scenario}{bound}", table, self.warnings)
