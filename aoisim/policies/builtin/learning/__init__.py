"""The policy for links whose reliability is not known."""

from aoisim.policies.builtin.learning.policy import Learning

POLICY = Learning
