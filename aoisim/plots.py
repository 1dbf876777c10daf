"""Seaborn plots. Each takes `ax`, or makes a figure, and returns the axes."""

from aoisim.views.age_plots import age_distribution, age_tail
from aoisim.views.episode_plots import episodes
from aoisim.views.link_plots import link_timeline, outage_tail
from aoisim.views.policy_plots import policy_map
from aoisim.views.study_plots import comparison
from aoisim.views.sweep_plots import sweep
from aoisim.views.trace_plots import channel_timeline, sawtooth

__all__ = [
    "age_distribution",
    "age_tail",
    "channel_timeline",
    "comparison",
    "episodes",
    "link_timeline",
    "outage_tail",
    "policy_map",
    "sawtooth",
    "sweep",
]
