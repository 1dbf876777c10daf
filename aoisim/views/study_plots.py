"""Plots of comparisons and sweeps."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from aoisim.errors import AoisimError, shown, suggestion
from aoisim.experiments.comparison import Comparison
from aoisim.metrics.intervals import half_width
from aoisim.model.caveats import THIS_SCENARIO
from aoisim.views.figure_parts import add_legend, as_text, axes_or_new, colours

_TITLES = {"cost": "cost", "mean_age": "mean age (slots)"}
_MARKERS = "osD^vPX<>"
_DASHES = ("-", "--", "-.", ":")


def _check(word: str, known: list[str]) -> None:
    if word not in known:
        raise AoisimError(f"Cannot plot {shown(word)}. {suggestion(word, known)}")


def _aside(model: str) -> str:
    """What a legend says of the network that a bound describes."""
    assumed = model.removeprefix(THIS_SCENARIO).removeprefix(" with ")
    return assumed and "\n" + textwrap.fill(f"({assumed})", 26)


def comparison(comparison: Comparison, metric: str = "cost", *, ax: Axes | None = None) -> Axes:
    """Plot each policy's figure with its 95% interval, beside the bound and the optimum.

    Parameters
    ----------
    comparison : Comparison
    metric : {"cost", "mean_age"}
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _check(metric, list(_TITLES))
    rows = comparison.summary()
    ax, colour = axes_or_new(ax, 1.4 + 0.4 * len(rows)), colours(1)[0]
    labels = []
    for place, row in rows.iterrows():
        flag = "" if row["feasible"] else " (infeasible)"
        hides = comparison.results[row["policy"]].diagnosis.abandons
        tie = f" (rank {row['rank']}, tied)" if row["tied"] and metric == "cost" else ""
        labels.append(as_text(row["policy"]) + (flag or " (abandons devices)" * hides or tie))
        width, fill = row[f"{metric}_high"] - row[metric], "white" if flag else colour
        ax.errorbar(row[metric], place, xerr=width, fmt="o", color=colour, mfc=fill, capsize=4)
        ax.annotate(
            f"{row[metric]:.4g}",
            (row[metric], place),
            (4, 7),
            textcoords="offset points",
            ha="left",
        )
    ax.set_yticks(range(len(rows)), labels)
    ax.set(xlabel=f"{_TITLES[metric]}, with 95% interval", ylim=(len(rows) - 0.5, -0.8))
    ax.margins(x=0.1)
    ax.grid(axis="y", color="0.92")
    marks = {"lower bound": (comparison.lower_bound, "--"), "optimum": (comparison.optimum, ":")}
    lines = {
        name: ax.axvline(value, color="black", linestyle=dashes, linewidth=1.2)
        for name, (value, dashes) in marks.items()
        if value is not None and metric == "cost"
    }
    asides = dict.fromkeys(lines, _aside(comparison.bound_model))
    add_legend(ax, list(lines.values()), list(lines), asides)
    return ax


def _pooled(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Each point's mean and half-width over its replications."""
    own = rows[f"{y}_high"] - rows[y] if f"{y}_high" in rows else np.nan
    groups = rows.assign(_square=own**2).groupby(x, sort=False)
    count, variance = groups[y].count(), groups[y].var()
    across = [
        float(half_width(n, np.array(v), 1 / max(n, 1)))
        for n, v in zip(count, variance, strict=True)
    ]
    # A few replications say less of the spread than the batches within them do.
    within = np.sqrt(groups["_square"].mean() / count)
    width = np.where((count >= 10) | within.isna(), across, within)
    frame = pd.DataFrame({"mean": groups[y].mean(), "width": width})
    return frame.assign(bound=groups["lower_bound"].first(), feasible=groups["feasible"].all())


def sweep(
    table: pd.DataFrame, x: str | None = None, y: str = "cost", *, ax: Axes | None = None
) -> Axes:
    """Plot a sweep's metric against one key of its grid.

    There is a line for each policy and value of the other keys. Hollow points are infeasible.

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
    """
    _check("policy", list(table))
    keys = list(table.columns[: table.columns.get_loc("policy")])
    x = x or max(keys, key=lambda key: table[key].nunique(), default="policy")
    _check(x, [*keys, "policy"])
    _check(y, list(table))
    others, ax = [key for key in keys if key != x and table[key].nunique() > 1], axes_or_new(ax)
    table, numeric = table.dropna(subset=y), pd.api.types.is_numeric_dtype(table[x])
    policies, handles = list(table["policy"].unique()), {}
    for layer, (values, part) in enumerate(
        table.groupby(others, sort=False) if others else [((), table)]
    ):
        dashes = _DASHES[layer % 4]
        for name, rows in part.groupby("policy", sort=False):
            points, index = _pooled(rows, x, y), policies.index(name)
            points = points.sort_index() if numeric else points.rename(index=as_text)
            colour, marker = colours(len(policies))[index], _MARKERS[index % len(_MARKERS)]
            style = {"color": colour, "marker": marker, "markersize": 5}
            ax.errorbar(
                points.index, points["mean"], points["width"], linestyle=dashes, capsize=3, **style
            )
            flagged = points[~points["feasible"].astype(bool)]
            ax.plot(flagged.index, flagged["mean"], linestyle="", mfc="white", zorder=3, **style)
            handles[name] = ax.plot([], [], **style)[0]
        if y == "cost":
            bound = part.groupby(x, sort=numeric)["lower_bound"].first()
            places = bound.index if numeric else bound.index.map(as_text)
            ax.plot(places, bound, color="black", linestyle=dashes, linewidth=1)
        if others:
            label = ", ".join(f"{k} {v}" for k, v in zip(others, values, strict=True))
            handles[label] = ax.plot([], [], color="0.5", linestyle=dashes)[0]
    if y == "cost":
        handles["lower bound"] = ax.plot([], [], color="black", linewidth=1)[0]
    models = set(table["bound_model"].dropna()) if "bound_model" in table else set()
    asides = {"lower bound": _aside(max(models, key=len, default=THIS_SCENARIO))}
    if pd.api.types.is_integer_dtype(table[x]):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=as_text(x), ylabel=f"{_TITLES.get(y, as_text(y))}, with 95% interval")
    add_legend(ax, list(handles.values()), list(handles), asides)
    return ax
