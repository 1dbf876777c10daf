"""The plot of a sweep."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from aoisim.errors import AoisimError, listed, shown
from aoisim.metrics.intervals import half_width
from aoisim.plots.comparisons import AGES, bound_label, check_word, metric_label
from aoisim.plots.figures import COLOURS, DASHES, axes_or_new, colours
from aoisim.plots.labels import NO_BREAK, as_text
from aoisim.plots.layout import LegendEntry, Names, finish, names_that_fit
from aoisim.plots.sources import refusal, slot_seconds_in
from aoisim.plots.ticks import add_seconds, plain_ticks
from aoisim.scenario.caveats import THIS_SCENARIO

_MARKERS = "osD^vPX<>"
_CLEAR_DASHES = 4
_REMEDY = "Pass the table that aoisim.sweep returns, or pandas.read_parquet of its results.parquet."
_CHOOSE = "choose by passing some rows of the table."

Style = dict[str, Any]


def _pooled(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Each point's mean and half-width over its replications."""
    own = rows[f"{y}_high"] - rows[y] if f"{y}_high" in rows else np.nan
    groups = rows.assign(_square=own**2).groupby(x)
    count, variance = groups[y].count(), groups[y].var()
    across = [
        float(half_width(n, np.array(v), 1 / max(n, 1)))
        for n, v in zip(count, variance, strict=True)
    ]
    # A few replications say less of the spread than the batches within them do.
    within = np.sqrt(groups["_square"].mean() / count)
    width = np.where((count >= 10) | within.isna(), across, within)
    frame = pd.DataFrame({"mean": groups[y].mean(), "width": width})
    return frame.assign(feasible=groups["feasible"].all())


def _checked_keys(table: pd.DataFrame, y: str) -> list[str]:
    """The keys of the grid."""
    if not isinstance(table, pd.DataFrame):
        raise refusal(table, _REMEDY)
    if missing := [name for name in ("policy", "feasible", "lower_bound") if name not in table]:
        raise AoisimError(f"The table has no {listed(missing)}. {_REMEDY}")
    check_word(y, [name for name in table if pd.api.types.is_numeric_dtype(table[name])])
    return list(table.columns[: table.columns.get_loc("policy")])


def _coloured(count: int) -> list[Style]:
    markers = [_MARKERS[index % len(_MARKERS)] for index in range(count)]
    return [{"color": c, "marker": m} for c, m in zip(colours(count), markers, strict=True)]


def _styles(policies: int, layers: int) -> tuple[list[Style], list[Style]]:
    """Those of each policy, and of as many values of the other keys as can be told apart."""
    dashed: list[Style] = [{"linestyle": dashes} for dashes in DASHES]
    if layers > max(policies, _CLEAR_DASHES) and policies <= len(DASHES):
        return dashed[:policies], _coloured(min(layers, 2 * COLOURS))
    return _coloured(policies), dashed[:layers]


def _entry(label: str, **style: Any) -> LegendEntry:
    return Line2D([], [], **{"color": "0.4", "markersize": 5, **style}), label


def sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "cost", *, ax: Axes | None = None
) -> Axes:
    """Plot a sweep's metric against one key of its grid.

    There is a line for each policy and value of the other keys. Hollow points are infeasible.
    A note on the plot says what it leaves out.

    Parameters
    ----------
    table : pandas.DataFrame
        As `aoisim.sweep` returns it.
    x : str, optional
        A key of the grid. By default, the one with most values.
    y : str, default "cost"
        A column of the table.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    grid = _checked_keys(table, y)
    if not isinstance(x, str | None):
        raise AoisimError(f"x = {shown(x)}: must be the name of one of the grid's keys.")
    x = x or max(grid, key=lambda key: table[key].nunique(), default="policy")
    check_word(x, [*grid, "policy"])
    others, ax = [key for key in grid if key != x and table[key].nunique() > 1], axes_or_new(ax)
    lacking, runs, table = int(table[y].isna().sum()), len(table), table.dropna(subset=y)
    notes = [f"{lacking:,} of {runs:,} runs have no {as_text(y)}." * bool(lacking)]
    table, names = table.astype({y: float}).assign(_x=table[x]), None
    if not pd.api.types.is_numeric_dtype(table[x]) and len(table):
        places, values = pd.factorize(table[x], use_na_sentinel=False)
        labels = [as_text(value) for value in values[: names_that_fit(ax, across=True)]]
        table, names = table.assign(_x=places)[places < len(labels)], Names(ax.xaxis, labels)
        ax.set_xlim(-0.5, len(labels) - 0.5)
        if len(labels) < len(values):
            notes.append(f"The first {len(labels):,} of {len(values):,} values; {_CHOOSE}")
    else:
        plain_ticks(ax.xaxis, whole=pd.api.types.is_integer_dtype(table[x]))
    plain_ticks(ax.yaxis)
    layers = list(table.groupby(others, sort=False, dropna=False)) if others else [((), table)]
    policies = list(table["policy"].unique())
    of_policy, of_layer = _styles(len(policies), len(layers))
    legend = [_entry(as_text(name), **own) for name, own in zip(policies, of_policy, strict=True)]
    has_bound, has_intervals = y == "cost" and table["lower_bound"].notna().any(), False
    for (values, part), layer in zip(layers, of_layer, strict=False):
        for name, rows in part.groupby("policy", sort=False):
            points = _pooled(rows, "_x", y)
            style = {**of_policy[policies.index(name)], **layer, "markersize": 5}
            ax.errorbar(points.index, points["mean"], points["width"], capsize=3, **style)
            flagged = points[~points["feasible"].astype(bool)]
            ax.plot(flagged["mean"], mfc="white", zorder=3, **{**style, "linestyle": ""})
            has_intervals |= bool(points["width"].notna().any())
        if has_bound:
            bound = part.groupby("_x")["lower_bound"].first()
            style = {"color": "black", **layer, "marker": "_" * (len(bound) < 2), "markersize": 14}
            ax.plot(bound, linewidth=0.8, **style)
        if others:
            pairs = (f"{key}{NO_BREAK}{value}" for key, value in zip(others, values, strict=True))
            legend.append(_entry(as_text(", ".join(pairs)), **layer))
    if has_bound:
        models = set(table["bound_model"].dropna()) if "bound_model" in table else set()
        label = bound_label("lower bound", max(models, key=len, default=THIS_SCENARIO))
        legend.append(_entry(label, color="black", linewidth=0.8))
        notes.append("Thin lines without points are the bounds." * ("color" in of_layer[0]))
    if not table["feasible"].all():
        legend.append(_entry("infeasible", marker="o", mfc="white", linestyle=""))
    if len(of_layer) < len(layers):
        settings = f"{len(layers):,} settings of {as_text(', '.join(others))}"
        notes.append(f"The first {len(of_layer)} of {settings}; {_CHOOSE}")
    ax.set(xlabel=as_text(x), ylabel=metric_label(y, has_intervals))
    if y in AGES:
        add_seconds(ax.yaxis, AGES[y], slot_seconds_in(table, y))
    return finish(ax, legend, notes, names)
