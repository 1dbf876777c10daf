"""A priced policy, tuned so that short updates cut in on long ones."""

from aoisim.policies.builtin.cut_in.policy import CutIn

POLICY = CutIn
