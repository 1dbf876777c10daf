"""The default policy, from priced tables or from a plan of renewal cycles."""

from aoisim.policies.builtin.lagrangian.policy import Lagrangian

POLICY = Lagrangian
