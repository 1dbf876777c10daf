"""The whole network as one MDP."""
