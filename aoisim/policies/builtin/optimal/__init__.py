"""The exactly optimal policy."""

from aoisim.policies.builtin.optimal.policy import Optimal

POLICY = Optimal
