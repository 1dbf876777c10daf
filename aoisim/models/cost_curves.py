"""Age costs as kernels need them: summed over any run of ages, in constant time.

A curve is a formula, a table of running sums for the low ages, and the age from which the cost
stays flat. That age is a user's cap, the end of a table, or where the cost would overflow.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from aoisim import limits
from aoisim.arrays import Array
from aoisim.jit import kernel
from aoisim.models.costs import AgeCost
from aoisim.models.paper.codes import NO_CAP

LINEAR, DEADLINE, POWER, EXPONENTIAL, TABLE = range(5)

# The columns of `CostCurves.forms`. OFFSET joins a formula to the end of its table.
FORM, PARAMETER, FLAT_FROM, FLAT_COST, FIRST_SUM, LAST_TABULATED, OFFSET = range(7)

# From here on the Euler-Maclaurin series for a sum of powers is exact to rounding.
_TABULATED_AGES = 256


class CostCurves(NamedTuple):
    """A row of `forms` a distinct cost, and their tables of running sums end to end."""

    forms: Array
    sums: Array


@kernel
def _formula_sum(form: float, parameter: float, age: float) -> float:
    """The sum of a power or exponential cost over the ages below `age`, up to a constant."""
    if form == EXPONENTIAL:
        return math.expm1(parameter * age) / math.expm1(parameter) - age
    k, inverse = parameter, 1 / (age * age)
    fifth = (k - 3) * (k - 4) * inverse / 42 * (1 - (k - 5) * (k - 6) * inverse / 40)
    series = k / (12 * age) * (1 - (k - 1) * (k - 2) * inverse / 60 * (1 - fifth))
    return (age * age if k == 2 else math.pow(age, k)) * (age / (k + 1) - 0.5 + series)


@kernel
def cost_below(forms: Array, sums: Array, curve: int, age: float) -> float:
    """The cost summed over the ages below `age`, which may lie between whole ages."""
    form, climbed = forms[curve, FORM], min(age, forms[curve, FLAT_FROM])
    flat = (age - climbed) * forms[curve, FLAT_COST]
    if form == LINEAR:
        return float(climbed * (climbed - 1) / 2 + flat)
    if form == DEADLINE:
        return float(flat)
    if climbed > forms[curve, LAST_TABULATED]:
        formula = _formula_sum(form, forms[curve, PARAMETER], climbed)
        return float(forms[curve, OFFSET] + formula + flat)
    whole = int(max(climbed, 0.0))
    place = int(forms[curve, FIRST_SUM]) + whole
    return float(sums[place] + (climbed - whole) * (sums[place + 1] - sums[place]) + flat)


@kernel
def cost_between(forms: Array, sums: Array, curve: int, low: float, high: float) -> float:
    """The cost summed over the ages from `low` up to but not including `high`."""
    top = forms[curve, FLAT_FROM]
    flat = (max(high, top) - max(low, top)) * forms[curve, FLAT_COST]
    low, high = min(low, top), min(high, top)
    if forms[curve, FORM] == LINEAR:
        return float((high - low) * (high + low - 1) / 2 + flat)
    return float(cost_below(forms, sums, curve, high) - cost_below(forms, sums, curve, low) + flat)


@kernel
def cost_at(forms: Array, sums: Array, curve: int, age: float) -> float:
    """The cost of one age."""
    return cost_between(forms, sums, curve, age, age + 1)


@kernel
def fill_costs(forms: Array, sums: Array, curve_of: Array, ages: Array, costs: Array) -> None:
    """Fill costs[slot, device] from ages[slot, device]."""
    for row in range(len(ages)):
        for device in range(len(curve_of)):
            costs[row, device] = cost_at(forms, sums, curve_of[device], float(ages[row, device]))


def finite_costs(cost: AgeCost, top: int) -> Array:
    """The cost of each age from 0 to `top`, or as far as it stays within the limit."""
    costs = cost.up_to(top)
    return costs[: max(np.count_nonzero(costs <= limits.COST), 1)].clip(max=limits.COST)


def _curve(cost: AgeCost, cap: int, function_reach: int) -> tuple[list[float], Array]:
    """A curve's FORM, PARAMETER, FLAT_FROM and FLAT_COST, and its tabulated costs."""
    untabulated = np.zeros(1)
    if cost == AgeCost():
        return [LINEAR, 0, cap, cap], untabulated
    if cost.deadline is not None:
        return [DEADLINE, 0, min(cost.deadline + 1, cap), cap > cost.deadline], untabulated
    if cap < NO_CAP or cost.function or cost.table:
        top = min(cap, len(cost.table) - 1) if cost.table else cap if cap < NO_CAP else None
        costs = finite_costs(cost, function_reach if top is None else top)
        return [TABLE, 0, len(costs) - 1, costs[-1]], costs
    costs, logarithm = finite_costs(cost, _TABULATED_AGES), math.log(limits.COST)
    if len(costs) <= _TABULATED_AGES:
        return [TABLE, 0, len(costs) - 1, costs[-1]], costs
    if cost.power is not None:
        top = math.floor(math.exp(min(logarithm / cost.power, math.log(NO_CAP))))
        return [POWER, cost.power, top, float(top) ** cost.power], costs
    assert cost.exponential is not None
    top = math.floor(logarithm / cost.exponential)
    return [EXPONENTIAL, cost.exponential, top, math.expm1(cost.exponential * top)], costs


def cost_curves(costs: Sequence[tuple[AgeCost, int]], function_reach: int) -> CostCurves:
    """The curves of some costs, each with its cap. A function is read up to `function_reach`."""
    forms, tables, length = np.zeros((len(costs), OFFSET + 1)), [], 0
    for row, (cost, cap) in zip(forms, costs, strict=True):
        row[:FIRST_SUM], values = _curve(cost, cap, function_reach)
        tables.append(np.append(0.0, np.cumsum(values)))
        row[FIRST_SUM], row[LAST_TABULATED] = length, len(values) - 1
        if row[FORM] in (POWER, EXPONENTIAL):
            formula = _formula_sum(row[FORM], row[PARAMETER], row[LAST_TABULATED])
            row[OFFSET] = tables[-1][-2] - formula
        length += len(tables[-1])
    return CostCurves(forms, np.concatenate(tables))
