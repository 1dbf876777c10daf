"""Seaborn plots. Each takes `ax`, or makes a figure, and returns the axes."""

from aoisim.views.link_plots import link_timeline, outage_tail
from aoisim.views.policy_plots import policy_map
from aoisim.views.study_plots import comparison, sweep
from aoisim.views.trace_plots import age_distribution, age_tail, channel_timeline, sawtooth

__all__ = [
    "age_distribution",
    "age_tail",
    "channel_timeline",
    "comparison",
    "link_timeline",
    "outage_tail",
    "policy_map",
    "sawtooth",
    "sweep",
]
