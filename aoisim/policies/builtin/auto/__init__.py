"""The default: the best policy that can be had for a network in seconds."""

from aoisim.policies.builtin.auto.policy import Auto

POLICY = Auto
