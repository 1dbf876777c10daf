"""What a simulation measured."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.errors import AoisimError, shown, suggestion
from aoisim.io.notebook import MOST_ROWS, notebook_block, paragraphs, rows_html
from aoisim.io.values import checked, whole
from aoisim.metrics.diagnosis import diagnose
from aoisim.metrics.findings import by_cause
from aoisim.metrics.intervals import Figure, Interval
from aoisim.metrics.result_tables import result_lines, result_tables, settings_line
from aoisim.metrics.seconds import in_seconds, scaled
from aoisim.metrics.totals import Totals
from aoisim.metrics.wording import with_interval
from aoisim.policies.gaps import choice_in_run
from aoisim.policies.resolved import ResolvedPolicy
from aoisim.scenario.caveats import scenario_caveats
from aoisim.scenario.changes import Change, changes_frame
from aoisim.scenario.labels import label_columns, label_titles
from aoisim.scenario.scenario import RunSettings, Scenario
from aoisim.slots import accounts as columns

if TYPE_CHECKING:
    import pandas as pd

    from aoisim.traces.trace import Trace

MEANS = ("cost", "mean_age")
METRICS = (*MEANS, "peak_age", "age_p99", "deadline_violations")
_GROUPINGS = ("device", "class")
_BESIDE_METRICS = ("name", "age_cap")
_ROWS_AT_ONCE = 10_000
_CHANGED = (
    "The network changed in mid-run, so the figures mix its stages, and the intervals describe "
    "no steady state. Select a stage's slots from a trace to see it alone."
)


def plain(value: Any) -> Any:
    """A number as JSON can hold it."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def checked_deadline(deadline: int | None) -> int | None:
    """An age that a user gave, or None."""
    return None if deadline is None else checked("deadline", deadline, whole(0, limits.SLOTS))


class Result:
    """What a simulation measured, pooled over its replications. Intervals are 95%.

    Attributes
    ----------
    mean_age, cost : float
        The mean true age of a device, and the mean cost of a slot over all devices.
    mean_age_ci, cost_ci : tuple of float or None
        Their intervals, or None after too few slots.
    mean_age_seconds, mean_age_seconds_ci
        The mean age and its interval in seconds, or None if the scenario has no `slot_seconds`.
    feasible : bool
        Whether the duty cycles were kept.
    warnings : list of str
        What qualifies the figures.
    scenario : Scenario
        The network as the run began.
    policy, engine : str
        The names of the policy and of the engine that ran it.
    choice : dict
        For `auto` and `cut-in`: the policy that was ``chosen``, and its ``gap`` and
        ``gap_interval`` as shares of what ``gap_to`` names. Empty for other policies.
    slots, warmup, seed, replications : int
        The run's settings.
    simulate_seconds : float
        The time that it took, without compiling.
    recorders : list of aoisim.parts.Recorder
        Those that heard the first replication.
    """

    def __init__(
        self,
        scenario: Scenario,
        run: RunSettings,
        totals: Totals,
        policy: ResolvedPolicy,
        *,
        trace: "Trace | None" = None,
        changes: Sequence[Change] = (),
        recorders: Sequence[Any] = (),
        figures: Sequence[Mapping[str, float]] = (),
    ) -> None:
        later = [str(change.after) for change in changes if change.key == "policy"]
        self.policy = ", then ".join([run.policy, *later[:1], *["others"] * (len(later) > 1)])
        self.scenario, self.engine = scenario, run.engine
        self.slots, self.warmup = run.slots, run.warmup
        self.seed, self.replications = run.seed, run.replications
        self.simulate_seconds = 0.0
        self.totals, self._trace, self._changes = totals, trace, changes
        self.recorders, self.figures = list(recorders), figures
        self._by_deadline: dict[int | None, dict[str, Figure]] = {}
        if policy.repays_duty:
            totals.allow_for_repayment()
        self.mean_age = float(totals.mean(columns.AGES).mean())
        self.cost = float(totals.mean(columns.COSTS).sum())
        self.mean_age_ci = totals.batches("mean_age").interval(self.mean_age)
        self.cost_ci = totals.batches("cost").interval(self.cost)
        self.mean_age_seconds = scaled(self.mean_age, scenario.slot_seconds)
        self.mean_age_seconds_ci = scaled(self.mean_age_ci, scenario.slot_seconds)
        steady = None if changes else self.cost_ci
        self.choice = {} if later else choice_in_run(policy, scenario, self.cost, steady)
        fleet = scenario.fleet
        is_auto = "auto" in (policy.name, *later)
        found = diagnose(totals, run.slots, run.warmup, policy.cycle_slots(), is_auto)
        self.diagnosis, self.notes, self.feasible = found, policy.notes(), found.feasible
        if any(run.warmup < change.slot < run.warmup + run.slots for change in changes):
            self.notes.append(_CHANGED)
        self.alarms, notices = (by_cause(fleet, {"": own}) for own in (found.alarms, found.notices))
        self.warnings = [*self.alarms, *self.notes, *scenario_caveats(fleet), *notices]

    def take_records_of(self, first: "Result") -> None:
        """Private: adopt the trace and recorders of a rerun of the first replication."""
        self._trace, self.recorders = getattr(first, "trace", None), first.recorders

    def add_note(self, warning: str) -> None:
        """Private: one more warning."""
        self.notes.append(warning)
        self.warnings.append(warning)

    def figures_at(self, deadline: int | None) -> dict[str, Figure]:
        """Private: each of `METRICS` for the network, with its interval."""
        if (deadline := checked_deadline(deadline)) not in self._by_deadline:
            means = {n: Figure(getattr(self, n), getattr(self, f"{n}_ci")) for n in MEANS}
            self._by_deadline[deadline] = means | self.totals.tail_figures(deadline)
        return self._by_deadline[deadline]

    @property
    def peak_age(self) -> float:
        """The mean age in the slots of deliveries, or NaN if there was none."""
        return self.figures_at(None)["peak_age"].value

    @property
    def peak_age_ci(self) -> Interval | None:
        """The interval of `peak_age`."""
        return self.figures_at(None)["peak_age"].interval

    @property
    def age_p99(self) -> float:
        """The 99th percentile of the age, over all devices and slots."""
        return self.figures_at(None)["age_p99"].value

    @property
    def age_p99_ci(self) -> Interval | None:
        """The interval of `age_p99`."""
        return self.figures_at(None)["age_p99"].interval

    @property
    def deadline_violations(self) -> float:
        """The share of slots above the devices' own deadlines, or NaN if they have none."""
        return self.figures_at(None)["deadline_violations"].value

    @property
    def deadline_violations_ci(self) -> Interval | None:
        """The interval of `deadline_violations`. `to_dict` has it for any other deadline."""
        return self.figures_at(None)["deadline_violations"].interval

    @property
    def trace(self) -> "Trace":
        """The first replication, slot by slot."""
        if self._trace is None:
            raise _NoTrace("This run kept no trace. Pass trace=True, or a file's path.")
        return self._trace

    @property
    def changes(self) -> "pd.DataFrame":
        """What changed during the first replication: slot, device, key, before and after."""
        return changes_frame(self._changes)

    @property
    def recorded(self) -> "pd.DataFrame":
        """The figures of your recorders, with a row per replication."""
        import pandas as pd

        return pd.DataFrame(list(self.figures)).rename_axis("replication")

    def _with_seconds(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        return {**figures, **in_seconds(figures, self.scenario.slot_seconds)}

    def summary(self, deadline: int | None = None, *, by: str = "device") -> "pd.DataFrame":
        """Give every metric for each device, or for each class of devices.

        Parameters
        ----------
        deadline : int, optional
            Count the slots above this age, in place of each device's own deadline.
        by : {"device", "class"}
            There are ten classes at most: the scenario's entries, or else groups by name, kind,
            update size or reliability. Their costs and counts add up, and the rest is pooled.

        Returns
        -------
        pandas.DataFrame
            A row per device with its labels, or a row per class with its ``count``. A label that is
            named like a metric gets a prefix, as in ``label_cost``.
        """
        import pandas as pd

        if not isinstance(by, str) or by not in _GROUPINGS:
            raise AoisimError(f"by = {shown(by)}: no such grouping. {suggestion(by, _GROUPINGS)}")
        if by == "class":
            rows = self.totals.by_class(checked_deadline(deadline))
            return pd.DataFrame(map(self._with_seconds, rows))
        metrics = self._with_seconds(self.totals.by_device(checked_deadline(deadline)))
        fleet = self.scenario.fleet
        labels = label_columns(fleet.entries, fleet.entry_of, {*_BESIDE_METRICS, *metrics})
        return pd.DataFrame({"name": fleet.names, **labels, **metrics})

    def overall(self, deadline: int | None = None) -> dict[str, float]:
        """Give the columns of `summary` for the whole network.

        Parameters
        ----------
        deadline : int, optional
            As for `summary`.

        Returns
        -------
        dict of str to float
            Each figure under its name.
        """
        return self._with_seconds(self.totals.overall(checked_deadline(deadline)))

    def age_distribution(self, device: int | str | None = None) -> "pd.DataFrame":
        """Give the share of slots at each true age, and above it.

        Parameters
        ----------
        device : int or str, optional
            By default, all devices together.

        Returns
        -------
        pandas.DataFrame
            With the columns ``age``, ``share`` and ``tail``.
        """
        fleet = self.scenario.fleet
        return self.ages_of(None if device is None else np.array([fleet.index(device)]))

    def ages_of(self, devices: Array | None) -> "pd.DataFrame":
        """Private: `age_distribution` for some devices together."""
        import pandas as pd

        histogram = self.totals.histogram(devices)
        below = histogram.below[0] / histogram.below[0, -1]
        share = np.diff(below) / np.diff(histogram.ages)
        frame = pd.DataFrame({"age": histogram.ages[1:] - 1, "share": share, "tail": 1 - below[1:]})
        return frame.iloc[1 : np.flatnonzero(share)[-1] + 1].reset_index(drop=True)

    def to_dict(self, deadline: int | None = None) -> dict[str, Any]:
        """Give what ``aoisim run --json`` prints.

        Parameters
        ----------
        deadline : int, optional
            As for `summary`.

        Returns
        -------
        dict
            Plain data that can be written as JSON.
        """
        lists = {"classes": self.class_rows(deadline), "devices": list(self.device_rows(deadline))}
        return {**self.headline(deadline), **lists}

    def device_rows(
        self, deadline: int | None, devices: Array | None = None
    ) -> Iterator[dict[str, Any]]:
        """Private: the figures of some devices, or of all, a few thousand in memory at a time."""
        fleet = self.scenario.fleet
        metrics = self._with_seconds(self.totals.by_device(checked_deadline(deadline)))
        devices = np.arange(fleet.size) if devices is None else devices
        caps = [kind.caps["age_cap"] for kind in fleet.kinds]
        titles = label_titles(fleet.entries, {*_BESIDE_METRICS, *metrics})
        for part in np.split(devices, range(_ROWS_AT_ONCE, len(devices), _ROWS_AT_ONCE)):
            rows = zip(*(map(plain, each[part].tolist()) for each in metrics.values()), strict=True)
            for device, row in zip(part.tolist(), rows, strict=True):
                figures = dict(zip(metrics, row, strict=True))
                labels = (titles and fleet.entry(device).labels) or {}
                yield {
                    "name": fleet.names[device],
                    **{title: labels.get(name) for name, title in titles.items()},
                    **figures,
                    "age_cap": caps[fleet.kind_of[device]],
                }

    def class_rows(self, deadline: int | None) -> list[dict[str, Any]]:
        """Private: the figures of each class."""
        rows = map(self._with_seconds, self.totals.by_class(checked_deadline(deadline)))
        return [{name: plain(value) for name, value in row.items()} for row in rows]

    def headline(self, deadline: int | None = None) -> dict[str, Any]:
        """Private: `to_dict` without the devices."""
        settings = ("policy", "engine", "slots", "warmup", "seed", "replications")
        figures = self.figures_at(deadline).items()
        intervals = {f"{n}_ci": each.interval and list(each.interval) for n, each in figures}
        return {
            **{name: getattr(self, name) for name in settings},
            **{name: plain(value) for name, value in self.overall(deadline).items()},
            **self._with_seconds(intervals),
            "choice": self.choice or None,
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
        body = paragraphs([f"{settings_line(self)}, {self.engine} engine"])
        for caption, rows in result_tables(self, None, MOST_ROWS).items():
            body += paragraphs([caption]) + rows_html(rows)
        body += paragraphs(result_lines(self, None))
        return notebook_block(f"{self.policy} on {self.scenario}", body, self.warnings)


class _NoTrace(AoisimError, AttributeError):
    """Also an AttributeError, so that `hasattr` and notebooks' completion cope."""
