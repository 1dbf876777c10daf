"""What a simulation measured."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from aoisim.metrics import ledger_kernels as columns
from aoisim.metrics.diagnosis import diagnose
from aoisim.metrics.findings import by_cause
from aoisim.metrics.intervals import Interval
from aoisim.metrics.totals import Totals
from aoisim.model.caveats import scenario_caveats
from aoisim.model.scenario import RunSettings, Scenario
from aoisim.policies.registry import planned_cycles, policy_warnings
from aoisim.support import limits
from aoisim.support.arrays import Array
from aoisim.support.errors import AoisimError
from aoisim.support.notebook import notebook_html
from aoisim.support.values import checked, whole

if TYPE_CHECKING:
    import pandas as pd

    from aoisim.traces.trace import Trace

_ROWS_AT_ONCE = 10_000


def with_interval(value: float, interval: Interval | None) -> str:
    """A figure and its half-width, to the digits that the interval supports."""
    if interval is None or not (width := (interval[1] - interval[0]) / 2) > 1e-9 * abs(value):
        return f"{value:.5g}" + ("" if interval is None else " ± 0")
    if not 1e-4 < width < 1e6:
        return f"{value:.5g} ± {width:.1g}"
    digits = max(1 - math.floor(math.log10(width)), 0)
    return f"{value:.{digits}f} ± {width:.{digits}f}"


def plain(value: Any) -> Any:
    """A number as JSON can hold it."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _deadline(deadline: int | None) -> int | None:
    return None if deadline is None else checked("deadline", deadline, whole(0, limits.SLOTS))


class Result:
    """Figures pooled over all replications. Intervals are 95%, as (low, high)."""

    def __init__(
        self,
        scenario: Scenario,
        run: RunSettings,
        totals: Totals,
        trace: "Trace | None",
        policy: Any,
    ) -> None:
        self.scenario, self.policy, self.engine = scenario, run.policy, run.engine
        self.slots, self.warmup = run.slots, run.warmup
        self.seed, self.replications = run.seed, run.replications
        self.simulate_seconds = 0.0
        self._totals, self._trace = totals, trace
        if getattr(policy, "_kind", None) == "lagrangian":
            totals.allow_for_repayment()
        self.mean_age = float(totals.mean(columns.AGES).mean())
        self.cost = float(totals.mean(columns.COSTS).sum())
        self.mean_age_ci = totals.batches("mean_age").interval(self.mean_age)
        self.cost_ci = totals.batches("cost").interval(self.cost)
        fleet = scenario.fleet
        found = diagnose(totals, run.slots, run.warmup, planned_cycles(fleet, policy))
        self._diagnosis, self._notes, self.feasible = found, policy_warnings(policy), found.feasible
        self._alarms, notices = (
            by_cause(fleet, {"": own}) for own in (found.alarms, found.notices)
        )
        self.warnings = [*self._alarms, *self._notes, *scenario_caveats(fleet), *notices]

    def _note(self, warning: str) -> None:
        self._notes.append(warning)
        self.warnings.append(warning)

    @property
    def trace(self) -> "Trace":
        """The first replication, slot by slot."""
        if self._trace is None:
            raise _NoTrace("This run kept no trace. Pass trace=True, or a file's path.")
        return self._trace

    def summary(self, deadline: int | None = None) -> "pd.DataFrame":
        """A row a device. `deadline` counts violations of that age for every device."""
        import pandas as pd

        metrics = self._totals.by_device(_deadline(deadline))
        return pd.DataFrame({"name": self.scenario.names, **metrics})

    def overall(self, deadline: int | None = None) -> dict[str, float]:
        """The columns of `summary`, for the whole network."""
        return self._totals.overall(_deadline(deadline))

    def age_distribution(self, device: int | str | None = None) -> "pd.DataFrame":
        """The share of slots at each true age, and above it, for a device or for all."""
        import pandas as pd

        chosen = None if device is None else self.scenario.fleet.index(device)
        histogram = self._totals.histogram(chosen)
        below = histogram.below[0] / histogram.below[0, -1]
        share = np.diff(below) / np.diff(histogram.ages)
        frame = pd.DataFrame({"age": histogram.ages[1:] - 1, "share": share, "tail": 1 - below[1:]})
        return frame.iloc[1 : np.flatnonzero(share)[-1] + 1].reset_index(drop=True)

    def to_dict(self, deadline: int | None = None) -> dict[str, Any]:
        """What `aoisim run --json` prints."""
        return {**self._headline(deadline), "devices": list(self._device_rows(deadline))}

    def _device_rows(
        self, deadline: int | None, devices: Array | None = None
    ) -> Iterator[dict[str, Any]]:
        """The figures of some devices, or of all, a few thousand in memory at a time."""
        fleet, metrics = self.scenario.fleet, self._totals.by_device(_deadline(deadline))
        devices = np.arange(fleet.size) if devices is None else devices
        caps = [kind.caps["age_cap"] for kind in fleet.kinds]
        for part in np.split(devices, range(_ROWS_AT_ONCE, len(devices), _ROWS_AT_ONCE)):
            rows = zip(*(map(plain, each[part].tolist()) for each in metrics.values()), strict=True)
            for device, row in zip(part.tolist(), rows, strict=True):
                figures = dict(zip(metrics, row, strict=True))
                yield {
                    "name": fleet.names[device],
                    **figures,
                    "age_cap": caps[fleet.kind_of[device]],
                }

    def _headline(self, deadline: int | None = None) -> dict[str, Any]:
        settings = ("policy", "engine", "slots", "warmup", "seed", "replications")
        return {
            **{name: getattr(self, name) for name in settings},
            **{name: plain(value) for name, value in self.overall(deadline).items()},
            "mean_age_ci": self.mean_age_ci and list(self.mean_age_ci),
            "cost_ci": self.cost_ci and list(self.cost_ci),
            "age_cap": self.scenario.fleet.age_cap,
            "feasible": self.feasible,
            "warnings": self.warnings,
            "simulate_seconds": self.simulate_seconds,
        }

    def __str__(self) -> str:
        return (
            f"{self.policy}: mean age {with_interval(self.mean_age, self.mean_age_ci)}, "
            f"cost {with_interval(self.cost, self.cost_ci)}"
        )

    def __repr__(self) -> str:
        return f"<Result of {self}>"

    def _repr_html_(self) -> str:
        table = self.summary().dropna(axis=1, how="all")
        return notebook_html(f"{self} ({self.scenario})", table, self.warnings)


class _NoTrace(AoisimError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks' completion cope."""
