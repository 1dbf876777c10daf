"""The exact MDP, the per-device MDPs, the lower bound and policy evaluation."""
