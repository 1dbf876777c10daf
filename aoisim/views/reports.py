"""Results and comparisons as a terminal shows them."""

from typing import Any

import numpy as np

from aoisim.experiments.comparison import Comparison
from aoisim.metrics.ledger_kernels import AGES
from aoisim.metrics.result import Result, with_interval
from aoisim.model.caveats import THIS_SCENARIO
from aoisim.policies.gaps import choice_line
from aoisim.views.terminal import figure, percent, say, show_table, warn

_MOST_DEVICES = 40


def _settings(result: Result) -> str:
    runs = f"{result.replications:,} runs of " if result.replications > 1 else ""
    warmup = f" after {result.warmup:,} of warm-up" if result.warmup else ""
    return f"{runs}{result.slots:,} slots{warmup}, seed {result.seed}"


def _device_row(name: str, metrics: dict[str, Any]) -> dict[str, Any]:
    low, high = metrics["mean_age_low"], metrics["mean_age_high"]
    return {
        "device": name,
        "mean age": with_interval(metrics["mean_age"], None if low is None else (low, high)),
        "peak": metrics["peak_age"],
        "p95": metrics["age_p95"],
        "late": percent(metrics["deadline_violations"]),
        "at cap": percent(metrics["time_at_cap"]),
        "duty": percent(metrics["duty_cycle"]),
        "delivered": metrics["deliveries"],
        "dropped": metrics["dropped_updates"],
        "wasted": metrics["wasted_packets"],
    }


def show_result(result: Result, deadline: int | None) -> None:
    """A row a device, and the network's figures."""
    size, oldest = result.scenario.fleet.size, None
    say(f"{result.policy} on {result.scenario}", "bold")
    say(f"{_settings(result)}, {result.engine} engine\n")
    if size > _MOST_DEVICES:
        say(f"The 20 oldest of {size:,} devices; --json lists all.")
        oldest = np.argsort(-result.totals.mean(AGES), kind="stable")[:20]
    rows = [_device_row(row["name"], row) for row in result.device_rows(deadline, oldest)]
    rows += [_device_row("(all)", result.headline(deadline))] * (size > 1)
    capped = any(kind.has_cap for kind in result.scenario.fleet.kinds)
    show_table([row if capped else {**row, "at cap": ""} for row in rows])
    age = with_interval(result.mean_age, result.mean_age_ci)
    say(
        f"\nMean age {age}, cost {with_interval(result.cost, result.cost_ci)} (95% intervals)",
        "bold",
    )
    if chose := choice_line(result.policy, result.choice):
        say(chose)
    warn(result.warnings)


def show_comparison(comparison: Comparison) -> None:
    """A row a policy, then the bound and the optimum."""
    rows, figures = [], comparison.to_dict()["policies"]
    engines = {row["engine"] for row in figures}
    for place, row in enumerate(figures):
        difference = with_interval(row["cost_difference"], row["cost_difference_ci"])
        rows.append(
            {
                "#": f"{row['rank']}{'=' * row['tied']}" if row["rank"] else "",
                "policy": row["policy"] + ("" if row["feasible"] else " (infeasible)"),
                "mean age": with_interval(row["mean_age"], row["mean_age_ci"]),
                "cost": with_interval(row["cost"], row["cost_ci"]),
                "exact": row["exact_cost"] and f"{row['exact_cost']:.5g}",
                "vs first": ("tie" if row["rank"] == 1 else difference)
                if place and row["rank"]
                else "",
                "vs bound": ">999%" if (row["gap"] or 0) > 9.99 else percent(row["gap"]),
                "engine": row["engine"] if len(engines) > 1 else "",
            }
        )
    say(comparison.scenario, "bold")
    first = next(iter(comparison.results.values()))
    say(_settings(first) + (f", {first.engine} engine\n" if len(engines) == 1 else "\n"))
    show_table(rows, ["policy", "engine"])
    model = comparison.bound_model.removeprefix(THIS_SCENARIO)
    say()
    if (bound := comparison.lower_bound) is not None:
        say(f"Lower bound on the cost{model}: {figure(bound)}")
        # The error is that of the idealised network's bound, and says nothing of this one's.
        if not model and comparison.yardsticks.bound_error > 0.01 * bound > 0:
            higher = comparison.yardsticks.bound_error / bound
            say(f"It is loose here: a tighter one could be up to {higher:.0%} higher.")
    if bounds := comparison.optimum_bounds:
        say(f"Optimal cost{model}: between {bounds[0]:.6g} and {bounds[1]:.6g}")
    for name, result in comparison.results.items():
        if chose := choice_line(name, result.choice):
            say(chose)
    say("Intervals are 95%. All policies met the same losses and arrivals.")
    if any(row["tied"] for row in figures):
        say("= marks a tie: the run cannot tell these policies apart.")
    if comparison.left_out_line:
        say(comparison.left_out_line)
    warn(each for each in comparison.warnings if each != comparison.left_out_line)
