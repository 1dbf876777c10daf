"""The map of a policy's actions."""

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from aoisim import limits
from aoisim.model.codes import ACTIONS, RESTART
from aoisim.model.state import DEVICE_AGE, RECEIVER_AGE, REMAINING, STATE_FIELDS
from aoisim.policies.queries import query_states
from aoisim.policies.solved import SolvedPolicy
from aoisim.views.figure_parts import add_legend, as_text, axes_or_new

_FILLS = ("#f0f0f0", "#9ecae1", "#e69f00")


def policy_map(
    policy: SolvedPolicy,
    device: int | str = 0,
    *,
    max_age: int = 40,
    ax: Axes | None = None,
    **state: ArrayLike,
) -> Axes:
    """Plot a device's action over its device age and receiver age, with the restart threshold.

    Parameters
    ----------
    policy : SolvedPolicy
    device : int or str, default 0
    max_age : int, default 40
        Where both axes end.
    ax : matplotlib.axes.Axes, optional
        By default, those of a new figure.
    **state : int or array_like
        The rest of the state, as for `SolvedPolicy.action`. By default the device has one packet
        left, and the others have just delivered.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fleet = policy.compiled.fleet
    k, start = fleet.index(device), fleet.start_state()
    start[REMAINING, k] = 1
    fixed = query_states(fleet, {**dict(zip(STATE_FIELDS, start, strict=True)), **state}).states[0]
    shape = fleet.kinds[fleet.kind_of[k]].shape
    width, height = min(shape.device_cap, max_age) + 1, min(shape.receiver_cap, max_age) + 1
    cells = width * height * fleet.size
    limits.require(cells, limits.GRID_STATES, "The map needs {} device states", "Lower max_age.")
    states = np.tile(fixed, (height * width, 1, 1))
    states[:, RECEIVER_AGE, k], states[:, DEVICE_AGE, k] = np.divmod(np.arange(len(states)), width)
    actions = policy.compiled.actions_in(states)[:, k].reshape(height, width)
    ax = axes_or_new(ax, 5)
    lines = 0.5 * (width <= 25)
    sns.heatmap(actions, vmin=0, vmax=2, cmap=list(_FILLS), cbar=False, linewidths=lines, ax=ax)
    restarts = actions == RESTART
    least = np.where(restarts.any(axis=1), restarts.argmax(axis=1), np.nan)
    edge = ax.plot(np.repeat(least, 2), np.arange(1, 2 * height + 1) // 2, color="black", lw=2)
    ax.set(xlabel="device age", ylabel="receiver age", ylim=(0, height), aspect="equal")
    ax.tick_params(rotation=0)
    ax.set_title(f"{as_text(policy.name)}, {as_text(fleet.names[k])}, {fixed[REMAINING, k]} left")
    add_legend(ax, [*(Patch(color=fill) for fill in _FILLS), *edge], [*ACTIONS, "threshold"])
    return ax
