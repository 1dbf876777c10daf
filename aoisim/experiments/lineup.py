"""Which policies a comparison runs: those that the user names, or all that fit the network."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from aoisim.model.fleet import Fleet
from aoisim.model.scenario import Scenario
from aoisim.policies.registry import build, builtin_names, find, name_of
from aoisim.solvers.joint import JointSpace, refuse_hopeless
from aoisim.support.errors import AoisimError, TooLargeError

Policies = Iterable[Any] | Mapping[str, Any] | None

_ORDER = (
    "optimal",
    "lagrangian",
    "max-weight",
    "whittle",
    "decomposed",
    "greedy",
    "round-robin",
    "randomized",
)
# The most states, over all tables, for which a policy runs unasked. Each takes some seconds.
_BASE_STATES = dict.fromkeys(("decomposed", "greedy", "randomized"), 20_000_000)
_QUICK_STATES = {**_BASE_STATES, "whittle": 40_000}
# These need no word of warning when left out, since most networks are too large for them.
RARELY_FIT = ("optimal", "whittle")
_CHEAP_STEPS = 30_000_000
_CHEAP_PROGRAM_STATES = 5_000


class Lineup(NamedTuple):
    """Policies by name, and which of them nobody asked for."""

    policies: dict[str, Any]
    unasked: list[str]
    left_out: list[str]


def optimum_is_cheap(scenario: Scenario) -> bool:
    """Whether the exact solver needs about a second or less."""
    try:
        fleet = scenario.fleet.check_tables()
        if fleet.has_duty_limits:
            refuse_hopeless(fleet, _CHEAP_PROGRAM_STATES, symmetric=False)
        refuse_hopeless(fleet, _CHEAP_STEPS // 4)
        space = JointSpace(fleet)
    except TooLargeError:
        return False
    small_program = not fleet.has_duty_limits or space.size <= _CHEAP_PROGRAM_STATES
    return small_program and space.size * len(space.terms.chances) <= _CHEAP_STEPS


def labelled(policies: Policies) -> list[tuple[str | None, Any]]:
    """Each policy with the name that the user gave it, if any."""
    if isinstance(policies, Mapping):
        return [(str(name), policy) for name, policy in policies.items()]
    several = isinstance(policies, Iterable) and not isinstance(policies, str)
    return [(None, policy) for policy in (policies if several else [policies])]  # type: ignore[union-attr]


def distinct_name(name: str, taken: Iterable[str]) -> str:
    """The name, numbered if it is taken."""
    used, number, candidate = set(taken), 1, name
    while candidate in used:
        number += 1
        candidate = f"{name} ({number})"
    return candidate


def _is_quick(fleet: Fleet, name: str) -> bool:
    # A cap that the user set says that tables of that size are wanted.
    if name not in _QUICK_STATES or (fleet.is_capped and name in _BASE_STATES):
        return True
    return sum(kind.shape.size for kind in fleet.capped.kinds) <= _QUICK_STATES[name]


def line_up(scenario: Scenario, policies: Policies) -> Lineup:
    """Solve the policies. One that was not asked for by name is left out if it does not fit."""
    wanted: list[tuple[str | None, Any, bool]] = []
    left_out = []
    for name, policy in labelled(policies):
        if policy is None or (isinstance(policy, str) and policy == "all"):
            for each in (*_ORDER, *(n for n in builtin_names() if n not in _ORDER)):
                slow = policy is None and not _is_quick(scenario.fleet, each)
                if slow or (each == "optimal" and not optimum_is_cheap(scenario)):
                    left_out.append(each)
                else:
                    wanted.append((None, find(each), True))
        else:
            wanted.append((name, find(policy), False))
    lineup = Lineup({}, [], left_out)
    for name, found, optional in wanted:
        try:
            policy = build(scenario, *found)
        except TooLargeError:
            if not optional:
                raise
            left_out.append(found[2])
        else:
            lineup.policies[name := distinct_name(name or name_of(policy), lineup.policies)] = (
                policy
            )
            lineup.unasked.extend([name] * optional)
    if not lineup.policies:
        raise AoisimError("policies is empty. Name one or more, or leave it out for all that fit.")
    return lineup
