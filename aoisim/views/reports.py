"""Results and comparisons as a terminal shows them."""

from typing import Any

from aoisim.experiments.comparison import Comparison
from aoisim.metrics.result import Result, with_interval
from aoisim.model.caveats import has_independent_losses
from aoisim.views.terminal import percent, say, show_table, warn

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
    figures = result.to_dict(deadline)
    devices = figures["devices"]
    say(f"{result.policy} on {result.scenario}", "bold")
    say(f"{_settings(result)}, {result.engine} engine\n")
    if len(devices) > _MOST_DEVICES:
        say(f"The 20 oldest of {len(devices):,} devices; --json lists all.")
        devices = sorted(devices, key=lambda device: -device["mean_age"])[:20]
    overall = [_device_row("(all)", figures)] if len(devices) > 1 else []
    show_table([*(_device_row(device["name"], device) for device in devices), *overall])
    age = with_interval(result.mean_age, result.mean_age_ci)
    say(
        f"\nMean age {age}, cost {with_interval(result.cost, result.cost_ci)} (95% intervals)",
        "bold",
    )
    warn(result.warnings)


def show_comparison(comparison: Comparison) -> None:
    """A row a policy, then the bound and the optimum."""
    rows, figures = [], comparison.to_dict()["policies"]
    engines = {row["engine"] for row in figures}
    for place, row in enumerate(figures):
        difference = with_interval(row["cost_difference"], row["cost_difference_ci"])
        rows.append(
            {
                "policy": row["policy"] + ("" if row["feasible"] else " (infeasible)"),
                "mean age": with_interval(row["mean_age"], row["mean_age_ci"]),
                "cost": with_interval(row["cost"], row["cost_ci"]),
                "exact cost": row["exact_cost"] and f"{row['exact_cost']:.5g}",
                "vs first": difference if place and row["feasible"] else "",
                "vs bound": percent(row["gap"]),
                "engine": row["engine"] if len(engines) > 1 else "",
            }
        )
    say(comparison.scenario, "bold")
    first = next(iter(comparison.results.values()))
    say(_settings(first) + (f", {first.engine} engine\n" if len(engines) == 1 else "\n"))
    show_table(rows, ["engine"])
    model = "" if has_independent_losses(comparison.scenario.fleet) else " with independent losses"
    say()
    if comparison.lower_bound is not None:
        say(f"Lower bound on the cost{model}: {comparison.lower_bound:.6g}")
    if bounds := comparison.optimum_bounds:
        say(f"Optimal cost{model}: between {bounds[0]:.6g} and {bounds[1]:.6g}")
    say("Intervals are 95%. All policies met the same losses and arrivals.")
    warn(comparison.warnings)
