"""Finding the runs of release 1.0.0 that still hold. Its records are only ever read."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from aoisim.model.scenario import Scenario
from aoisim.sweeps.from_1_0.changes import policy_is_unchanged, run_is_unchanged
from aoisim.sweeps.from_1_0.keys import OldPolicy, old_key, old_points, old_policy
from aoisim.sweeps.keys import revisions_for
from aoisim.sweeps.plan import Contender, Plan
from aoisim.sweeps.store import MADE_BY, Store

Records = dict[int, dict[str, Any]]


class Found(NamedTuple):
    """Records by replication, marked with their release."""

    valid: Records
    doubtful: Records
    """Only making these runs again can tell whether they hold."""


class OldRecords:
    """Bounds are never taken over: several have been tightened, and a record cannot tell which."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._store = store
        self._policies: dict[str, OldPolicy] = {}
        if not plan.parts and store.has_unmarked_records():
            self._policies = {each.name: old_policy(each.recipe) for each in plan.contenders}

    def find(
        self, scenario: Scenario, contender: Contender | None, replications: Sequence[int]
    ) -> Found:
        """What there is of some replications."""
        found = Found({}, {})
        if not (contender and replications and (policy := self._policies.get(contender.name))):
            return found
        points, recipe = old_points(scenario), contender.recipe
        # A plug-in that solves for itself may meet any of the changes.
        is_revised = max(revisions_for(scenario, contender).values()) > 1
        can_tell = not (is_revised or contender.fingerprint.solves)
        for package, fingerprint in policy.fingerprints:
            key = old_key(points[package], fingerprint)
            stored = ((number, self._store.get(f"{key}/{number}")) for number in replications)
            rows = {number: {**row, MADE_BY: "1.0.0"} for number, row in stored if row}
            holds = {n for n in rows if can_tell and run_is_unchanged(scenario, recipe, rows[n])}
            bound = (self._store.get(f"{old_key(points[package])}/0") or {}).get("lower_bound")
            if holds and not policy_is_unchanged(scenario, recipe, policy.names, bound):
                holds = set()
            for number, row in rows.items():
                (found.valid if number in holds else found.doubtful)[number] = row
        return found
