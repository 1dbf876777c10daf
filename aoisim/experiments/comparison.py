"""Policies side by side on the same losses and arrivals."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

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


class Comparison:
    """`results` maps each policy's name to its `Result`, cheapest first and infeasible last."""

    def __init__(
        self,
        scenario: Scenario,
        results: Sequence[Result],
        lower_bound: float | None,
        exact: Mapping[str, Interval | None],
        optimum_bounds: Interval | None,
        notes: Sequence[str],
    ) -> None:
        self.scenario, self.lower_bound = scenario, lower_bound
        self.optimum_bounds = optimum_bounds
        self.optimum = sum(optimum_bounds) / 2 if optimum_bounds else None
        ranked = sorted(results, key=lambda result: (not result.feasible, result.cost))
        self.results = {result.policy: result for result in ranked}
        self._exact = exact
        shared = scenario_caveats(scenario.fleet)
        said: dict[str, list[str]] = {}
        for result in ranked:
            for warning in (each for each in result.warnings if each not in shared):
                said.setdefault(warning, []).append(result.policy)
        own = [f"{', '.join(names)}: {warning}" for warning, names in said.items()]
        self.warnings = [*own, *shared, *notes]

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
        for rank, (name, result) in enumerate(self.results.items(), 1):
            row = {"name": name, "rank": rank if result.feasible else None, **result._headline()}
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
                {**flat, "exact_cost": row["exact_cost"], "time_at_cap": row["time_at_cap"]}
            )
        frame = pd.DataFrame(rows)
        return frame.astype({"rank": "Int64", **dict.fromkeys(frame.columns[4:], float)})

    def to_dict(self) -> dict[str, Any]:
        """What `aoisim compare --json` prints."""
        return {
            "policies": self._rows(),
            "lower_bound": self.lower_bound,
            "optimum": self.optimum,
            "optimum_bounds": self.optimum_bounds and list(self.optimum_bounds),
            "independent_losses": has_independent_losses(self.scenario.fleet),
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return "<Comparison of " + "; ".join(map(str, self.results.values())) + ">"

    def _repr_html_(self) -> str:
        bound = "" if self.lower_bound is None else f", lower bound {self.lower_bound:.6g}"
        table = self.summary().dropna(axis=1, how="all")
        return notebook_html(f"{self.scenario}{bound}", table, self.warnings)
